"""Frames of counts as signals in physical units."""

import contextlib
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
# Not stated. Integrated depth matches the device's at about 4 mg a count, and the usual step of
# a digital accelerometer near that is 1/256 g.
_M_S2_PER_COUNT = 9.80665 / 256
_MMHG_PER_KPA = 7.50062
_LOWEST_CO2_MMHG = -1.0
_USUAL_SCALES = (
    dict.fromkeys([*range(1, 15), _FILTERED], 0.0025)
    | dict.fromkeys([16, *_PRESSURES], 1.0)
    | {_CO2: 0.1, _CO2_KPA: 0.01, _IMPEDANCE: 0.005925}
)
_DESCRIPTIONS = {
    "acceleration": "Taken as 1/256 g a count, about its median level",
    "ecg_filtered": "The pads' ECG after the device's CPR filter",
    "impedance": "Changes only: the device does not state the offset",
}

_INTEGERS = msgspec.json.Decoder(list[int] | int | None, strict=False)
_DIGIT_VALUES = bytes.maketrans(b"0123456789", bytes(range(10)))


@dataclass
class _Frames:
    """The frames of one signal at one rate, kept as they are until all can be converted at once."""

    starts_s: list[float] = field(default_factory=list)
    scales: list[float] = field(default_factory=list)
    counts: list[NDArray[np.int32]] = field(default_factory=list)
    statuses: list[bytes] = field(default_factory=list)

    def add(self, start_s: float, samples: Samples, scale: float) -> None:
        if (counts := _integers(bytes(samples.unpacked_samples))).size:
            self.starts_s.append(start_s)
            self.scales.append(scale)
            self.counts.append(counts)
            self.statuses.append(_status(bytes(samples.sample_status), len(counts)))

    def convert(
        self, name: str, rate_hz: float
    ) -> tuple[list[NDArray[np.float32]], NDArray[np.float64]]:
        """Each frame's values, and the times of the marked samples."""
        sizes = np.array([len(status) for status in self.statuses])
        first = np.cumsum(sizes) - sizes
        scale = self.scales[0] if len(set(self.scales)) == 1 else np.repeat(self.scales, sizes)
        counts = np.concatenate(self.counts)
        values = np.multiply(counts, scale, out=np.empty(counts.size, np.float32))
        status = np.frombuffer(b"".join(self.statuses), np.uint8)
        values[(status & _INVALID) != 0] = np.nan
        values = _corrected(name, values)
        marked = np.flatnonzero((status & (_MARK | _INVALID)) == _MARK)
        frame = np.searchsorted(first, marked, side="right") - 1
        marks_s = np.array(self.starts_s)[frame] + (marked - first[frame]) / rate_hz
        frames = [
            values[a:b] for a, b in zip(first.tolist(), (first + sizes).tolist(), strict=True)
        ]
        return frames, np.unique(marks_s)


def _integers(text: bytes) -> NDArray[np.int32]:
    """A JSON list of whole numbers. numpy reads the usual form twice as fast as a JSON decoder."""
    if text.startswith(b"[") and text[-2:-1].isdigit():
        with contextlib.suppress(ValueError):
            numbers = np.fromstring(text[1:-1], np.int32, sep=",")
            if numbers.size == text.count(b",") + 1:
                return numbers
    return np.array(listed(_INTEGERS.decode(text)), dtype=np.int32)


def _status(text: bytes, size: int) -> bytes:
    """A JSON list of statuses as one byte each."""
    if len(text) == 2 * size + 1 and text.count(b",") == size - 1:  # one digit each, as most are
        return text[1::2].translate(_DIGIT_VALUES)
    numbers = _integers(text)
    if len(numbers) not in (0, size):
        raise ValueError(f"a frame has {size} samples but {len(numbers)} statuses")
    return numbers.astype(np.uint8).tobytes() or bytes(size)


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
        found[name, unit, rate_hz].add(start_s, samples, scale)
    for frame in acceleration:
        if frame.wave_rec:
            start_s = frame.std_hdr.msec_time / 1000
            group = found["acceleration", "m/s2", _ACCELERATION_HZ]
            group.add(start_s, frame.wave_rec, 1.0)

    signals: dict[str, xr.DataArray] = {}
    marks: dict[str, NDArray[np.float64]] = {}
    sizes = Counter({key: len(group.counts) for key, group in found.items() if group.counts})
    for (name, unit, rate_hz), _ in sizes.most_common():
        if name in signals:
            warnings.append(f"{name} changes its rate; the part at {rate_hz:g} Hz was left out.")
            continue
        group = found[name, unit, rate_hz]
        values, marks[name] = group.convert(name, rate_hz)
        signals[name] = signal_from_frames(
            group.starts_s,
            values,
            rate_hz,
            unit,
            jitter_s=_JITTER_S,
            description=_DESCRIPTIONS.get(name, ""),
        )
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
        return (values - np.median(values[~np.isnan(values)])) * np.float32(_M_S2_PER_COUNT)
    return values


def _mark_tracks(marks: dict[str, NDArray[np.float64]]) -> Iterator[Track]:
    # Every lead on display repeats the same beats.
    beats = max((t for name, t in marks.items() if name.startswith("ecg_")), key=len, default=())
    for name, times in (("beat", beats), ("breath", marks.get("co2", ()))):
        if len(times):
            yield Track(name, times)
