"""The metrics of any window of time: the whole recording, or one minute."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cprframe import Intervals, Track
from cprframe_quality._timeline import Timeline

Numbers = NDArray[np.float64]
Range = tuple[float, float]

_SLOWEST_CYCLE_S = 1.5  # 40 a minute; a longer wait for the next compression is no rate
_LEAST_BREATH_TIME_S = 30.0  # in less, one breath more or fewer moves the rate by over 2/min
_INSPIRATION_S = 1.1  # a breath that begins in a shorter gap still shows, so that time counts too


@dataclass(frozen=True)
class Unknown:
    """Stands in for a value."""

    reason: str


Values = dict[str, float | int | Unknown]


def _column(track: Track, name: str) -> Numbers:
    return np.asarray(track.columns.get(name, np.full(len(track), np.nan)), dtype=np.float64)


def _is(track: Track, column: str, value: str) -> NDArray[np.bool_]:
    return np.asarray(track.columns.get(column, np.full(len(track), "")) == value)


def _median(values: Numbers, otherwise: str) -> float | Unknown:
    known = values[~np.isnan(values)]
    return float(np.median(known)) if known.size else Unknown(otherwise)


def _distribution(name: str, values: Numbers, target: Range, otherwise: str) -> Values:
    names = name, f"{name}_iqr", f"{name}_in_target"
    known = np.round(values[~np.isnan(values)], 6)  # 60 / 0.6 s must count as 100
    if not known.size:
        return dict.fromkeys(names, Unknown(otherwise))
    low, median, high = np.percentile(known, [25, 50, 75]).tolist()
    share = float(np.mean((known >= target[0]) & (known <= target[1])))
    return dict(zip(names, (median, high - low, share), strict=True))


def fraction_and_pauses(timeline: Timeline, window: Intervals, long_pause_s: float) -> Values:
    """A pause counts in the window in which it starts, and may be the longest of any it reaches."""
    observed_s = (timeline.observed & window).total
    values: Values = {"compression_coverage": observed_s / (timeline.arrest & window).total}
    if not observed_s:
        names = "compression_fraction", "pause_count", "long_pause_count", "longest_pause"
        return values | dict.fromkeys(names, Unknown("no signal shows compressions in the arrest"))
    pauses = timeline.pauses
    lengths = pauses.durations[window.contains(pauses.start)]
    reaching = pauses.durations[window.overlap(pauses.start, pauses.end) > 1e-9]
    return values | {
        "compression_fraction": (timeline.compressing & window).total / observed_s,
        "pause_count": lengths.size,
        "long_pause_count": int(np.sum(lengths > long_pause_s + 1e-9)),
        "longest_pause": float(reaching.max(initial=0)),
    }


class Compressions:
    """The single compressions that lie in the arrest's compression periods."""

    def __init__(self, track: Track, timeline: Timeline) -> None:
        cycle_s = np.diff(track.start, prepend=-np.inf)
        cycle_s[(cycle_s > _SLOWEST_CYCLE_S) | (cycle_s <= 0)] = np.nan
        stated = _column(track, "rate_per_min")
        keep = timeline.compressing.widen(1e-6, 1e-6).contains(track.start)
        self._observed = timeline.observed & track.coverage
        self._time = track.start[keep]
        self._rate = np.where(np.isnan(stated), 60 / cycle_s, stated)[keep]
        self._depth = _column(track, "depth_mm")[keep]
        self._release = _column(track, "release_velocity_mm_s")[keep]
        self._by_machine = _is(track, "mode", "mechanical")[keep]
        self._by_hand = _is(track, "mode", "manual")[keep]

    def measure(self, window: Intervals, rate_target: Range, depth_target: Range) -> Values:
        """A compression that is not known to be mechanical counts as manual."""
        observed_s = (self._observed & window).total
        if not observed_s:
            return {}
        inside = window.contains(self._time)
        manual, machine = inside & ~self._by_machine, inside & self._by_machine
        count, told = int(inside.sum()), int(np.sum(machine | (inside & self._by_hand)))
        none = "every compression was mechanical" if count else "there were no compressions"
        no_depth = "no signal gives the depth" if manual.any() else none
        no_machine = "no compression was mechanical"
        return {
            **_distribution("compression_rate", self._rate[manual], rate_target, none),
            **_distribution("compression_depth", self._depth[manual], depth_target, no_depth),
            "release_velocity": _median(self._release[manual], no_depth),
            "compression_count": count,
            "compressions_per_minute": 60 * count / observed_s,
            "mechanical_share": (
                int(machine.sum()) / count
                if told
                else Unknown("manual cannot be told from mechanical" if count else none)
            ),
            "mechanical_compression_rate": _median(self._rate[machine], no_machine),
            "mechanical_compression_depth": _median(
                self._depth[machine], "no signal gives the depth" if machine.any() else no_machine
            ),
        }


class Breaths:
    """The breaths in arrest.

    Impedance shows breaths only in pauses, where they are far more frequent than over a whole
    minute. So they are counted, but no rate rests on them or on the pauses that showed them.
    """

    def __init__(self, track: Track, arrest: Intervals, compressing: Intervals) -> None:
        in_pause_only = _is(track, "source", "impedance")
        spans = track.coverage & arrest
        others = track.start[~in_pause_only]
        has_other = np.searchsorted(others, spans.end) > np.searchsorted(others, spans.start)
        keep = has_other | (compressing.overlap(spans.start, spans.end) > _SLOWEST_CYCLE_S)
        self._arrest, self._seen = arrest, spans
        self._rated = (
            Intervals(spans.start[keep], spans.end[keep]).close_gaps(_INSPIRATION_S) & arrest
        )
        self._time, self._etco2 = track.start, _column(track, "etco2_mmhg")

    def rated_s(self, window: Intervals) -> float:
        """The time that the rate rests on."""
        return (self._rated & window).total

    def measure(self, window: Intervals) -> Values:
        rated_s, seen = self.rated_s(window), self._seen & window
        values: Values = {"ventilation_coverage": rated_s / (self._arrest & window).total}
        if not seen:
            return values
        inside = seen.contains(self._time)
        count = int((self._rated & window).contains(self._time).sum())
        why = "breaths could be seen for under 30 s" if rated_s else "breaths show only in pauses"
        enough = rated_s >= _LEAST_BREATH_TIME_S - 1e-9
        return values | {
            "ventilation_rate": 60 * count / rated_s if enough else Unknown(why),
            "ventilation_count": int(inside.sum()),
            "etco2": _median(self._etco2[inside], "no breath in the arrest has an EtCO2"),
        }


def shock_pauses(table: pd.DataFrame, window: Intervals) -> Values:
    """The median pauses of the shocks in the window."""
    inside = window.contains(table["time_s"].to_numpy())
    why = (
        "no compressions were seen on that side of a shock, within its arrest"
        if inside.any()
        else "there was no shock"
    )
    names = "pre_shock_pause", "post_shock_pause", "peri_shock_pause"
    return {name: _median(table[f"{name}_s"].to_numpy()[inside], why) for name in names}


def device_etco2(vitals: Track, time: Intervals) -> Values:
    """The median of a device's own readings. It shows 0 when it finds no breath."""
    values = _column(vitals, "value")
    keep = (vitals.label == "etco2") & _is(vitals, "unit", "mmHg") & (values > 0)
    keep &= time.contains(vitals.start)
    return {"etco2": float(np.median(values[keep]))} if keep.any() else {}
