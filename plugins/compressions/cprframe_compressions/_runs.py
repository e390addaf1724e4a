"""Which strokes are compressions: those in a steady run, as jolts are not."""

import numpy as np
import scipy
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
_FEEBLE = 0.3  # of the run's speed: a lighter touch is a hand coming or going
_REACH_S = 5.0


def in_steady_runs(strokes: Strokes, is_strong: Mask, short_run: int, longest_s: float) -> Mask:
    """The strokes that repeat in shape, size and timing.

    It takes `short_run` strong ones in a row, or `LONG_RUN` of any strength.
    """
    if strokes.size < 3:
        return np.zeros(strokes.size, dtype=bool)
    cycle = np.diff(strokes["time"])
    keeps_time = _ratios(cycle) <= _CYCLE_STEP
    follows = (
        (cycle <= longest_s)
        & (np.append(False, keeps_time) | np.append(keeps_time, False))
        & (strokes["likeness"][1:] >= _LIKE)
        & ~(_ratios(strokes["size"]) > _SIZE_STEP)  # an unknown size is no objection
    )
    strong = follows & is_strong[1:] & is_strong[:-1]
    return (_chain_lengths(follows) >= LONG_RUN) | (_chain_lengths(strong) >= short_run)


def with_stragglers(strokes: Strokes, is_steady: Mask, longest_s: float) -> Strokes:
    """The steady strokes, and those that lead into, out of or between them.

    A run starts and ends unevenly, and a jolt during it spoils a few cycles.
    """
    if not is_steady.any():
        return strokes[:0]
    time, speed = strokes["time"], np.minimum(strokes["down"], strokes["up"])
    near = nearest(time[is_steady], time)
    usual = scipy.ndimage.median_filter(speed[is_steady], 5, mode="mirror")[near]
    fits = (np.abs(time - time[is_steady][near]) <= _REACH_S) & ~(speed < _FEEBLE * usual)
    fits |= is_steady
    run = run_numbers(time[fits], longest_s)
    return strokes[fits][np.isin(run, run[is_steady[fits]])]


def run_numbers(time: Samples, longest_s: float) -> NDArray[np.intp]:
    """For each stroke, the number of its unbroken run, from 0."""
    return np.cumsum(np.diff(time, prepend=time[:1]) > longest_s)


def cycles(time: Samples, longest_s: float, coverage: Intervals) -> Samples:
    """The seconds since the stroke before; for the first of a run, until the next; else NaN."""
    between = np.diff(time)
    is_seen = coverage.overlap(time[:-1], time[1:]) > between - 1e-6
    between[(between > longest_s) | ~is_seen] = np.nan
    before, after = np.append(np.nan, between), np.append(between, np.nan)
    return np.where(np.isnan(before), after, before)[: time.size]


def periods_of(strokes: Strokes, cycle: Samples, min_pause_s: float) -> Intervals:
    """The time in compressions: each lasts for one usual cycle from the start of its downstroke."""
    known = ~np.isnan(cycle)
    if not known.any():
        return Intervals()
    time = strokes["time"]
    usual = scipy.ndimage.median_filter(cycle[known], 7, mode="mirror")[nearest(time[known], time)]
    onset = np.fmax(strokes["onset"], time - usual / 2)
    return Intervals(onset, onset + usual).close_gaps(min_pause_s)


def nearest(among: Samples, time: Samples) -> NDArray[np.intp]:
    """For each time, the position of the nearest of the sorted times `among`."""
    return np.searchsorted((among[1:] + among[:-1]) / 2, time)


def _ratios(values: Samples) -> Samples:
    """The larger over the smaller of each two neighbours."""
    return np.asarray(np.maximum(values[1:], values[:-1]) / np.minimum(values[1:], values[:-1]))


def _chain_lengths(is_linked: Mask) -> NDArray[np.intp]:
    chain = np.append(0, np.cumsum(~is_linked))
    return np.bincount(chain)[chain]
