"""Compressions from the motion of the chest: a depth signal, or acceleration."""

from dataclasses import replace

import numpy as np
import xarray as xr

from cprframe import Intervals
from cprframe.dsp import Stretch, recorded
from cprframe_compressions._findings import Findings, Limits
from cprframe_compressions._runs import in_steady_runs, with_stragglers
from cprframe_compressions._strokes import STROKE, Strokes, find_strokes
from cprframe_compressions._waves import (
    Samples,
    covered,
    displacement_mm,
    frozen,
    polarity,
    skew,
    smoothed,
    working_stretches,
)

_SHAPE_HZ = 8.0
_LEAST_SPEED_MM_S = 60.0
_SHORT_RUN = 3
# A vehicle sways as far as a child's chest is pressed, and nearly as often, but gently.
_SWAY_MM_S2 = 700.0
_STRONG_MM_S2 = 2500.0
_STRONG_MM = 15.0
_EVEN = 1.35  # and its swings swell and fade, where a rescuer keeps a depth
_DEEPEST_MM = 120.0  # half of an adult's chest
_SPOILING_GAP_S = 0.03
_SPOILED_S = 0.6


def from_depth(signal: xr.DataArray, limits: Limits) -> Findings:
    """Compressions in a depth signal of either sign."""
    waves = working_stretches(signal)
    away_from_zero = float(np.sign(sum(wave.values.sum() for wave in waves)))
    strokes = _strokes(waves, polarity(waves, _LEAST_SPEED_MM_S, away_from_zero), limits)
    # A device holds its depth at zero through a pause, so here a standstill is no fault.
    return _findings("depth", signal, _compressions(strokes, limits), covered(waves), limits)


def from_acceleration(signal: xr.DataArray, limits: Limits) -> Findings:
    """Compressions in the chest's acceleration, whichever way up the sensor lies."""
    waves = [displacement_mm(part) for part in working_stretches(signal)]
    strokes = _strokes(waves, polarity(waves, _LEAST_SPEED_MM_S, skew(waves)), limits)
    strokes = _compressions(strokes, limits, _SWAY_MM_S2)
    coverage = covered(waves)
    coverage -= frozen(signal, limits.periods(strokes, coverage))
    return _findings("acceleration", signal, strokes, coverage, limits)


def _strokes(waves: list[Stretch], sign: float, limits: Limits) -> Strokes:
    found = [
        find_strokes(
            replace(wave, values=sign * wave.values),
            # In acceleration a jolt differs most from the one before it.
            np.gradient(np.gradient(smoothed(wave, _SHAPE_HZ).values)),
            limits.min_depth_mm,
            limits.shortest_cycle_s,
            limits.longest_cycle_s,
        )
        for wave in waves
    ]
    return np.concatenate([np.empty(0, STROKE), *found])


def _peak_acceleration(strokes: Strokes) -> Samples:
    """That of a sine wave with each stroke's size and speed, which vibration does not raise."""
    return np.asarray(2 * strokes["down"] * strokes["up"] / strokes["size"])


def _compressions(strokes: Strokes, limits: Limits, least_mm_s2: float = 0.0) -> Strokes:
    force = _peak_acceleration(strokes)
    is_strong = (strokes["size"] >= _STRONG_MM) & (force >= _STRONG_MM_S2)
    is_steady = force >= least_mm_s2
    is_steady[is_steady] = in_steady_runs(
        strokes[is_steady], is_strong[is_steady], _SHORT_RUN, limits.longest_cycle_s, _EVEN
    )
    return with_stragglers(strokes, is_steady, limits.longest_cycle_s)


def _findings(
    source: str, signal: xr.DataArray, strokes: Strokes, coverage: Intervals, limits: Limits
) -> Findings:
    """With no depth where it would rest on missing samples, or cannot be a chest's."""
    gaps = (~recorded(signal)).at_least(max(_SPOILING_GAP_S, 1.5 / signal.attrs["rate_hz"]))
    is_spoiled = (gaps | ~coverage).widen(_SPOILED_S, _SPOILED_S).contains(strokes["time"])
    is_spoiled |= strokes["size"] > _DEEPEST_MM
    strokes["size"][is_spoiled] = strokes["up"][is_spoiled] = np.nan
    return Findings.of(source, strokes, coverage, limits)
