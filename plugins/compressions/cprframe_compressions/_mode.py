"""Manual or mechanical: a machine holds its rate as no rescuer can."""

import numpy as np
import scipy
from numpy.typing import NDArray

from cprframe import Intervals
from cprframe_compressions._runs import nearest
from cprframe_compressions._waves import Samples

# Over a dozen cycles a rescuer's errors add up, while those of the measurement do not.
_LAG = 12
_ON_TIME_S = 0.015  # under the scatter of a person who follows a metronome
_WINDOW = 61
_FEWEST_SPANS = 12
_MACHINE_SHARE = 0.65
_SAME_RATE = 0.025
_SAME_MACHINE_S = 30.0


def modes(time: Samples, cycle: Samples, periods: Intervals) -> NDArray[np.str_]:
    """``manual`` or ``mechanical`` for each compression; empty if there are too few to tell."""
    period = np.searchsorted(periods.start, time, side="right")
    first = np.flatnonzero(period[_LAG:] == period[:-_LAG])
    if first.size < _FEWEST_SPANS:
        return np.full(time.size, "")
    span = time[first + _LAG] - time[first]
    usual = scipy.ndimage.median_filter(span, _WINDOW, mode="reflect")
    on_time = np.abs(span - usual) <= _ON_TIME_S
    share = scipy.ndimage.uniform_filter1d(on_time.astype(float), _WINDOW, mode="reflect")
    is_locked = on_time & (share >= _MACHINE_SHARE)
    if not is_locked.any():
        return np.full(time.size, "manual")

    # Transport blurs the timing, and a short period cannot show it. There the machine is known
    # by its rate.
    locked = first[is_locked] + _LAG // 2
    near = nearest(time[locked], time)
    is_near = np.abs(time - time[locked][near]) <= _SAME_MACHINE_S
    is_near |= period == period[locked][near]
    machine_cycle = usual[is_locked][near] / _LAG
    votes = is_near & (np.abs(_typical(cycle, period) / machine_cycle - 1) <= _SAME_RATE)
    return np.where(_typical(votes.astype(float), period) > 0.5, "mechanical", "manual")


def _typical(values: Samples, period: NDArray[np.intp]) -> Samples:
    """A running median that stays inside each period."""
    parts = np.split(np.nan_to_num(values), np.flatnonzero(np.diff(period)) + 1)
    return np.concatenate(
        [
            scipy.ndimage.median_filter(part, _WINDOW, mode="reflect")
            if part.size > _WINDOW
            else np.full(part.size, np.median(part))
            for part in parts
        ]
    )
