"""No real research export is public, so these use the names that the field's own code does."""

import numpy as np
import pytest
import scipy.io

import cprframe
from cprframe import InputError

ECG, IMPEDANCE = np.sin(np.arange(1000.0)), 80 + np.sin(np.arange(800.0))
UNITS = '[signals]\necg_pads.unit = "mV"\nimpedance.unit = "ohm"'


@pytest.fixture
def read(tmp_path):
    def run(variables, mapping=None):
        scipy.io.savemat(tmp_path / "a.mat", variables, do_compression=True)
        (tmp_path / "map.toml").write_text(mapping or "")
        return cprframe.read(tmp_path / "a.mat", mapping=mapping and tmp_path / "map.toml")

    return run


def rates(case):
    return {name: signal.rate_hz for name, signal in case.signals.items()}


def test_an_mrx_export_is_known_by_its_names(read):
    fields = {"ecgData": ECG, "ecgSampleRate": 125, "pciData": IMPEDANCE, "pciSampleRate": 100}
    with pytest.raises(InputError, match=r'(?s)\[signals.impedance\]\nsource = "rec.pciData"'):
        read({"rec": fields})
    case = read({"rec": fields}, UNITS)
    assert (rates(case), case.warnings) == ({"ecg_pads": 125, "impedance": 100}, [])
    assert case.recording.device == "Philips HeartStart MRx"
    np.testing.assert_array_equal(case.signals["impedance"], IMPEDANCE)


def test_an_mrx_export_with_no_rates_gets_the_devices_and_a_warning(read):
    case = read({"s_ecg": ECG, "s_imp": IMPEDANCE}, f'device = "MRx"\n{UNITS}')
    assert rates(case) == {"ecg_pads": 250, "impedance": 200}
    assert "the device's own were taken" in case.warnings[0]


def test_a_heartstart_4000_export_must_state_its_rate(read):
    variables = {"device": "HeartStart 4000", "s_ecg": ECG, "pciData": ECG}
    with pytest.raises(InputError, match="does not state the sampling rate"):
        read(variables, UNITS)
    case = read(variables, f"rate_hz = 500\n{UNITS}")
    assert rates(case) == {"ecg_pads": 500, "impedance": 500}
    assert case.provenance.inputs[0].reader == "heartstart4000"


def test_a_mapping_overrides_a_known_channel(read):
    mapping = 'device = "HS4000"\nsignals.ecg_ii = {source = "ecg", unit = "uV", scale = 0.5}'
    case = read({"ecg": ECG, "fs": 250}, mapping)
    assert list(case.signals) == ["ecg_ii"]
    np.testing.assert_allclose(case.signals["ecg_ii"], ECG / 2000)


def test_a_table_with_the_cpr_pads_signals(tmp_path):
    header = "Heartstart 4000\nt [ms];ECG [mV];TI [Ohm];Acc [g];Force [kg];Depth [cm]\n"
    (tmp_path / "a.txt").write_text(header + "0;0,5;80;1;10;5\n2;0,5;80;1;10;5\n")
    case = cprframe.read(tmp_path)
    first = {name: float(signal[0]) for name, signal in case.signals.items()}
    expected = {"ecg_pads": 0.5, "impedance": 80, "acceleration": 9.80665, "force": 98.0665}
    assert first == pytest.approx(expected | {"depth": 50})
