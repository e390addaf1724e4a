"""The real event summary, and small made-up ones for what it does not hold."""

import base64
import re
import shutil
import tarfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cprframe
from cprframe import InputError

BUNDLE = "B9A3EKRG-129EFIRG.TGZ"
INDEX = (
    "<deviceData><deviceInfo><deviceName>HeartStart MRx</deviceName></deviceInfo>"
    '<use realStartTime="2020-01-02T03:04:05"/><eventsDoc fileName="./Events.xml"/>'
    '<eventsDoc fileName="./TREND/TREND00.xml"/><waveFormsDoc fileName="./WAVELIST.XML"/>'
    "</deviceData>"
)


def stretch(kind="pads", unit="mV", lsb=0.5, msecs=1000, length=8):
    return (
        f'<waveForm msecs="{msecs}" type="{kind}" bigEndianFlag="1" bitsPerSample="16" '
        f'sampleRate="250" fileOffset="{{}}" length="{length}"><scale lsbValue="{lsb}" '
        f'scaleUnits="{unit}" offset="0"/><externalFile fileName="a.wv"/></waveForm>'
    )


def evt(kind, caption="", params=""):
    return f'<evt type="{kind}" msecs="5000" caption="{caption}">{params}</evt>'


def bundle(stretches=(), events="", trend=""):
    listed = "".join(text.format(8 * n) for n, text in enumerate(stretches))
    return {
        "INDEX.XML": INDEX.encode(),
        "EVENTS.XML": f"<eventList>{evt('powerCycleOn')}{events}</eventList>".encode(),
        "TREND/TREND00.XML": f"<eventList>{trend}</eventList>".encode() if trend else b"",
        "WAVELIST.XML": f"<waveFormList>{listed}</waveFormList>".encode(),
        "A.WV": np.array([2, -4, 6, 8] * len(stretches), ">i2").tobytes(),
    }


@pytest.fixture
def read(tmp_path):
    def run(files, **options):
        folder = tmp_path / "X.MRX"
        shutil.rmtree(folder, ignore_errors=True)
        (folder / "TREND").mkdir(parents=True)
        for name, content in files.items():
            (folder / name).write_bytes(content)
        return cprframe.read(folder, **options)

    return run


@pytest.fixture(scope="module")
def mrx(data):
    return cprframe.read(data / "philips" / BUNDLE)


@pytest.fixture(scope="module")
def twelve_lead(data):
    return data / "philips" / "129DYPRG.XML"


def test_r_peaks_lie_on_the_devices_beat_marks(mrx):
    beats, ecg = mrx.tracks["beat"], mrx.signals["ecg_ii"]
    errors = []
    for mark in beats.start:
        near = ecg.sel(time=slice(mark - 0.1, mark + 0.1))
        if near.count() >= 50:
            peak = np.abs(near.values - np.median(near.values)).argmax()
            errors.append(abs(near.time.values[peak] - mark))
    assert len(beats) == 537
    assert len(errors) > 300
    assert np.median(errors) <= 0.008


def test_a_lead_that_two_channels_share_is_there_once(mrx):
    assert mrx.signals["ecg_v1"].count() == (139_918 + 352 + 89_482) / 2
    assert mrx.signals["ecg_pads"].count() == (8436 + 320) / 2


def test_the_log_gives_trends_and_no_shocks_and_nothing_personal(mrx):
    assert mrx.tracks["vitals"].columns["value"][:3].tolist() == [95, 98, 65]
    assert len(mrx.tracks["shock"]) == 0
    captions = mrx.tracks["event"].label.tolist()
    assert "No Shock Advised" in captions
    assert not {"Male", "Age 50years"} & set(captions)
    assert not mrx.warnings


def test_any_file_of_the_unpacked_folder_gives_the_same_case(data, mrx, tmp_path):
    with tarfile.open(data / "philips" / BUNDLE) as archive:
        for member in filter(tarfile.TarInfo.isfile, archive):
            (tmp_path / member.name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / member.name).write_bytes(archive.extractfile(member).read())
    for part in ("", "INDEX.XML", "RWAVES.XML", "ECGP0000.WV", "TREND/TREND00.XML"):
        case = cprframe.read(tmp_path / "B9A3EKRG.MRX" / part)
        assert case.provenance.inputs[0].sha256 == mrx.provenance.inputs[0].sha256
        assert case.replace(provenance=mrx.provenance) == mrx


def test_twelve_leads_equal_the_reference_librarys_without_the_calibration_pulse(mrx, twelve_lead):
    alone = cprframe.read(twelve_lead)
    leads = pytest.importorskip("sierraecg").read_file(str(twelve_lead)).leads
    assert len(leads) == len(alone.signals) == 12
    for lead in leads:
        expected = lead.samples[:5000] * 0.005
        np.testing.assert_allclose(alone.signals[f"ecg_{lead.label.lower()}"], expected, atol=1e-6)
        np.testing.assert_allclose(
            mrx.signals[f"ecg12_2_{lead.label.lower()}"], expected, atol=1e-6
        )


