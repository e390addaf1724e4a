"""Breaths in a capnogram: each inspiration washes the CO2 out, and each exhalation restores it."""

from dataclasses import dataclass

import numpy as np
import scipy

from cprframe import Intervals
from cprframe.dsp import Stretch, moving_mean
from cprframe_ventilations import _waves as waves
from cprframe_ventilations._waves import RATE_HZ, Positions, Samples

_SMOOTHING_S = 0.12  # about the rise time of a capnometer
_NOISE_MARGIN = 8  # noise alone does not swing by this many of its standard deviations
_CONTEXT_S = 15.0  # holds a neighbouring breath at 4 a minute
_BASELINE_S = 30.0  # holds a breath in 30:2, so that a plateau is not taken for the baseline
_MIN_OSCILLATION = 0.25  # of the local peak; smaller ones cannot pass for breaths
_MIN_FALL = 0.25  # of the plateau, however much is rebreathed
_FULL_INSPIRATION_S = 0.8  # to last longer makes a dip no more like a breath
_FULL_EXHALATION_S = 1.0  # likewise for a hump, or the short one of 30:2 would be dwarfed
_MIN_DIP_SIZE = 0.35  # of its neighbours' washout times duration
_MIN_HUMP_SIZE = 0.2  # of its neighbours' height times duration
_EDGE_S = 0.6  # half an edge takes less than this
_MIN_EDGE = 0.35  # of a dip's depth lies in its steeper edge; drift has no such edge
_MAX_INSPIRATION_S = 10.0  # in a longer dip, the fall was not the start of the breath that ends it
_USUAL_INSPIRATION_S = 1.0  # what guidelines teach; for a breath whose start cannot be seen
_PAD = round(_FULL_INSPIRATION_S * RATE_HZ)


@dataclass(frozen=True)
class Breaths:
    """The breaths of one stretch, and the time in which its line was on."""

    onset_s: Samples
    offset_s: Samples
    etco2_mmhg: Samples
    coverage: Intervals


def find_breaths(
    stretch: Stretch,
    *,
    min_swing_mmhg: float,
    min_washout: float,
    min_cycle_s: float,
    min_line_off_s: float,
) -> Breaths:
    """The breaths in one recorded stretch of a capnogram."""
    co2 = waves.at_working_rate(stretch, _SMOOTHING_S)
    min_swing = max(min_swing_mmhg, _NOISE_MARGIN * waves.noise_level(co2))
    coverage = _line_on(co2, stretch, min_swing, min_line_off_s)
    calm = _pad(_without_oscillations(co2, min_swing, min_cycle_s))
    turns = _breathing_turns(calm, min_swing, min_washout)
    if turns.size < 3:
        return Breaths(np.empty(0), np.empty(0), np.empty(0), coverage)
    fall, rise, depth = _dips(calm, turns)
    # From here on, positions are those of the signal without its padding.
    calm, fall, rise = calm[_PAD + 1 : -_PAD - 1], fall - _PAD - 1, rise - _PAD - 1
    has_fall = (fall > 0) & (rise - fall <= _MAX_INSPIRATION_S * RATE_HZ)
    has_rise = rise < co2.size
    edge = np.maximum(_edge(calm, fall) * has_fall, _edge(calm, rise) * has_rise)

    offset = np.where(has_rise, _edge_start(co2, rise), co2.size) / RATE_HZ
    onset = _edge_start(-co2, fall) / RATE_HZ
    onset = np.where(has_fall, onset, np.maximum(offset - _USUAL_INSPIRATION_S, 0))
    etco2 = _plateau_maxima(co2, fall, rise)
    keep = edge >= _MIN_EDGE * depth
    onset, offset = _in_order(onset[keep], offset[keep])
    onset, offset = stretch.start_s + onset, np.minimum(stretch.start_s + offset, stretch.end_s)
    return Breaths(onset, offset, etco2[keep], coverage | Intervals(onset, offset))


def _line_on(co2: Samples, stretch: Stretch, min_swing: float, min_off_s: float) -> Intervals:
    """All the stretch but long spells without CO2. One that never moves says nothing."""
    empty = moving_mean(co2, RATE_HZ, 0.5) < min_swing
    if empty.all() or np.ptp(co2) == 0:
        return Intervals()
    off = Intervals.from_mask(empty, RATE_HZ, stretch.start_s).at_least(min_off_s)
    return Intervals(stretch.start_s, stretch.end_s) - off


