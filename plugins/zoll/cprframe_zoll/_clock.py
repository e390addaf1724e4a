"""The device's three clocks: the waveforms', the event log's and the calendar."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import compress
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from cprframe import Intervals
from cprframe.reading import check_extent
from cprframe_zoll._records import Compression, Header, Stamped

Logged = TypeVar("Logged", bound=Stamped)

_EPOCH = datetime(1970, 1, 1)
_CALENDAR_SLACK_S = 1.5  # the calendar counts whole seconds
_KNOT_SPACING_S = 300.0
_MOST_DRIFT = 0.01  # eight times what has been seen; beyond it, a stamp is wrong
# Standard deviations, which weight the equations of the fit.
_STAMP_SD_S = 0.05
_WHOLE_SECOND_SD_S = 0.29
_BEND_SD_S = 0.05
_DRIFT_SD = 0.005


def _seconds(records: Sequence[Stamped]) -> NDArray[np.float64]:
    return np.array([record.std_hdr.msec_time for record in records], dtype=np.float64) / 1000


def _power_on_s(header: Header) -> float:
    """When a record's calendar time says that the device was switched on."""
    try:
        calendar = datetime.fromisoformat(header.dev_date_time[:19])  # without any zone
        return (calendar - _EPOCH).total_seconds() - header.msec_time / 1000
    except (TypeError, ValueError):
        return np.nan


class PowerCycle:
    """Tells this recording's records from the logs of other power cycles in the same file.

    Args:
        anchors: Records of the kinds that are written only while a case is open.
    """

    def __init__(self, anchors: Sequence[Stamped]) -> None:
        power_on = np.array([_power_on_s(record.std_hdr) for record in anchors])
        time = _seconds(anchors)
        order = np.argsort(power_on)[: np.count_nonzero(~np.isnan(power_on))]
        breaks = np.flatnonzero(np.diff(power_on[order]) > 2 * _CALENDAR_SLACK_S) + 1
        kept: list[NDArray[np.intp]] = []
        # Setting the calendar in mid-case makes a second group, but one that follows the first.
        for group in sorted(np.split(order, breaks), key=len, reverse=True):
            if group.size and not any(_share_time(time[group], time[other]) for other in kept):
                kept.append(group)
        self._power_on = Intervals(
            [power_on[group].min() - _CALENDAR_SLACK_S for group in kept],
            [power_on[group].max() + _CALENDAR_SLACK_S for group in kept],
        )
        self.start_time: str | None = None
        if kept:
            earliest = power_on[kept[0][np.argmin(time[kept[0]])]]
            self.start_time = (_EPOCH + timedelta(seconds=round(earliest))).isoformat()

    def own(self, records: Sequence[Logged]) -> list[Logged]:
        """The records whose calendar time fits this recording, or that have none."""
        power_on = np.array([_power_on_s(record.std_hdr) for record in records])
        fits = np.isnan(power_on) | self._power_on.contains(power_on) | (not self._power_on)
        return list(compress(records, fits.tolist()))


def _share_time(a: NDArray[np.float64], b: NDArray[np.float64]) -> bool:
    """Whether most of `a` lies within the span of `b`."""
    return bool(np.mean((a > b.min()) & (a < b.max())) > 0.5)


@dataclass(frozen=True)
class EventClock:
    """How far the event log has fallen behind the waveforms: about 1.3 ms a second."""

    knots_s: NDArray[np.float64]
    lag_s: NDArray[np.float64]

    def times(self, records: Sequence[Stamped]) -> NDArray[np.float64]:
        """When the records happened, on the waveforms' clock."""
        logged = _seconds(records)
        return logged + np.interp(logged, self.knots_s, self.lag_s)

    @classmethod
    def fit(cls, compressions: Sequence[Compression], events: Sequence[Stamped]) -> "EventClock":
        """Fit a smooth lag that is zero at power-on.

        A compression carries both clocks. Any event also carries ``ElapsedTime``, which keeps
        the waveforms' pace but counts whole seconds from an unknown start.
        """
        stamped = [c for c in compressions if c.time_stamp is not None]
        stamp_at = _seconds(stamped)
        stamp_lag = np.array([c.time_stamp for c in stamped], dtype=np.float64) / 1000 - stamp_at
        counted = [e for e in (*events, *compressions) if e.std_hdr.elapsed_time > 0]
        count_at = _seconds(counted)
        count_lag = np.array([e.std_hdr.elapsed_time for e in counted]) - count_at
        if counted:
            count_lag -= np.median(count_lag)
        end_s = max(stamp_at.max(initial=0), count_at.max(initial=0))
        check_extent(end_s)
        knots = np.arange(0, end_s + 2 * _KNOT_SPACING_S, _KNOT_SPACING_S)
        good_stamp = np.abs(stamp_lag) < 1 + _MOST_DRIFT * stamp_at
        good_count = np.abs(count_lag) < 1 + _MOST_DRIFT * end_s

        # The unknowns are the lag at each knot, then the start of ElapsedTime.
        def lag_at(time: NDArray[np.float64], start: float) -> NDArray[np.float64]:
            hats = np.maximum(1 - np.abs(time[:, None] - knots) / _KNOT_SPACING_S, 0)
            return np.column_stack([hats, np.full(time.size, start)])

        each_knot = lag_at(knots, 0)
        equations = [
            (lag_at(stamp_at[good_stamp], 0), stamp_lag[good_stamp], _STAMP_SD_S),
            (lag_at(count_at[good_count], 1), count_lag[good_count], _WHOLE_SECOND_SD_S),
            (np.diff(each_knot, 2, axis=0), 0.0, _BEND_SD_S),
            (np.diff(each_knot, 1, axis=0), 0.0, _DRIFT_SD * _KNOT_SPACING_S),
        ]
        left = np.vstack([rows / sd for rows, _, sd in equations])[:, 1:]
        right = np.concatenate([np.broadcast_to(v, len(rows)) / sd for rows, v, sd in equations])
        solution = np.linalg.lstsq(left, right, rcond=None)[0]
        return cls(knots, np.append(0.0, solution[:-1]))
