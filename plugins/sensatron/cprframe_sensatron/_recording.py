"""SENSATRON recordings as researchers hold them. The device's own format is not public."""

import re
from collections.abc import Sequence

from cprframe import Case, File
from cprframe.reading import KnownChannel, MappedReader

_ACCELEROMETER_HZ = 125.0
_PPG_HZ = 62.5
# The rates are those of Jesus 2018, section 4.2, which gives none for the last two.
_CHANNELS = {
    r"(s_)?e[ck]g_?(data)?": KnownChannel("ecg_1", 250.0),
    r"ppg|pleth": KnownChannel("ppg", _PPG_HZ),
    r"(ppg_?)?(ir|infra_?red)(_?ppg)?": KnownChannel("ppg", _PPG_HZ),
    r"(ppg_?)?(nir|near_?infra_?red)(_?ppg)?": KnownChannel("ppg_nir", _PPG_HZ, "1"),
    r"sound|audio|mic(rophone)?|pcg": KnownChannel("sound", 4000.0, "1"),
    # Not `impedance`: it has other electrodes and filters than a defibrillator's.
    r"icg|impedance_?cardiogra(m|phy)": KnownChannel("icg"),
    r"rip|resp(iration)?|inductive_?plethysmogra(m|phy)": KnownChannel("respiration", None, "1"),
}
_AXES = {"1": "x", "2": "y", "3": "z"}
_SENSOR_WORD = r"acc(?:el(?:erometer|eration)?)?"
_AXIS_OF_SENSOR = re.compile(r"(?P<sensor>.+?)(?:_?(?P<letter>[xyz])|_(?P<number>[123]))")


class SensatronReader(MappedReader):
    """A Philips SENSATRON recording, as a MATLAB file or a table."""

    name = "sensatron"
    device = "Philips SENSATRON"
    marks = "sensatron"

    def channel(self, label: str) -> KnownChannel | None:
        for pattern, channel in _CHANNELS.items():
            if re.fullmatch(pattern, label):
                return channel
        return _accelerometer(label)

    def read(self, files: Sequence[File]) -> Case:
        case = super().read(files)
        sensors = [name.removesuffix("_z") for name in case.signals if name.endswith("_z")]
        if not sensors or "carotid" in sensors:
            return case
        warning = (
            f"Nothing says which sensor lay on the carotid ({', '.join(sensors)}), so none is "
            f'analysed. Name it in a mapping file: [signals.carotid] source = "{sensors[0]}".'
        )
        warnings = (*case.recording.warnings, warning)
        return case.replace(recording=case.recording.model_copy(update={"warnings": warnings}))


def _accelerometer(label: str) -> KnownChannel | None:
    """One axis of a sensor. Only a sensor that is called carotid is taken for that one."""
    match = _AXIS_OF_SENSOR.fullmatch(label)
    if not match or not re.search(f"{_SENSOR_WORD}|carotid", match["sensor"]):
        return None
    is_carotid = re.fullmatch(f"({_SENSOR_WORD}_?)?carotid(_?{_SENSOR_WORD})?", match["sensor"])
    sensor = "carotid" if is_carotid else match["sensor"]
    return KnownChannel(f"{sensor}_{match['letter'] or _AXES[match['number']]}", _ACCELEROMETER_HZ)
