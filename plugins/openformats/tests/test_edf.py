import bz2
import datetime
from pathlib import Path

import edfio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cprframe
from cprframe import InputError

WAVE = np.sin(np.arange(1000) / 9)
FORMS = {"edf": (edfio.Edf, edfio.EdfSignal), "bdf": (edfio.Bdf, edfio.BdfSignal)}


def written(form):
    whole, signal = FORMS[form]
    return whole(
        [
            signal(1000 * WAVE, 250, label="ECG II", physical_dimension="uV"),
            signal(5 + WAVE[:100], 25, label="Resp CO2", physical_dimension="kPa"),
        ],
        patient=edfio.Patient(name="Secret_Name"),
        recording=edfio.Recording(startdate=datetime.date(2024, 3, 4)),
        starttime=datetime.time(10, 30),
        annotations=[edfio.EdfAnnotation(0.5, 2, "Schock geprüft")],
    ).to_bytes()


def interrupted(form, third=b"+7", fourth=b"+8"):
    content = written(form).replace(b"DF+C", b"DF+D", 1)
    for old, new in ((b"+3", fourth), (b"+2", third)):
        content = content.replace(old + b"\x14\x14", new + b"\x14\x14")
    return content


@pytest.fixture
def read(tmp_path):
    def run(content):
        (tmp_path / "recording").write_bytes(content)
        return cprframe.read(tmp_path / "recording")

    return run


@pytest.mark.parametrize("form", FORMS)
def test_signals_annotations_and_start(read, form, tmp_path):
    case = read(written(form))
    np.testing.assert_allclose(case.signals["ecg_ii"], WAVE, atol=1e-4)
    np.testing.assert_allclose(case.signals["co2"], (5 + WAVE[:100]) * 7.50062, atol=1e-3)
    assert case.tracks["event"].to_frame().values.tolist() == [[0.5, "Schock geprüft", 2]]
    assert case.recording.start_time == "2024-03-04T10:30:00"
    assert "Secret" not in repr(case.to_datatree())


@pytest.mark.parametrize("form", FORMS)
def test_an_interruption_is_a_gap(read, form):
    expected = np.r_[WAVE[:500], np.full(5 * 250, np.nan), WAVE[500:]]
    np.testing.assert_allclose(read(interrupted(form)).signals["ecg_ii"], expected, atol=1e-4)


def test_records_out_of_order_are_refused(read):
    with pytest.raises(InputError, match="out of order"):
        read(interrupted("edf", b"+8", b"+7"))


def test_a_file_cut_short_gives_its_whole_records_and_a_warning(read):
    case = read(written("edf")[:-10])
    assert (case.span, "cut short" in case.warnings[0]) == ((0, 3), True)


def test_values_equal_edfios(data):
    path = data / "edf" / "test_generator_2.edf.bz2"
    reference = edfio.read_edf(bz2.decompress(path.read_bytes()))
    signals = {s.attrs["description"]: s for s in cprframe.read(path).signals.values()}
    assert len(signals) == 11
    for signal in reference.signals:
        size = 1e-3 if signal.label == "ECG" else 1
        np.testing.assert_array_equal(signals[signal.label], signal.data * size)
    mapping = Path(__file__).parents[3] / "examples" / "mappings" / "edf.toml"
    mapped = cprframe.read(path, mapping=mapping).signals
    assert ("noise" in mapped, mapped["ecg_pads"].equals(signals["ECG"])) == (False, True)


@pytest.mark.parametrize("form", FORMS)
@given(st.data())
def test_damage_gives_a_case_or_a_clear_error(survives_damage, tmp_path, form, data):
    survives_damage(data, interrupted(form), tmp_path / "a")
