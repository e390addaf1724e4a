"""Compressions from the impedance between the pads, which gives their timing but no depth."""

from dataclasses import replace

import numpy as np
import scipy
import xarray as xr

from cprframe import Intervals
from cprframe.dsp import Stretch, bandpass, stretches
from cprframe_compressions._findings import Findings, Limits
from cprframe_compressions._runs import LONG_RUN, Mask, in_steady_runs, nearest, with_stragglers
from cprframe_compressions._strokes import STROKE, Strokes, find_strokes
from cprframe_compressions._waves import (
    BRIDGE_S,
    Samples,
    covered,
    cycle_lengths,
    frozen,
    fundamental,
    polarity,
    smoothed,
    working_stretches,
)

_BAND_HZ = (0.8, 6.0)  # above breaths, and up to the second harmonic of the fastest compressions
_LEAST_SPEED_OHM_S = 1.5
_RISES = 2.0  # votes for the usual polarity, since a breath can spoil those of one run
_RAISED = 0.2  # of its size; between the troughs that flank a short pause lies a peak at zero
_HEART_OHM = 0.6  # a heartbeat swings by tenths of an ohm
_CONTRAST = 2.5
_SIZE_BREAK = 2.0  # where the size steps by this much, one run ends and another begins
_EDGE_S = (0.75, 2.25)  # where the level beside a run is read: clear of it, within a short pause

_SHORT_RUN = 3
_NEIGHBOUR_S = 20.0
_NEIGHBOUR_SHARE = 0.5

_PROOF_S = 20.0
_PROOF_RUN_S = 3.0
_UNMOVED_SHARE = 0.2  # of the faintest compressions: a fifth of their depth is no compression
_LIVING_OHM = 0.1  # a breath or a heartbeat shows that the pads are on


def from_impedance(signal: xr.DataArray, limits: Limits) -> Findings:
    """Compressions in the impedance, told from breaths, heartbeats and handling."""
    parts = working_stretches(signal)
    bands = [_in_band(part) for part in parts]
    # Not from the bands, which ring ahead of the first compression.
    sign = polarity([smoothed(part, _BAND_HZ[1]) for part in parts], _LEAST_SPEED_OHM_S, _RISES)
    found = [_strokes(part, band, sign, limits) for part, band in zip(parts, bands, strict=True)]
    strokes = np.concatenate([np.empty(0, STROKE), *found])

    longest_s = limits.longest_cycle_s
    is_steady = in_steady_runs(strokes, np.zeros(strokes.size, dtype=bool), LONG_RUN, longest_s)
    runs = _without_heartbeats(with_stragglers(strokes, is_steady, longest_s), bands, longest_s)
    # Handling the pads makes bursts too, so a short run counts only beside a long one of its size.
    is_like = _is_like_neighbours(strokes, runs)
    is_steady = in_steady_runs(strokes, is_like, _SHORT_RUN, longest_s)
    is_steady &= is_like | np.isin(strokes["time"], runs["time"])
    swings, strokes = strokes["time"], with_stragglers(strokes, is_steady, longest_s)

    strokes["size"] = strokes["up"] = np.nan
    coverage = _conclusive(covered(parts), swings, strokes["time"], longest_s)
    coverage -= frozen(signal, limits.periods(strokes, coverage))
    return Findings.of("impedance", strokes, coverage, limits)


def unmoved(signal: xr.DataArray, seen: Findings, periods: Intervals) -> Intervals:
    """The `periods` of an accelerometer in which the chest kept its shape: the body was shaken.

    The impedance is believed only if it follows compressions elsewhere, and lives in the period.
    """
    doubted = (seen.periods.overlap(periods.start, periods.end) == 0) & (
        seen.coverage.overlap(periods.start, periods.end) > 0.99 * periods.durations
    )
    confirmed = periods & seen.periods
    if not doubted.any() or confirmed.total < _PROOF_S:
        return Intervals()
    proofs = stretches(signal, _PROOF_RUN_S, within=confirmed, bridge_s=BRIDGE_S)
    faintest = min((_level(_in_band(part).values) for part in proofs), default=0.0)
    candidates = Intervals(periods.start[doubted], periods.end[doubted])
    still = [
        part
        for part in stretches(signal, within=candidates, bridge_s=np.inf)
        if np.ptp(part.values) >= _LIVING_OHM
        and _level(_in_band(part).values) < _UNMOVED_SHARE * faintest
    ]
    return covered(still).widen(1 / signal.attrs["rate_hz"], 0)


