"""Frames of counts as signals in physical units."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import msgspec
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from cprframe import Track
from cprframe.reading import safe_name, signal_from_frames
from cprframe_zoll._records import AccelerationFrame, Channel, Samples, WaveFrame, listed

_PADS, _CO2, _FILTERED, _IMPEDANCE, _ACCELERATION, _CO2_KPA = 1, 15, 22, 23, 30, 48
_LEADS = {_PADS: "pads", 2: "i", 3: "ii", 4: "iii"} | {8 + n: f"v{n}" for n in range(1, 7)}
_PRESSURES = (18, 19, 20)

# Bits of SampleStatus. The others are set on good samples too.
_MARK, _INVALID = 1, 8 | 16
_JITTER_S = 0.012  # frames start 8 ms early or late with no sample lost
_ACCELERATION_HZ = 250.0
_M_S2_PER_COUNT = 0.004 * 9.80665  # not stated; this makes integrated depth match the device's
_MMHG_PER_KPA = 7.50062
_LOWEST_CO2_MMHG = -1.0
_USUAL_SCALES = (
    dict.fromkeys([*range(1, 15), _FILTERED], 0.0025)
    | dict.fromkeys([16, *_PRESSURES], 1.0)
    | {_CO2: 0.1, _CO2_KPA: 0.01, _IMPEDANCE: 0.005925}
)
_DESCRIPTIONS = {
    "acceleration": "Taken as 4 mg a count, about its median level",
    "ecg_filtered": "The pads' ECG after the device's CPR filter",
    "impedance": "Changes only: the device does not state the offset",
}

_INTEGERS = msgspec.json.Decoder(list[int] | int | None, strict=False)


@dataclass
class _Frames:
    """The frames of one signal at one rate."""

    starts_s: list[float] = field(default_factory=list)
    values: list[NDArray[np.float32]] = field(default_factory=list)
    marks_s: list[NDArray[np.float64]] = field(default_factory=list)

    def add(self, start_s: float, rate_hz: float, samples: Samples, scale: float) -> None:
        counts = _INTEGERS.decode(samples.unpacked_samples)
        if counts is None or counts == []:
            return
        values = (_array(counts) * scale).astype(np.float32)
        status = _status(samples.sample_status, values.size)
        if status.any():
            values[(status & _INVALID) != 0] = np.nan
            marked = np.flatnonzero((status & (_MARK | _INVALID)) == _MARK)
            self.marks_s.append(start_s + marked / rate_hz)
        self.starts_s.append(start_s)
        self.values.append(values)


def _array(numbers: list[int] | int | None) -> NDArray[np.int64]:
    items = listed(numbers)
    return np.fromiter(items, np.int64, len(items))


def _status(raw: msgspec.Raw, size: int) -> NDArray[np.integer]:
    text = np.frombuffer(raw, np.uint8)
    if text.size == 2 * size + 1 and (text[2:-1:2] == ord(",")).all():  # one digit each
        return text[1::2] - np.uint8(ord("0"))
    status = _array(_INTEGERS.decode(raw))
    if status.size not in (0, size):
        raise ValueError(f"a frame has {size} samples but {status.size} statuses")
    return status


def _scales(channels: Sequence[Channel]) -> dict[int, float]:
    """Units for each count. Type 1 is in nV and type 3 in micro-ohm; type 2 is counts a unit."""
    return {
        c.chan_type: 1 / c.scalar if c.scalar_type == 2 else c.scalar * 1e-6
        for c in channels
        if c.scalar_type in (1, 2, 3) and c.scalar > 0
    }


def _identify(samples: Samples, arterial: int | None) -> tuple[str, str]:
    """A waveform's name and unit in the case."""
    kind = samples.wave_type
    if kind in _LEADS:
        return f"ecg_{_LEADS[kind]}", "mV"
    if 2 <= kind <= 14:
        lead = samples.wave_type_var.removeprefix("12-Lead")
        return f"ecg_{safe_name(lead) if lead else f'lead_{kind}'}", "mV"
    if kind in _PRESSURES:
        number = _PRESSURES.index(kind) + 1
        return "abp" if number == arterial else f"pressure_{number}", "mmHg"
    known = {
        _CO2: ("co2", "mmHg"),
        _CO2_KPA: ("co2", "mmHg"),
        16: ("ppg", "1"),
        _FILTERED: ("ecg_filtered", "mV"),
        _IMPEDANCE: ("impedance", "ohm"),
    }
    return known.get(kind, (f"wave_{kind}", "1"))


