import shutil
import zipfile

import numpy as np
import pandas as pd
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st

import cprframe
from cprframe import InputError, Intervals

WAVE = np.round(np.sin(np.arange(5000) / 9), 3)
MARKS = [
    (250, "+", 0, "(N"),
    (300, "N", 0, ""),
    (500, "+", 0, "(VT"),
    (750, "+", 0, "(NOISE"),
    (1000, "+", 0, "(ASYS"),
    (1250, "[", 0, ""),
    (1500, "~", -1, ""),
    (1750, "~", 0, ""),
    (2000, "]", 0, ""),
    (4500, "+", 0, "(PEA"),
    (4600, '"', 0, "lead off"),
]


def write(folder, name="rec", labels=("II", "ABP", "PLETH"), units=("uV", "mmHg", "NU")):
    digital = np.rint(1000 * np.column_stack([WAVE] * len(labels))).astype(int)
    each = len(labels)
    scale = {"fmt": ["16"] * each, "adc_gain": [1000] * each, "baseline": [0] * each}
    wfdb.wrsamp(name, 250, list(units), list(labels), d_signal=digital, write_dir=folder, **scale)


@pytest.fixture(scope="module")
def record(tmp_path_factory):
    write(folder := tmp_path_factory.mktemp("wfdb"))
    samples, symbols, subtypes, notes = zip(*MARKS, strict=True)
    marks = {"subtype": np.array(subtypes), "aux_note": list(notes), "fs": 250}
    wfdb.wrann("rec", "atr", np.array(samples), list(symbols), write_dir=folder, **marks)
    return folder


@pytest.mark.parametrize("part", ["", "rec.hea", "rec.dat", "rec.atr"])
def test_any_file_of_a_record_gives_its_signals_in_fixed_units(record, part):
    signals = cprframe.read(record / part).signals
    for name, size in {"ecg_ii": 1e-3, "abp": 1, "ppg": 1}.items():
        np.testing.assert_allclose(signals[name], WAVE * size)


def test_rhythm_marks_cover_only_the_time_that_they_label(record):
    tracks = cprframe.read(record).tracks
    rhythm = tracks["rhythm"]
    assert list(zip(rhythm.start.tolist(), rhythm.label.tolist(), strict=True)) == [
        (1, "organised"), (2, "VT"), (3, "noise"), (4, "AS"), (5, "VF"), (6, "noise"), (7, "VF"),
        (18, "(PEA"),
    ]  # fmt: skip
    assert (rhythm.origin, rhythm.coverage) == ("human", Intervals([1, 18], [8, 20]))
    assert (tracks["beat"].start.tolist(), tracks["event"].label.tolist()) == ([1.2], ["lead off"])


def test_a_record_in_an_archive_with_a_mapping(record, tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for path in record.iterdir():
            archive.write(path, f"x/{path.name.upper()}")
    mapping = tmp_path / "map.toml"
    mapping.write_text('ignore = [3]\n[signals.ecg_pads]\nsource = "II"\nunit = "mV"\nscale = -2')
    case = cprframe.read(tmp_path / "a.zip", mapping=mapping)
    assert list(case.signals) == ["abp", "ecg_pads"]
    np.testing.assert_allclose(case.signals["ecg_pads"], -2 * WAVE)


def test_segments_are_joined_with_their_gaps(tmp_path):
    write(tmp_path, "all_1", ["II"], ["mV"])
    write(tmp_path, "all_2", ["II"], ["mV"])
    (tmp_path / "all.hea").write_text("all/3 1 250 10100\nall_1 5000\n~ 100\nall_2 5000\n")
    expected = np.r_[WAVE, np.full(100, np.nan), WAVE]
    np.testing.assert_allclose(cprframe.read(tmp_path).signals["ecg_ii"], expected)


def test_a_lead_in_no_unit_of_voltage_is_not_taken_for_millivolts(tmp_path):
    write(tmp_path, labels=["II"], units=["adu"])
    case = cprframe.read(tmp_path)
    assert (list(case.signals), "its unit is 'adu'" in case.warnings[0]) == (["raw_ecg_ii"], True)


def test_a_micro_sign_is_not_lost(record, tmp_path):
    shutil.copytree(record, tmp_path, dirs_exist_ok=True)
    (tmp_path / "rec.hea").write_bytes(
        (record / "rec.hea").read_text().replace("uV", "µV").encode()
    )
    np.testing.assert_allclose(cprframe.read(tmp_path).signals["ecg_ii"], WAVE / 1000)


def test_a_changed_sample_fails_the_checksum(record, tmp_path):
    shutil.copytree(record, tmp_path, dirs_exist_ok=True)
    (tmp_path / "rec.dat").write_bytes(b"\7" + (record / "rec.dat").read_bytes()[1:])
    assert "II fails its checksum" in cprframe.read(tmp_path).warnings[0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("rec.dat", "../rec.dat", "not a file beside it"),
        ("rec.dat", "gone.dat", "needs the file gone.dat"),
        (" 5000\n", " 9000\n", "shorter than the header says"),
        (" 5000\n", " 99999999999\n", "limit"),
        (" 250 5000", "", "no sampling rate"),
    ],
)
def test_a_wrong_header(record, tmp_path, old, new, message):
    shutil.copytree(record, tmp_path, dirs_exist_ok=True)
    (tmp_path / "rec.hea").write_text((record / "rec.hea").read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        cprframe.read(tmp_path / "rec.hea")


@pytest.mark.parametrize("name", ["vfdb/418", "cudb/cu04", "mitdb/207", "challenge2015/a142s"])
def test_values_and_marks_equal_the_wfdb_librarys(data, name):
    case, reference = cprframe.read(data / f"{name}.hea"), wfdb.rdrecord(data / name)
    assert (len(case.signals), case.warnings) == (reference.n_sig, [])
    for signal in case.signals.values():
        label = signal.attrs["description"]
        column = reference.sig_name.index(label) + (signal.name == "ecg_2")
        np.testing.assert_array_equal(signal, reference.p_signal[:, column])
        assert signal.rate_hz == reference.fs
    if (data / f"{name}.atr").exists():
        marks = wfdb.rdann(str(data / name), "atr")
        times, symbols = marks.sample / reference.fs, np.array(marks.symbol)
        assert set(times[symbols == "+"]) <= set(case.tracks["rhythm"].start)
        beats = case.tracks["beat"].start if "beat" in case.tracks else []
        np.testing.assert_array_equal(beats, times[np.isin(symbols, list("NLRVAE"))])


def test_fibrillation_lies_where_the_database_marks_it(data):
    marked = pd.read_csv(data / "cudb" / "vf_intervals.csv").query("record == 'cu04'")
    found = cprframe.read(data / "cudb" / "cu04.hea").tracks["rhythm"].intervals("VF")
    assert found == Intervals(marked.start_sample / 250, marked.end_sample / 250)


@pytest.mark.parametrize("part", ["rec.hea", "rec.dat", "rec.atr"])
@given(st.data())
def test_damage_gives_a_case_or_a_clear_error(survives_damage, record, tmp_path, part, data):
    shutil.copytree(record, tmp_path, dirs_exist_ok=True)
    survives_damage(data, (record / part).read_bytes(), tmp_path / part, tmp_path / "rec.hea")
