"""No real SENSATRON file is public, so these are made to the thesis's description of it."""

import numpy as np
import pytest
import scipy.io

import cprframe
from cprframe import InputError

SECONDS = 4
SENSOR = np.column_stack([np.full(125 * SECONDS, g) for g in (0.1, 0.2, 1.0)])


def wave(rate_hz):
    return np.sin(np.arange(rate_hz * SECONDS) / rate_hz)


@pytest.fixture
def read(tmp_path):
    def run(variables, mapping=None, **options):
        scipy.io.savemat(tmp_path / "a.mat", variables)
        (tmp_path / "map.toml").write_text(mapping or "")
        return cprframe.read(
            tmp_path / "a.mat", mapping=mapping and tmp_path / "map.toml", **options
        )

    return run


def carotid(case):
    return [float(case.signals[f"carotid_{axis}"][0]) / 9.80665 for axis in "xyz"]


def test_the_documented_layout_needs_no_mapping(read):
    rates = {"ecg": 250, "ppg_ir": 62.5, "ppg_nir": 62.5, "sound": 4000, "icg": 250, "rip": 25}
    units = {"ecg": "mV", "icg": "ohm"}
    variables = {k: {"data": wave(r), "fs": r, "unit": units.get(k, "1")} for k, r in rates.items()}
    for name, values in {"carotid": SENSOR, "acc_chest": 2 * SENSOR}.items():
        variables[name] = {"data": values, "fs": 125, "unit": "g"}
    case = read(variables | {"device": "SENSATRON", "simulated": True})
    expected = {"ecg_1": 250, "ppg": 62.5, "ppg_nir": 62.5, "sound": 4000, "icg": 250}
    expected |= {f"{sensor}_{axis}": 125 for sensor in ("carotid", "acc_chest") for axis in "xyz"}
    assert {n: s.rate_hz for n, s in case.signals.items()} == expected | {"respiration": 25}
    assert carotid(case) == pytest.approx([0.1, 0.2, 1])
    assert (case.span, case.warnings, case.recording.simulated) == ((0, SECONDS), [], True)


@pytest.mark.parametrize("sensors", [["acc1"], ["acc1", "acc2"]])
def test_the_carotid_sensor_is_never_guessed(read, sensors):
    variables = {name: {"data": SENSOR, "fs": 125, "unit": "g"} for name in sensors}
    case = read({"sensatron": variables})
    assert not any("carotid" in name for name in case.signals)
    assert '[signals.carotid] source = "acc1"' in case.warnings[0]


@pytest.mark.parametrize(
    "second",
    [
        {"acc2": SENSOR},
        {"acc2": SENSOR.T},
        {"acc2": {"data": SENSOR}},
        {"acc2": dict(zip("xyz", SENSOR.T, strict=True))},
        {f"Acc2{axis}": column for axis, column in zip("XYZ", SENSOR.T, strict=True)},
    ],
)
def test_a_mapping_names_the_device_and_the_carotid_sensor(read, second):
    mapping = 'device = "SENSATRON"\n[signals.carotid]\nsource = "acc2"\nunit = "g"'
    case = read({"acc1": 2 * SENSOR, "ppg": wave(62.5)} | second, mapping)
    assert carotid(case) == pytest.approx([0.1, 0.2, 1])
    assert case.span == (0, SECONDS)
    assert "the device's own were taken: carotid_x 125 Hz" in case.warnings[-1]


def test_a_resampled_export_does_not_get_the_devices_rates(read):
    with pytest.raises(InputError, match="differ in length: ecg_1 3.996 s and ppg 15.98 s"):
        read({"ecg_mV": wave(250), "ppg": wave(250)}, reader="sensatron")


def test_a_unit_is_never_guessed(read):
    with pytest.raises(InputError, match=r'(?s)device = "Philips SENSATRON".*unit = "\?"'):
        read({"device": "SENSATRON", "carotid": SENSOR})


def test_a_table_with_the_devices_name_in_its_title(tmp_path):
    header = "SENSATRON export\ntime_s,Carotid X [g],Carotid Y [g],Carotid Z [g]"
    rows = np.c_[np.arange(len(SENSOR)) / 125, SENSOR]
    np.savetxt(tmp_path / "a.csv", rows, delimiter=",", header=header, comments="")
    case = cprframe.read(tmp_path)
    assert (case.recording.device, carotid(case)) == ("Philips SENSATRON", pytest.approx(SENSOR[0]))