def _conclusive(parts: Intervals, swings: Samples, found: Samples, longest_s: float) -> Intervals:
    """Without the stretches that swing, but are too short for the run that would tell why."""

    def count(times: Samples) -> np.typing.NDArray[np.intp]:
        return times.searchsorted(parts.end) - times.searchsorted(parts.start)

    is_open = parts.durations < LONG_RUN * longest_s
    is_open &= (count(swings) >= _SHORT_RUN) & (count(found) == 0)
    return Intervals(parts.start[~is_open], parts.end[~is_open])


def _in_band(part: Stretch) -> Stretch:
    return replace(part, values=bandpass(part.values, part.rate_hz, *_BAND_HZ))


def _level(values: Samples) -> float:
    return float(np.median(np.abs(values)))


def _strokes(part: Stretch, band: Stretch, sign: float, limits: Limits) -> Strokes:
    bounds = limits.shortest_cycle_s, limits.longest_cycle_s
    cycle = cycle_lengths(band, *bounds)
    if cycle is None:
        return np.empty(0, STROKE)
    wave = fundamental(replace(part, values=sign * part.values), cycle)
    strokes = find_strokes(wave, band.values, limits.min_impedance_ohm, *bounds)
    return np.asarray(strokes[strokes["height"] >= _RAISED * strokes["size"]])


def _without_heartbeats(strokes: Strokes, bands: list[Stretch], longest_s: float) -> Strokes:
    """Drop the runs that are as small as a heartbeat, unless they start and stop abruptly.

    Compressions do. A heartbeat that passes the least size goes on beside its run, and one that
    returns with the circulation follows compressions that are much larger. One abrupt end will
    do for a run that is not much smaller than the largest.
    """
    if not strokes.size:
        return strokes
    size = scipy.ndimage.median_filter(strokes["size"], LONG_RUN + 1, mode="mirror")
    breaks = np.diff(strokes["time"]) > longest_s
    breaks[:-1] |= np.abs(np.log(size[2:] / size[:-2])) > np.log(_SIZE_BREAK)
    runs = np.split(strokes, np.flatnonzero(breaks) + 1)
    sizes = [float(np.median(run["size"])) for run in runs]
    small = max(sizes) / _CONTRAST
    kept = [
        run
        for run, size in zip(runs, sizes, strict=True)
        if size >= _HEART_OHM or _abrupt_ends(run["time"], bands) >= (2 if size < small else 1)
    ]
    return np.concatenate([strokes[:0], *kept])


def _abrupt_ends(time: Samples, bands: list[Stretch]) -> int:
    def level(start_s: float, end_s: float) -> float:
        for band in bands:
            if band.start_s <= start_s and end_s <= band.end_s:
                first, last = (round((t - band.start_s) * band.rate_hz) for t in (start_s, end_s))
                return _level(band.values[first:last])
        return np.nan

    near, far = _EDGE_S
    starts = level(time[0], time[0] + far) > _CONTRAST * level(time[0] - far, time[0] - near)
    stops = level(time[-1] - far, time[-1]) > _CONTRAST * level(time[-1] + near, time[-1] + far)
    return starts + stops


def _is_like_neighbours(strokes: Strokes, runs: Strokes) -> Mask:
    if not runs.size:
        return np.zeros(strokes.size, dtype=bool)
    near = nearest(runs["time"], strokes["time"])
    usual = scipy.ndimage.median_filter(runs["size"], LONG_RUN + 1, mode="mirror")[near]
    is_near = np.abs(strokes["time"] - runs["time"][near]) <= _NEIGHBOUR_S
    return np.asarray(is_near & (strokes["size"] >= _NEIGHBOUR_SHARE * usual))