def test_a_summary_without_waveforms_trends_or_power_off_warns(read):
    case = read(bundle())
    assert not case.signals
    assert case.warnings == ["This event summary holds no waveforms."]


def test_missing_and_short_files_are_named(read):
    files = bundle([stretch()])
    assert "A.WV is cut short" in read(files | {"A.WV": files["A.WV"][:5]}).warnings[0]
    case = read({name: content for name, content in files.items() if name != "EVENTS.XML"})
    assert case.warnings[0] == "EVENTS.XML is missing from the event summary."
    assert "shock" not in case.tracks
    with pytest.raises(InputError, match="INDEX.XML is missing or damaged"):
        read(files | {"INDEX.XML": b"x"})


@pytest.mark.parametrize(
    ("kind", "unit", "name", "first"),
    [
        ("leadaVF", "uV", "ecg_avf", 0.001),
        ("padsImpedance", "mOhm", "impedance", 0.001),
        ("CO2", "kPa", "co2", 7.5006),
        ("cprAccel", "g", "acceleration", 9.80665),
        ("compression", "mm", "depth", 1),
        ("cprForce", "kg", "force", 9.80665),
        ("CVP", "mmHg", "wave_cvp", 1),
        ("CO2", "percent", "wave_co2", 1),
    ],
)
def test_waveforms_are_known_by_name_and_unit_together(read, kind, unit, name, first):
    signals = read(bundle([stretch(kind, unit)])).signals
    assert list(signals) == [name]
    np.testing.assert_allclose(signals[name], np.array([1, -2, 3, 4]) * first, rtol=1e-4)


def test_a_mapping_settles_two_waveforms_that_fit_one_name(read, tmp_path):
    files = bundle([stretch("pci", "ohm"), stretch("ventImpedance", "ohm", lsb=2)])
    assert "impedance" not in read(files).signals
    (tmp_path / "m.toml").write_text('[signals.impedance]\nsource = "ventImpedance"')
    assert read(files, mapping=tmp_path / "m.toml").signals["impedance"][0] == 4


def test_a_wild_time_allocates_nothing(read):
    with pytest.raises(InputError, match="the limit is 48 h"):
        read(bundle([stretch(), stretch(msecs=10**13)]))


ENERGY = '<param type="deliveredEnergy" value="149.5" units="J"/>'


@pytest.mark.parametrize(
    ("events", "count"),
    [
        (evt("noShockAdvised", "No Shock Advised"), 0),
        (evt("shockAdvised") + evt("charging") + evt("shockDelivered", params=ENERGY), 1),
        (evt("therapy", "Shock #1 150J") + evt("shockAborted", "Shock Aborted"), 1),
        (evt("shockAdvised"), None),
        (evt("somethingNew"), None),
        (evt("alarmOfSomeKind", params=ENERGY), None),
        (evt("shockDelivered") + evt("abnormalShockDose"), None),
    ],
)
def test_shocks_are_known_only_where_the_log_leaves_no_doubt(read, events, count):
    case = read(bundle([stretch()], events))
    assert (len(case.tracks["shock"]) if "shock" in case.tracks else None) == count
    assert any("Shocks are unknown" in text for text in case.warnings) == (count is None)


def test_a_shock_has_its_energy(read):
    shock = read(bundle(events=evt("shockDelivered", params=ENERGY))).tracks["shock"]
    assert (shock.start[0], shock.columns["energy_delivered_j"][0]) == (5, 149.5)


def test_the_patients_name_stays_out(read):
    case = read(bundle(events=evt("ptName", "Doe") + evt("incidentId", "4711")))
    assert case.tracks["event"].label.tolist() == ["powerCycleOn"]


TREND = '<vs label="HR" msecs="9" units="bpm"><meas measValue="95" measState="Valid"/></vs>'
WHOLE = bundle([stretch(), stretch(msecs=2000)], evt("shockDelivered", params=ENERGY), TREND)


@settings(max_examples=150)
@given(st.sampled_from(list(WHOLE)), st.data())
def test_a_damaged_summary_gives_a_case_or_a_clear_error(read, damage, name, data):
    with damage.tolerated():
        read(WHOLE | {name: data.draw(damage.of(WHOLE[name]))})


@settings(max_examples=60)
@given(choices=st.data())
def test_a_damaged_twelve_lead_gives_a_case_or_a_clear_error(read, damage, twelve_lead, choices):
    content = twelve_lead.read_bytes()
    if choices.draw(st.booleans()):
        content = choices.draw(damage.of(content))
    else:
        packed = re.search(rb"<parsedwaveforms[^>]*>([^<]*)", content)[1]
        damaged = choices.draw(damage.of(base64.b64decode(packed)))
        content = content.replace(packed, base64.b64encode(damaged))
    with damage.tolerated():
        read({"ECG.XML": content})
