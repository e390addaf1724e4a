"""Compressions from a device's own marks, which include jolts."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from cprframe import Intervals, Track
from cprframe.dsp import recorded
from cprframe_compressions._findings import Findings, Limits
from cprframe_compressions._runs import LONG_RUN, in_steady_runs, nearest, with_stragglers
from cprframe_compressions._strokes import STROKE
from cprframe_compressions._waves import BRIDGE_S, Samples

_SHORT_RUN = 5  # marks have no shape to compare, so it takes more of them
_BRISK_CYCLE_S = 0.8  # a vehicle sways more slowly than this
_SWAY_MM = 25.0  # and seldom further
_SAME_S = 0.25


def from_marks(marks: Track, signals: Sequence[xr.DataArray], limits: Limits) -> Findings:
    """The marks that come in steady runs. `signals` are those that the device may have used."""
    marks = marks.select(np.diff(marks.start, prepend=-np.inf) >= limits.shortest_cycle_s / 2)
    strokes = np.full(len(marks), np.nan, STROKE)
    strokes["time"] = strokes["thrust"] = marks.start
    strokes["likeness"] = 1.0
    strokes["size"] = _measured(marks, "depth_mm")
    around = np.diff(marks.start, prepend=-np.inf, append=np.inf)
    is_brisk = np.minimum(around[:-1], around[1:]) <= _BRISK_CYCLE_S
    is_strong = is_brisk & ~(strokes["size"] < _SWAY_MM)
    is_steady = in_steady_runs(strokes, is_strong, _SHORT_RUN, limits.longest_cycle_s)
    strokes = with_stragglers(strokes, is_steady, limits.longest_cycle_s)
    rows = np.searchsorted(marks.start, strokes["time"])
    strokes["up"] = _measured(marks, "release_velocity_mm_s")[rows]
    periods = limits.periods(strokes, marks.coverage)
    return Findings.of("device", strokes, _coverage(marks, periods, signals), limits)


def completed(found: Track, marks: Track) -> Track:
    """`found` with what only the device knows: its mode, and depth where impedance was used."""
    if not len(marks):
        return found
    near = nearest(marks.start, found.start)
    is_marked = np.abs(marks.start[near] - found.start) <= _SAME_S
    lacks_depth = is_marked & (found.columns["source"] == "impedance")
    columns = dict(found.columns)
    for key in ("depth_mm", "release_velocity_mm_s"):
        columns[key] = np.where(lacks_depth, _measured(marks, key)[near], columns[key])
    if "mode" in marks.columns:
        stated = marks.columns["mode"][near].astype(str)
        # A machine's own log outweighs the timing of its marks, which may be rounded.
        is_better = (columns["mode"] == "") | (
            (columns["source"] == "device") & (stated == "mechanical")
        )
        is_known = is_marked & np.isin(stated, ("manual", "mechanical"))
        columns["mode"] = np.where(is_known & is_better, stated, columns["mode"])
    return found.replace(columns=columns)


def _measured(marks: Track, key: str) -> Samples:
    values = marks.columns.get(key)
    if values is None or values.dtype.kind == "U":
        return np.full(len(marks), np.nan)
    return np.where(values != 0, np.abs(values), np.nan)


def _coverage(marks: Track, periods: Intervals, signals: Sequence[xr.DataArray]) -> Intervals:
    """What the reader states; else from the first mark to the last, less the device's blind time.

    A gap in the signals, as at a shock, was one for the device too, unless it marked a run there.
    """
    is_stated = np.isfinite(marks.coverage.total)
    if is_stated and (periods or len(marks) < LONG_RUN):
        return marks.coverage
    if not periods:  # many marks and no run may only mean that their times are rounded
        return Intervals()
    gaps = ~Intervals()
    for signal in signals:
        gaps -= recorded(signal).close_gaps(BRIDGE_S)
    whole = periods | Intervals(marks.start[0], np.nextafter(marks.start[-1], np.inf))
    gaps &= whole
    inside = np.searchsorted(marks.start, gaps.end) - np.searchsorted(marks.start, gaps.start)
    is_blind = inside < _SHORT_RUN
    return (whole - Intervals(gaps.start[is_blind], gaps.end[is_blind])) & marks.coverage
