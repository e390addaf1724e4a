"""The table of compressions that RescueNet Code Review exports. It has no waveforms."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from cprframe import Case, File, InputError, Intervals, Reader, Recording, Track
from cprframe.reading import Table, read_table, safe_name, table_header

_MM_PER_INCH = 25.4
_LONG_HEADER = (
    "second",
    "millisecond",
    "depth(_inches)?",
    "rate_cpm",
    "release_velocity_mm_s",
    "valid_invalid",
)
_SHORT_HEADER = (r"second_?\d*", r"ms_?\d*", "d", "cpm", "vr", "valid")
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
        names = table_header(file)
        # Two columns may be amiss: `read` then says so, which no other reader could.
        return any(len(_positions(names, form)) >= 4 for form in (_LONG_HEADER, _SHORT_HEADER))

    def read(self, files: Sequence[File]) -> Case:
        table = read_table(files[0])
        long, short = (_positions(table.names, form) for form in (_LONG_HEADER, _SHORT_HEADER))
        is_long = len(long) == len(_LONG_HEADER)
        if not is_long and len(short) < len(_SHORT_HEADER):
            raise InputError(
                files[0],
                "needs the columns Second, Millisecond, Depth (inches), Rate (CPM), "
                "Release Velocity (MM/S) and Valid/Invalid. Export it again from Code Review.",
            )
        if not len(table):
            raise InputError(files[0], "lists no compression")
        *measured, validity = long if is_long else short
        values = np.array([table.numbers(position) for position in measured])
        seconds, milliseconds, depth, rate, velocity = np.where(np.isinf(values), np.nan, values)
        time, valid = _times(table, seconds, milliseconds), _validity(table, validity)
        depth = depth * (_MM_PER_INCH if is_long else _MM_PER_INCH / 1000)
        _check_depth(depth[valid], files[0])
        is_first = time == time.min()  # rate and velocity need a compression before
        rate[is_first] = velocity[is_first] = np.nan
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


def _positions(names: Sequence[str], header: Sequence[str]) -> list[int]:
    """Where those of a header's columns lie that are there just once."""
    found = [[i for i, n in enumerate(names) if re.fullmatch(p, safe_name(n))] for p in header]
    return [each[0] for each in found if len(each) == 1]


def _times(
    table: Table, seconds: NDArray[np.float64], milliseconds: NDArray[np.float64]
) -> NDArray[np.float64]:
    wrong = ~(np.isfinite(seconds) & (milliseconds >= 0) & (milliseconds <= 1000))
    if wrong.any():
        raise table.error(int(np.argmax(wrong)), "needs seconds, and milliseconds up to 1000")
    return seconds + milliseconds / 1000


def _validity(table: Table, position: int) -> NDArray[np.bool_]:
    cells = [cell.strip().lower() for cell in table.text(position)]
    for row, cell in enumerate(cells):
        if cell not in _VALIDITY:
            raise table.error(row, f"{cell!r:.40} is neither Valid nor Invalid")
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