def _without_oscillations(co2: Samples, min_swing: float, min_cycle_s: float) -> Samples:
    """Where CO2 swings faster than breathing does, its mean over one cycle of that swing.

    That cancels compressions and heartbeats on the plateau, on the baseline or across both, and
    leaves the rest sharp, as a fixed low-pass filter would not leave an infant's breaths.
    """
    peak = scipy.ndimage.maximum_filter1d(co2, round(_CONTEXT_S / 3 * RATE_HZ))
    turns = waves.find_turns(co2, np.maximum(_MIN_OSCILLATION * peak, min_swing))
    if turns.size < 4:
        return co2
    edges = waves.edge_middles(co2, turns)
    cycles = np.pad(edges[2:] - edges[:-2], 2, constant_values=np.inf)
    # An edge begins one cycle, lies in the middle of another and ends a third.
    shortest = np.minimum.reduce([cycles[:-2], cycles[1:-1], cycles[2:]])
    width = np.where(shortest < min_cycle_s * RATE_HZ, shortest, 0)
    at = np.arange(co2.size, dtype=np.float64)
    return waves.mean_around(co2, at, np.interp(at, edges, width))


def _pad(co2: Samples) -> Samples:
    """Close both ends with a plateau, so that a breath that an end cuts is a dip like any other."""
    reach = round(_CONTEXT_S * RATE_HZ)
    first, last = (max(end.max(), co2.mean()) for end in (co2[:reach], co2[-reach:]))
    return np.concatenate([[first + 0.01], np.pad(co2, _PAD, mode="edge"), [last + 0.01]])


def _breathing_turns(co2: Samples, min_swing: float, min_washout: float) -> Positions:
    """Plateaus and inspirations in turn, without clefts in the one and blips in the other."""
    everywhere = np.arange(co2.size)
    baseline = -waves.greatest_on_both_sides(-co2, everywhere, _BASELINE_S)

    def score(turns: Positions) -> Samples:
        at, height = turns[1:-1], waves.heights(co2, turns)
        level, is_dip = co2[at], co2[at] < co2[turns[:-2]]
        duration = waves.time_beyond(co2, turns, level + np.where(is_dip, height, -height) / 2)
        washout = height / np.maximum(level + height - baseline[at], min_swing)
        dip = is_dip * washout * np.minimum(duration, _FULL_INSPIRATION_S)
        hump = ~is_dip * height * np.minimum(duration, _FULL_EXHALATION_S)
        usual_dip, usual_hump = (
            np.maximum(waves.greatest_on_both_sides(size, at, _CONTEXT_S), 1e-9)
            for size in (dip, hump)
        )
        fall = height / np.maximum(level + height, min_swing)
        as_dip = [washout / min_washout, fall / _MIN_FALL, dip / usual_dip / _MIN_DIP_SIZE]
        return np.where(is_dip, np.minimum.reduce(as_dip), hump / usual_hump / _MIN_HUMP_SIZE)

    return waves.prune(co2, waves.find_turns(co2, min_swing), score)


def _dips(co2: Samples, turns: Positions) -> tuple[Positions, Positions, Samples]:
    """Where each dip falls through half its depth, where it rises through it, and that depth."""
    depth = waves.heights(co2, turns)[::2]
    peaks = turns[::2]
    middle = np.repeat(co2[turns[1::2]] + depth / 2, np.diff(peaks))
    below = np.diff(co2[peaks[0] : peaks[-1]] < middle, prepend=False, append=False)
    starts, ends = peaks[0] + np.flatnonzero(below).reshape(-1, 2).T
    # A cleft may cross the level as well, so only a dip's longer runs below it count.
    dip = np.searchsorted(peaks, starts) - 1
    longest = np.zeros(depth.size, dtype=np.intp)
    np.maximum.at(longest, dip, ends - starts)
    main = ends - starts >= longest[dip] / 2
    starts, ends, dip = starts[main], ends[main], dip[main]
    each = np.arange(depth.size)
    return starts[np.searchsorted(dip, each)], ends[np.searchsorted(dip, each, "right") - 1], depth


def _edge(co2: Samples, at: Positions) -> Samples:
    """How far CO2 moves in the edge around each position."""
    return np.ptp(waves.windows(co2, at - round(_EDGE_S * RATE_HZ), 2 * _EDGE_S), axis=1)


def _edge_start(values: Samples, middle: Positions) -> Positions:
    """The foot of each rising edge: the last sample within a fifth of the way to its middle."""
    back = waves.windows(values, middle, -_EDGE_S)
    foot = back.min(axis=1, keepdims=True)
    return np.asarray(middle - np.argmax(back <= foot + (back[:, :1] - foot) / 5, axis=1))


def _plateau_maxima(co2: Samples, fall: Positions, rise: Positions) -> Samples:
    """The EtCO2 after each dip. That of an exhalation that the stretch's end cuts is unknown."""
    starts = np.minimum(rise, co2.size - 1)
    bounds = np.column_stack([starts[:-1], np.minimum(fall[1:], co2.size - 1)]).ravel()
    return np.append(np.maximum.reduceat(co2, bounds)[::2], np.nan)


def _in_order(onset: Samples, offset: Samples) -> tuple[Samples, Samples]:
    """Keep each breath a sample long at least, and clear of the one before."""
    onset = np.maximum(onset, np.append(0, offset[:-1] + 1 / RATE_HZ)[: onset.size])
    return onset, np.maximum(offset, onset + 1 / RATE_HZ)
