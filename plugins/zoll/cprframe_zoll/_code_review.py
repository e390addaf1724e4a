"""The table of compressions that RescueNet Code Review exports. It has no waveforms."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from cprframe import Case, File, InputError, Intervals, Reader, Recording, Track
from cprframe.reading import Table, read_table, safe_name, table_header

_MM_PER_INCH = 25.4
_LONG_HEADER = re.compile(
    r"second millisecond depth(_inches)? rate_cpm release_velocity_mm_s valid_invalid"
)
_SHORT_HEADER = re.compile(r"second_?\d* ms_?\d* d cpm vr valid")
"""This form gives depth in thousandths of an inch, and no unit for the release velocity."""
_VALIDITY = {"valid": True, "1": True, "true": True, "invalid": False, "0": False, "false": False}
_PLAUSIBLE_MEDIAN_DEPTH_MM = (2.0, 120.0)
"""A chest is not deeper, and the sensor reports nothing shallower: outside, the unit is another."""
_LONGEST_CYCLE_S = 1.0
"""Of a compression at 60 a minute: how long the first and the last one may have lasted."""


class CodeReviewReader(Reader):
    """The per-compression CSV of ZOLL RescueNet Code Review."""

    name = "zoll_code_review"

    def recognises(self, file: File) -> bool:
        if b"cpm" not in file.head[:4096].replace(b"\0", b"").lower() and file.head[:2] != b"PK":
            return False
        header = _spelt(table_header(file))
        return bool(_LONG_HEADER.fullmatch(header) or _SHORT_HEADER.fullmatch(header))

    def read(self, files: Sequence[File]) -> Case:
        table = read_table(files[0])
        is_long = bool(_LONG_HEADER.fullmatch(_spelt(table.names)))
        if not is_long and not _SHORT_HEADER.fullmatch(_spelt(table.names)):
            raise InputError(files[0], "lacks the six columns of a Code Review export")
        if not len(table):
            raise InputError(files[0], "lists no compression")
        time, valid = _times(table), _validity(table)
        depth = table.numbers(2) * (_MM_PER_INCH if is_long else _MM_PER_INCH / 1000)
        _check_depth(depth[valid], files[0])
        is_first = time == time.min()  # rate and velocity need a compression before
        rate, velocity = (np.where(is_first, np.nan, table.numbers(i)) for i in (3, 4))
        columns = {"depth_mm": depth, "rate_per_min": np.where(rate > 0, rate, np.nan)}
        if is_long:
            columns["release_velocity_mm_s"] = velocity
        else:
            columns |= {
                "release_velocity_mm_s": velocity * np.nan,
                "release_velocity_raw": velocity,
            }
        compressions = Track(
            "compression",
            time,
            columns={**columns, "mode": ""},
            # Nothing shows how long the device was recording before and after.
            coverage=Intervals(
                time.min() - _LONGEST_CYCLE_S / 2, time.max() + _LONGEST_CYCLE_S / 2
            ),
        )
        warnings = []
        if not valid.all():
            warnings.append(f"Left out {np.sum(~valid)} compressions that are marked invalid.")
        if not is_long:
            warnings.append("Kept the release velocity as release_velocity_raw: it has no unit.")
        recording = Recording(device="ZOLL (Code Review)", warnings=tuple(warnings))
        return Case({}, [compressions.select(valid[np.argsort(time, kind="stable")])], recording)


def _spelt(names: Sequence[str]) -> str:
    return " ".join(safe_name(name) for name in names if name)


def _times(table: Table) -> NDArray[np.float64]:
    seconds, milliseconds = table.numbers(0), table.numbers(1)
    wrong = ~(np.isfinite(seconds) & (milliseconds >= 0) & (milliseconds <= 1000))
    if wrong.any():
        raise table.error(int(np.argmax(wrong)), "needs seconds, and milliseconds up to 1000")
    return seconds + milliseconds / 1000


def _validity(table: Table) -> NDArray[np.bool_]:
    cells = [cell.strip().lower() for cell in table.text(5)]
    for row, cell in enumerate(cells):
        if cell not in _VALIDITY:
            raise table.error(row, f"the last column says {cell!r:.40}, and not Valid or Invalid")
    return np.array([_VALIDITY[cell] for cell in cells])


def _check_depth(depth_mm: NDArray[np.float64], file: File) -> None:
    known = depth_mm[np.isfinite(depth_mm)]
    low, high = _PLAUSIBLE_MEDIAN_DEPTH_MM
    if known.size and not low <= np.median(known) <= high:
        raise InputError(
            file,
            f"has depths near {np.median(known):.3g} mm if they are in inches, as Code Review's "
            "are. Export it again with depth in inches.",
        )
