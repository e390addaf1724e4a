import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cprframe

EXAMPLES = Path(__file__).parents[3] / "examples" / "mappings"


def test_strips_with_units_need_no_mapping(data):
    for path in (data / "ohca_strips").iterdir():
        signal = cprframe.read(path).signals["ecg_pads"]
        np.testing.assert_allclose(np.c_[signal.time, signal], pd.read_csv(path), atol=1e-12)


def test_digitised_strips_pass_through_their_points(data):
    for path in sorted((data / "cardially").glob("*.txt"))[::8]:
        signal = cprframe.read(path, mapping=EXAMPLES / "cardially.toml").signals["ecg_pads"]
        time, values = np.loadtxt(path).T
        assert np.isfinite(signal).all()
        assert np.corrcoef(np.interp(time, signal.time, signal), values)[0, 1] > 0.95


def test_a_jittered_capnogram_keeps_its_values_and_its_clock(data):
    path = data / "porcine" / "capno.csv.bz2"
    case, table = cprframe.read(path, mapping=EXAMPLES / "porcine_capno.toml"), pd.read_csv(path)
    np.testing.assert_allclose(case.signals["co2"], table["CO2 Concentration"])
    stamped = (table.Timestamp - table.Timestamp[0]) / 1000
    assert np.median(np.abs(case.signals["co2"].time - stamped)) < 0.005
    assert case.recording.start_time == "2023-01-11T12:10:38.001000+00:00"


def test_flow_on_a_wandering_clock_stays_in_time(data):
    path = data / "porcine" / "flow.csv.bz2"
    flow = cprframe.read(path, mapping=EXAMPLES / "porcine_flow.toml").signals["airway_flow"]
    table = pd.read_csv(path)
    found = np.interp((table.timestamp - table.timestamp[0]) / 1000, flow.time, flow)
    assert pd.Series(found).corr(table.airflow) > 0.995


def test_a_phone_at_rest_measures_gravity(data):
    path = data / "mscardio" / "Subject_0001.csv"
    axes = cprframe.read(path, mapping=EXAMPLES / "mscardio.toml").signals.values()
    assert np.median(np.linalg.norm(list(axes), axis=0)) == pytest.approx(9.81, abs=0.3)


def test_notes_beside_a_table_are_not_recordings(tmp_path):
    (tmp_path / "a.csv").write_text("time_s,co2 [mmHg]\n0,1\n1,2\n")
    (tmp_path / "marks.csv").write_text("track,start_s,end_s\narrest,0,1\n")
    (tmp_path / "labels.csv").write_text("file,outcome\na.csv,rosc\n")
    (tmp_path / "notes.txt").write_text("Recorded in bed 4\nby team 12\n")
    (tmp_path / "RECORDS").write_text("100\n101\n")
    assert cprframe.read(tmp_path).provenance.inputs[0].name == "a.csv"


def saved(form):
    times = pd.date_range("2024-03-04", periods=40, freq="4ms")
    table = pd.DataFrame({"time_s": np.arange(40) / 250, "ecg_pads [mV]": np.sin(np.arange(40.0))})
    out = io.BytesIO()
    if form == "xlsx":
        table.to_excel(out, index=False)
    elif form == "dated":
        table.assign(time_s=times).to_csv(out, index=False)
    else:
        table.to_csv(out, index=False, sep=";", decimal=",", encoding=form)
    return out.getvalue()


WHOLE = {form: saved(form) for form in ("utf-8", "utf-16", "dated", "xlsx")}


@pytest.mark.parametrize("form", WHOLE)
@given(st.data())
def test_damage_gives_a_case_or_a_clear_error(survives_damage, tmp_path, form, data):
    survives_damage(data, WHOLE[form], tmp_path / "a")
