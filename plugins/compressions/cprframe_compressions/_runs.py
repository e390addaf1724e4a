"""Which strokes are compressions: those in a steady run, as jolts are not."""

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from cprframe import Intervals
from cprframe_compressions._strokes import Strokes
from cprframe_compressions._waves import Samples

Mask = NDArray[np.bool_]

LONG_RUN = 10
"""Chance does not repeat a swing this often, however faint it is."""

_LIKE = 0.8
_SIZE_STEP = 1.6  # the most that a rescuer's depth changes from one compression to the next
_CYCLE_STEP = 1.25
# Shares of the run's speeds. A lighter touch is a hand coming or going, or the stretcher moving.
_FEEBLE = {"down": 0.5, "up": 0.3}
# A rough road can spoil every cycle for a while. Each steady stroke nearby vouches for a little.
_REACH_S = 20.0
_REACH_EACH_S = 0.3


def in_steady_runs(
    strokes: Strokes, is_strong: Mask, short_run: int, longest_s: float, spread: float = np.inf
) -> Mask:
    """The strokes that repeat in shape, size and timing.

    It takes `short_run` strong ones in a row, or `LONG_RUN` of any strength of which the largest
    is at most `spread` times the smallest.
    """
    if strokes.size < 3:
        return np.zeros(strokes.size, dtype=bool)
    cycle, size = np.diff(strokes["time"]), strokes["size"]
    keeps_time = _ratios(cycle) <= _CYCLE_STEP
    follows = (
        (cycle <= longest_s)
        & (np.append(False, keeps_time) | np.append(keeps_time, False))
        & (strokes["likeness"][1:] >= _LIKE)
        & ~(_ratios(size) > _SIZE_STEP)  # an unknown size is no objection
    )
    chain = np.append(0, np.cumsum(~(follows & is_strong[1:] & is_strong[:-1])))
    is_steady: Mask = np.bincount(chain)[chain] >= short_run
    if strokes.size >= LONG_RUN:
        sizes = sliding_window_view(size, LONG_RUN)
        starts = sliding_window_view(follows, LONG_RUN - 1).all(axis=1)
        starts &= ~(sizes.max(axis=1) > spread * sizes.min(axis=1))
        is_steady |= np.convolve(starts, np.ones(LONG_RUN)) > 0
    return is_steady


def with_stragglers(strokes: Strokes, is_steady: Mask, longest_s: float) -> Strokes:
    """The steady strokes, and those that lead into, out of or between them.

    A run starts and ends unevenly, and a jolt during it spoils a few cycles.
    """
    if not is_steady.any():
        return strokes[:0]
    time = strokes["time"]
    steady = time[is_steady]
    near = nearest(steady, time)
    first, last = (np.searchsorted(steady, time + side * 3 * _REACH_S) for side in (-1, 1))
    fits = np.abs(time - steady[near]) <= np.minimum(_REACH_EACH_S * (last - first), _REACH_S)
    for key, share in _FEEBLE.items():
        usual = scipy.ndimage.median_filter(strokes[key][is_steady], 5, mode="mirror")[near]
        fits &= ~(strokes[key] < share * usual)
    fits |= is_steady
    run = np.cumsum(np.diff(time[fits], prepend=-np.inf) > longest_s)
    return np.asarray(strokes[fits][np.isin(run, run[is_steady[fits]])])


def cycles(time: Samples, longest_s: float, coverage: Intervals) -> Samples:
    """The seconds since the stroke before; for the first of a run, until the next; else NaN."""
    between = np.diff(time)
    is_seen = coverage.overlap(time[:-1], time[1:]) > between - 1e-6
    between[(between > longest_s) | ~is_seen] = np.nan
    before, after = np.append(np.nan, between), np.append(between, np.nan)
    return np.where(np.isnan(before), after, before)[: time.size]


def usual_cycles(time: Samples, cycle: Samples) -> Samples:
    """The running median of the known cycles, which one hesitation does not move."""
    known = ~np.isnan(cycle)
    if not known.any():
        return cycle
    usual = scipy.ndimage.median_filter(cycle[known], 7, mode="mirror")
    return np.asarray(usual[nearest(time[known], time)])


def nearest(among: Samples, time: Samples) -> NDArray[np.intp]:
    """For each time, the position of the nearest of the sorted times `among`."""
    return np.searchsorted((among[1:] + among[:-1]) / 2, time)


def _ratios(values: Samples) -> Samples:
    """The larger over the smaller of each two neighbours."""
    return np.asarray(np.maximum(values[1:], values[:-1]) / np.minimum(values[1:], values[:-1]))
