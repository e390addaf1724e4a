"""EDF and BDF, with the annotations and the interruptions of their '+' forms."""

import re
import warnings
from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from cprframe import Case, File, InputError, Reader, Recording, Track
from cprframe.reading import decode_text, mapped_case, name_signals, signal_from_frames

_BDF = b"\xffBIOSEMI"
_EDF = b"0       "
_BLOCK = 256
"""The bytes of the header for the file, and again for each signal."""
_BEFORE_SAMPLE_COUNTS = 216
_ONSET = re.compile(rb"([-+]\d+\.?\d*)\x14")


class EdfReader(Reader):
    """EDF, EDF+, BDF and BDF+, continuous or with interruptions."""

    name = "edf"
    generic = True
    takes_mapping = True

    def recognises(self, file: File) -> bool:
        return (
            file.head.startswith((_EDF, _BDF))
            and file.head[252:256].strip().isdigit()
            and (file.head[184:192].strip() == b"%d" % (_BLOCK * (int(file.head[252:256]) + 1)))
        )

    def read(self, files: Sequence[File]) -> Case:
        import edfio

        file, content = files[0], files[0].read()
        if not self.recognises(file) or len(content) <= int(content[184:192]):
            raise InputError(file, "has no whole EDF or BDF header with data after it")
        load = edfio.read_bdf if content.startswith(_BDF) else edfio.read_edf
        notes = []
        with warnings.catch_warnings(action="ignore"):  # what matters is worded below
            try:
                edf: Any = load(content, header_encoding="latin-1")
                ranges = [_range_sizes(signal) for signal in edf.signals]
            except (ValueError, ArithmeticError, UnboundLocalError) as error:
                raise InputError(file, f"has a damaged header ({error})") from error
            if int(content[236:244]) not in (-1, edf.num_data_records):
                notes.append(
                    f"The header promises {int(content[236:244])} data records, and the file "
                    f"holds {edf.num_data_records}. It may be cut short."
                )
            if not edf.num_data_records:
                raise InputError(file, "holds no whole data record. Is it cut short?")
            onsets = _record_onsets(content, edf)
            calibrated = []
            for signal, sizes in zip(edf.signals, ranges, strict=True):
                if np.isfinite(sizes).all() and all(sizes):
                    calibrated.append(signal)
                else:
                    notes.append(f"Left out {signal.label}, which has no range of values.")
            names = name_signals(_without_type(signal.label) for signal in calibrated)
            signals = {
                name: _signal(signal, onsets, edf.data_record_duration, file)
                for name, signal in zip(names, calibrated, strict=True)
            }
            recording = Recording(start_time=_start_time(edf), warnings=tuple(notes))
            return mapped_case(signals, _events(edf.annotations), recording, self.mapping)


def _record_onsets(content: bytes, edf: Any) -> NDArray[np.float64]:
    """When each data record starts. edfio joins the records as if there were no interruptions."""
    if content[192:197] not in (b"EDF+D", b"BDF+D"):
        return np.arange(edf.num_data_records) * float(edf.data_record_duration)
    count, width = int(content[252:256]), 3 if content.startswith(_BDF) else 2
    labels = [content[_BLOCK + 16 * i : _BLOCK + 16 * i + 16].strip() for i in range(count)]
    first = _BLOCK + _BEFORE_SAMPLE_COUNTS * count
    sizes = [width * int(content[first + 8 * i : first + 8 * i + 8]) for i in range(count)]
    clock = next((i for i, label in enumerate(labels) if label[1:] == b"DF Annotations"), None)
    if clock is None:
        raise ValueError("it has interruptions, but no annotations that give their times")
    start, onsets = _BLOCK * (count + 1) + sum(sizes[:clock]), []
    for record in range(edf.num_data_records):
        if not (stamp := _ONSET.match(content, start + record * sum(sizes))):
            raise ValueError(f"its data record {record + 1} has no time")
        onsets.append(float(stamp[1]))
    if (np.diff(onsets) < 0.999 * edf.data_record_duration).any():
        raise ValueError("its data records overlap or are out of order")
    return np.subtract(onsets, onsets[0], dtype=np.float64)


def _range_sizes(signal: Any) -> tuple[float, float]:
    """Without both, edfio gives counts as if they were physical values."""
    return signal.digital_max - signal.digital_min, signal.physical_max - signal.physical_min


def _without_type(label: str) -> str:
    """EDF+ puts a type before the sensor's name, as in 'Resp CO2'; 'ECG II' needs it kept."""
    return re.sub(r"(?i)^(resp|bp|sao2)\s+(?=(co2|abp|art|pleth)$)", "", label)


def _signal(signal: Any, onsets: NDArray[np.float64], record_s: float, file: File) -> xr.DataArray:
    rate = signal.sampling_frequency
    breaks = np.flatnonzero(np.abs(np.diff(onsets) - record_s) * rate > 0.5) + 1
    frames = np.split(signal.data, breaks * signal.samples_per_data_record)
    unit = decode_text(signal.physical_dimension.encode("latin-1"), file)
    starts = onsets[np.append(0, breaks)]
    return signal_from_frames(starts, frames, rate, unit, description=signal.label)


def _events(annotations: Sequence[Any]) -> list[Track]:
    if not annotations:
        return []
    onsets, durations, texts = zip(*annotations, strict=True)
    columns = {"duration_s": np.array(durations, dtype=np.float64)}
    return [Track("event", onsets, None, texts, columns=columns)]


def _start_time(edf: Any) -> str | None:
    try:
        return datetime.combine(edf.startdate, edf.starttime).isoformat()
    except ValueError:  # the date was removed, to keep the patient anonymous
        return None
