"""The step ``quality``."""

from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import AfterValidator, Field

from cprframe import Case, Intervals, Metric, Result, Step, Track
from cprframe_quality import _measures
from cprframe_quality._measures import Breaths, Compressions, Range, Unknown, Values
from cprframe_quality._outputs import OUTPUTS, UNITS
from cprframe_quality._timeline import Timeline

_ALL_TIME = ~Intervals()
_LOW_COVERAGE = 0.8
_UNCOUNTED = 0.05  # of the time in compressions
_SAME_TIME_S = 2.0
_OVER_TARGET = "ventilation_time_over_target"
_FREE_OF_ARREST = ("shock_count", "first_shock_time")
_NOT_BY_MINUTE = ("time_to_first_", "first_")
_COLUMN_ENDINGS = {"s": "_s", "mm": "_mm", "mm/s": "_mm_s", "mmHg": "_mmhg", "1/min": "_per_min"}


def _rising(target: Range) -> Range:
    if not 0 <= target[0] <= target[1]:
        raise ValueError("a target is [lowest, highest], and neither is negative")
    return target


Target = Annotated[Range, AfterValidator(_rising)]


class Quality(Step):
    """Measures CPR: fraction, rate, depth, pauses and ventilation, overall and by minute."""

    name = "quality"
    uses = (
        "tracks/arrest",
        "tracks/compression_period",
        "tracks/compression",
        "tracks/ventilation",
        "tracks/shock",
        "tracks/vitals",
    )
    provides = OUTPUTS

    min_pause_s: float = Field(default=1.0, gt=0, le=60)
    """A shorter break between two compression periods counts as compressing."""
    long_pause_s: float = Field(default=10.0, gt=0)
    """The longest pause that meets the target."""
    fraction_target: float = Field(default=0.8, ge=0, le=1)
    """The lowest compression fraction that meets the target."""
    rate_target_per_min: Target = (100.0, 120.0)
    """The range of manual compression rates that meets the target."""
    depth_target_mm: Target = (50.0, 60.0)
    """The range of manual compression depths that meets the target."""
    ventilation_target_per_min: Target = (8.0, 12.0)
    """The range of breath rates that meets the target."""

    def run(self, case: Case) -> Result:
        work = _Assessment(case, self)
        minutes = work.minutes()
        values = work.measure(_ALL_TIME) | work.first_events()
        if over := [row[_OVER_TARGET] for row in minutes if _OVER_TARGET in row]:
            values[_OVER_TARGET] = float(np.sum(np.array(over, dtype=float)))
        origin = case.tracks["arrest"].origin if "arrest" in case.tracks else "human"
        targets = self._targets()
        metrics = {}
        for name in UNITS:
            value = values.get(name, Unknown(work.why_unknown(name)))
            metrics[name] = Metric(
                value=None if isinstance(value, Unknown) else value,
                reason=value.reason if isinstance(value, Unknown) else None,
                estimated=origin != "human" and name not in _FREE_OF_ARREST,
                target=targets.get(name),
            )
        tables = {"minutes": _minute_table(minutes)}
        if "shock" in case.tracks:
            tables["shocks"] = work.shock_table
        tracks = [work.timeline.pause_track()] if work.timeline.observed else []
        return Result(
            tracks=tracks,
            metrics=metrics,
            tables=tables,
            warnings=_warnings(case, work.timeline, work.shock_table),
        )

    def _targets(self) -> dict[str, tuple[float | None, float | None]]:
        return {
            "compression_fraction": (self.fraction_target, None),
            "compression_rate": self.rate_target_per_min,
            "compression_depth": self.depth_target_mm,
            "longest_pause": (None, self.long_pause_s),
            "peri_shock_pause": (None, self.long_pause_s),
            "ventilation_rate": self.ventilation_target_per_min,
        }


def _warnings(case: Case, timeline: Timeline, shocks: pd.DataFrame) -> list[str]:
    warnings = []
    if 0 < timeline.observed.total < _LOW_COVERAGE * timeline.arrest.total:
        share = timeline.observed.total / timeline.arrest.total
        warnings.append(f"The compression fraction rests on only {share:.0%} of the arrest.")
    if (singles := case.tracks.get("compression")) is not None and singles.coverage:
        uncounted_s = (timeline.compressing - singles.coverage).total
        if uncounted_s > _UNCOUNTED * timeline.compressing.total:
            warnings.append(
                f"The compression count is too low: single compressions could not be seen in "
                f"{uncounted_s:.0f} s of their periods."
            )
    if 0 < (known := shocks["peri_shock_pause_s"].count()) < len(shocks) / 2:
        warnings.append(f"The peri-shock pause rests on only {known} of {len(shocks)} shocks.")
    if split := timeline.gaps_in_pauses():
        warnings.append(
            f"The recording has {split} gap{'s' * (split > 1)} with a pause on both sides. "
            "Those pauses may be fewer and longer than reported."
        )
    return warnings