def read_waveforms(
    frames: Sequence[WaveFrame],
    acceleration: Sequence[AccelerationFrame],
    channels: Sequence[Channel],
    arterial: int | None,
    warnings: list[str],
) -> tuple[dict[str, xr.DataArray], list[Track]]:
    """Every waveform, and the device's marks of beats and breaths on them.

    `arterial` is the number of the pressure channel that the user labelled as an artery's.
    """
    scales = _scales(channels)
    found: dict[tuple[str, str, float], _Frames] = defaultdict(_Frames)
    for start_s, samples in _each_waveform(frames):
        name, unit = _identify(samples, arterial)
        kind, rate_hz = samples.wave_type, 1e6 / samples.sample_time
        if kind not in scales:
            scales[kind] = _USUAL_SCALES.get(kind, 1.0)
            if unit != "1":
                warnings.append(f"The file states no scale for {name}; the usual one was taken.")
        scale = scales[kind] * (_MMHG_PER_KPA if kind == _CO2_KPA else 1)
        found[name, unit, rate_hz].add(start_s, rate_hz, samples, scale)
    for frame in acceleration:
        if frame.wave_rec:
            start_s = frame.std_hdr.msec_time / 1000
            group = found["acceleration", "m/s2", _ACCELERATION_HZ]
            group.add(start_s, _ACCELERATION_HZ, frame.wave_rec, 1.0)

    signals: dict[str, xr.DataArray] = {}
    marks: dict[str, NDArray[np.float64]] = {}
    sizes = Counter({key: len(group.values) for key, group in found.items() if group.values})
    for (name, unit, rate_hz), _ in sizes.most_common():
        if name in signals:
            warnings.append(f"{name} changes its rate; the part at {rate_hz:g} Hz was left out.")
            continue
        group = found[name, unit, rate_hz]
        signal = signal_from_frames(
            group.starts_s,
            group.values,
            rate_hz,
            unit,
            jitter_s=_JITTER_S,
            description=_DESCRIPTIONS.get(name, ""),
        )
        signals[name] = signal.copy(deep=False, data=_corrected(name, signal.values))
        marks[name] = np.unique(np.concatenate([np.empty(0), *group.marks_s]))
    return signals, list(_mark_tracks(marks))


def _each_waveform(frames: Sequence[WaveFrame]) -> Iterator[tuple[float, Samples]]:
    for frame in frames:
        for waveform in listed(frame.waveform):
            if waveform.wave_rec and len(waveform.wave_rec.unpacked_samples) > len(b"[]"):
                if waveform.wave_rec.sample_time <= 0:
                    raise ValueError(f"the frame at {frame.std_hdr.msec_time} ms has no SampleTime")
                yield frame.std_hdr.msec_time / 1000, waveform.wave_rec


def _corrected(name: str, values: NDArray[np.float32]) -> NDArray[np.float32]:
    if name == "co2":  # the sensor starts and stops with impossible values, not all flagged
        return np.where(values < _LOWEST_CO2_MMHG, np.float32("nan"), np.maximum(values, 0))
    if name == "acceleration" and not np.isnan(values).all():  # its zero is unknown
        return ((values - np.nanmedian(values)) * _M_S2_PER_COUNT).astype(np.float32)
    return values


def _mark_tracks(marks: dict[str, NDArray[np.float64]]) -> Iterator[Track]:
    # Every lead on display repeats the same beats.
    beats = max((t for name, t in marks.items() if name.startswith("ecg_")), key=len, default=())
    for name, times in (("beat", beats), ("breath", marks.get("co2", ()))):
        if len(times):
            yield Track(name, times)
