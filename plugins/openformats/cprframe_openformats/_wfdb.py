"""WFDB records, as PhysioNet publishes them: a header, signal files and annotations."""

import re
import tempfile
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from cprframe import Case, File, InputError, Reader, Recording
from cprframe.reading import (
    check_extent,
    decode_text,
    mapped_case,
    name_signals,
    signal_from_frames,
)
from cprframe_openformats._wfdb_marks import read_marks, tracks_from_marks

_RECORD_LINE = re.compile(r"[-\w]+(/\d+)?\s+\d+(\s|$)")
_PLAIN_NAME = re.compile(r"[-\w]+(\.\w+)?")
_FULL_SIGNAL_LINE = 9  # fields; one that is cut sooner would read with a wrong gain or no name
_REFERENCE_MARKS = ".atr"
_BYTES_PER_SAMPLE = {"8": 1, "80": 1, "310": 4 / 3, "311": 4 / 3, "212": 1.5, "16": 2, "61": 2}
_BYTES_PER_SAMPLE |= {"160": 2, "24": 3, "32": 4, "508": 0, "516": 0, "524": 0}
"""By signal format. The last three are FLAC, whose size cannot be foretold."""


class WfdbReader(Reader):
    """A WFDB record (.hea with its signal files), with the reference annotations (.atr)."""

    name = "wfdb"
    generic = True
    takes_mapping = True

    def recognises(self, file: File) -> bool:
        header = _header_of(file)
        return header is not None and file.path in {part.path for part in _parts(header)}

    def members(self, file: File) -> Sequence[File]:
        return _parts(_header_of(file) or file)

    def read(self, files: Sequence[File]) -> Case:
        header = files[0]
        if _header_of(header) is None:
            raise InputError(header, "needs its WFDB header (.hea) beside it")
        last = decode_text(header.read(), header).split("\n")[-1].split()
        if last and not last[0].startswith("#") and len(last) < _FULL_SIGNAL_LINE:
            raise InputError(header, "ends in the middle of a line. Is it cut short?")
        for name in _named_files(header):
            if header.sibling(name) is None:
                raise InputError(header, f"needs the file {name} beside it")
        warnings: list[str] = []
        # The wfdb library reads only from a folder, and these files may lie in an archive.
        with tempfile.TemporaryDirectory() as folder:
            for name in _named_files(header):
                Path(folder, name).write_bytes(_content(header.sibling(name) or header))
            main = Path(folder, "cprframe-record")
            main.with_suffix(".hea").write_bytes(_content(header))
            record = _parsed_header(main)
            if not record.fs > 0 or len(_lines(header)[0].split()) < 3:
                raise InputError(header, "states no sampling rate. Add it to its first line.")
            signals = _signals(record, main, warnings)
        duration_s = max(
            (s["time"].values[-1] + 1 / s.rate_hz for s in signals.values()), default=0
        )
        tracks = []
        if marks := header.sibling(Path(header.name).stem + _REFERENCE_MARKS):
            tracks = tracks_from_marks(read_marks(marks, record.fs), duration_s)
        start = record.base_datetime.isoformat() if record.base_datetime else None
        recording = Recording(start_time=start, warnings=tuple(warnings))
        return mapped_case(signals, tracks, recording, self.mapping)


def _content(file: File) -> bytes:
    """A file as the wfdb library must get it: it drops what is not ASCII, and so makes µV a V."""
    if not file.name.lower().endswith(".hea"):
        return file.read()
    text = unicodedata.normalize("NFKC", decode_text(file.read(), file))
    return text.replace("μ", "u").replace("Ω", "ohm").encode("ascii", errors="replace")


def _parsed_header(path: Path) -> Any:
    import wfdb

    try:
        return wfdb.rdheader(str(path))
    except (ValueError, IndexError) as error:
        raise ValueError(f"its header is damaged ({error})") from error


def _lines(header: File) -> list[str]:
    lines = header.head.decode("ascii", errors="ignore").splitlines()
    return [line.strip() for line in lines if line.strip() and not line.strip().startswith("#")]