class _Assessment:
    """One case's tracks, prepared once and then measured window by window."""

    def __init__(self, case: Case, settings: Quality) -> None:
        def track(name: str) -> Track:
            return case.tracks.get(name, Track(name, coverage=Intervals()))

        self._settings, self._arrest, self._shocks = settings, track("arrest"), track("shock")
        self._vitals = track("vitals")
        arrest = self._arrest.intervals()
        self.timeline = Timeline.of(
            arrest, track("compression_period"), self._shocks.start, settings.min_pause_s
        )
        self.shock_table = self.timeline.shock_table(self._shocks)
        self._compressions = Compressions(track("compression"), self.timeline)
        # With nothing known of compressions, no stretch can be called a pause.
        not_pausing = self.timeline.compressing | self.timeline.unseen
        self._breaths = Breaths(track("ventilation"), arrest, not_pausing)

    def measure(self, window: Intervals) -> Values:
        settings, arrest = self._settings, self.timeline.arrest & window
        values: Values = {}
        if self._shocks.coverage or len(self._shocks):
            values["shock_count"] = int(window.contains(self._shocks.start).sum())
        if self._arrest.coverage or arrest:
            values["arrest_duration"] = arrest.total
        if not arrest:
            return values
        if "shock_count" in values:
            values |= _measures.shock_pauses(self.shock_table, window)
        values |= _measures.fraction_and_pauses(self.timeline, window, settings.long_pause_s)
        values |= self._compressions.measure(
            window, settings.rate_target_per_min, settings.depth_target_mm
        )
        values |= self._breaths.measure(window)
        if not isinstance(values.get("etco2"), float):
            values |= _measures.device_etco2(self._vitals, arrest)
        return values

    def minutes(self) -> list[Values]:
        """Each minute that holds some arrest, counted from the start of the first."""
        arrest = self.timeline.arrest
        if not arrest:
            return []
        starts = np.arange(arrest.start[0], arrest.end[-1], 60)
        rows: list[Values] = []
        for number in np.flatnonzero(arrest.overlap(starts, starts + 60) > 1e-6).tolist():
            start, end = (float(arrest.start[0] + 60 * n) for n in (number, number + 1))
            window = Intervals(start, end)
            row: Values = {"minute": number + 1, "start_s": start, "end_s": end}
            row |= self.measure(window)
            if isinstance(rate := row.get("ventilation_rate"), float):
                is_over = rate > self._settings.ventilation_target_per_min[1] + 1e-9
                row[_OVER_TARGET] = is_over * self._breaths.rated_s(window)
            rows.append(row)
        return rows

    def first_events(self) -> Values:
        timeline, shocks = self.timeline, self._shocks.start
        values: Values = {}
        if self._shocks.coverage or shocks.size:
            none = Unknown("there was no shock")
            values["first_shock_time"] = float(shocks[0]) if shocks.size else none
            if timeline.arrest:
                later = shocks[shocks >= timeline.arrest.start[0]] - timeline.arrest.start[0]
                values["time_to_first_shock"] = float(later[0]) if later.size else none
        if not timeline.compressing:
            return values
        onset, first = float(timeline.arrest.start[0]), float(timeline.compressing.start[0])
        names = "time_to_first_compression", "first_compression_time"
        if (timeline.unseen & Intervals(onset, first)).total > _SAME_TIME_S:
            return values | dict.fromkeys(
                names, Unknown("the start of the arrest was not observed")
            )
        delay: float | Unknown = first - onset
        if self._arrest.origin != "human" and first - onset < _SAME_TIME_S:
            delay = Unknown("the arrest's start is known only from its first compression")
        return values | dict(zip(names, (delay, first), strict=True))

    def why_unknown(self, name: str) -> str:
        """The reason for a metric that `measure` does not mention."""
        if "shock" in name and not self._shocks.coverage:
            return "the recording does not log shocks"
        if not self.timeline.arrest:
            found = self._arrest.coverage
            return "there was no arrest" if found else "the arrest times are unknown"
        if name == _OVER_TARGET:
            return "no minute has a ventilation rate"
        if name.startswith(("ventilation", "etco2")):
            return "no signal shows breaths in the arrest"
        if not self.timeline.observed:
            return "no signal shows compressions in the arrest"
        return (
            "no signal shows single compressions"
            if self.timeline.compressing
            else "there were no compressions"
        )


def _minute_table(rows: list[Values]) -> pd.DataFrame:
    names = ["minute", "start_s", "end_s", *(n for n in UNITS if not n.startswith(_NOT_BY_MINUTE))]
    columns = {}
    for name in names:
        cells = [row.get(name, np.nan) for row in rows]
        ending = "" if name.endswith("per_minute") else _COLUMN_ENDINGS.get(UNITS.get(name, ""), "")
        numbers = [np.nan if isinstance(cell, Unknown) else cell for cell in cells]
        columns[name + ending] = np.array(numbers, dtype=int if name == "minute" else float)
    return pd.DataFrame(columns)