def _header_of(file: File) -> File | None:
    header = file.sibling(f"{Path(file.name).stem}.hea")
    lines = _lines(header) if header else []
    return header if lines and _RECORD_LINE.match(lines[0]) else None


def _named_files(header: File, nested: bool = False) -> list[str]:
    """The signal files that a header names, or its segments' headers and theirs."""
    first, *rest = _lines(header) or [""]
    names = [name for line in rest if (name := line.split()[0]) != "~"]
    if strange := [name for name in names if not _PLAIN_NAME.fullmatch(name)]:
        raise InputError(header, f"names {strange[0]!r:.60}, which is not a file beside it")
    if "/" in first.partition(" ")[0]:
        if nested:
            raise InputError(header, "is a segment, and cannot have segments itself")
        names = [f"{name}.hea" for name in names]
        for segment in filter(None, map(header.sibling, list(names))):
            names += _named_files(segment, nested=True)
    return list(dict.fromkeys(names))


def _parts(header: File) -> list[File]:
    names = [*_named_files(header), Path(header.name).stem + _REFERENCE_MARKS]
    return [header, *filter(None, map(header.sibling, names))]


def _signals(record: Any, main: Path, warnings: list[str]) -> dict[str, xr.DataArray]:
    segments = [(main, record.sig_len)]
    if hasattr(record, "seg_name"):
        paths = [main.with_name(name) for name in record.seg_name]
        segments = list(zip(paths, record.seg_len, strict=True))
    frames: dict[tuple[str, str, float, int], dict[float, NDArray[np.float64]]] = defaultdict(dict)
    position = 0
    for path, length in segments:
        if path.name != "~" and (length or path == main):  # else a gap, or a list of channels
            for channel, values in _channels(path, warnings):
                frames[channel][position / record.fs] = values
        position += length or 0
    names = name_signals(label for label, *_ in frames)
    return {
        name: signal_from_frames(list(parts), list(parts.values()), rate, unit, description=label)
        for name, ((label, unit, rate, _), parts) in zip(names, frames.items(), strict=True)
    }


def _channels(
    path: Path, warnings: list[str]
) -> Iterator[tuple[tuple[str, str, float, int], NDArray[np.float64]]]:
    """Each channel's label, unit, rate and count among its namesakes, with its values."""
    import wfdb

    header = _parsed_header(path)
    if not header.n_sig:
        return
    _check_size(header, path.parent)
    record = wfdb.rdrecord(str(path), physical=False, smooth_frames=False)
    sums = record.calc_checksum(expanded=True)
    labels = [label or f"signal {i + 1}" for i, label in enumerate(record.sig_name)]
    for i, values in enumerate(record.dac(expanded=True, return_res=64)):
        # Many writers leave the checksum at 0, and skew drops samples that it counts.
        if record.checksum[i] and not record.skew[i] and (record.checksum[i] - sums[i]) % 2**16:
            warnings.append(f"Channel {labels[i]} fails its checksum: the file may be damaged.")
        rate = float(record.fs * record.samps_per_frame[i])
        yield (labels[i], record.units[i], rate, labels[:i].count(labels[i])), values


def _check_size(header: Any, folder: Path) -> None:
    """Refuse a header that promises more than its files hold, before anything is allocated."""
    if len(header.file_name or ()) != header.n_sig:
        raise ValueError(f"its header does not describe each of its {header.n_sig} signals")
    needed: dict[str, float] = defaultdict(float)
    for i, name in enumerate(header.file_name):
        if header.fmt[i] not in _BYTES_PER_SAMPLE:
            raise ValueError(f"its signal format {header.fmt[i]} is not one of WFDB's")
        frames = header.sig_len or 1
        check_extent(
            (frames + (header.skew[i] or 0)) / header.fs, header.fs * header.samps_per_frame[i]
        )
        needed[name] += frames * header.samps_per_frame[i] * _BYTES_PER_SAMPLE[header.fmt[i]]
    for name, size in needed.items():
        if not (folder / name).is_file() or int(size) > (folder / name).stat().st_size:
            raise ValueError(f"{name} is shorter than the header says. Is it cut short?")
