"""The step ``compressions``."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from cprframe import Case, Output, Result, Step, Track
from cprframe_compressions._choice import choose, joined, period_track
from cprframe_compressions._findings import Findings, Limits
from cprframe_compressions._gaps import across_gaps
from cprframe_compressions._impedance import from_impedance, unmoved
from cprframe_compressions._marks import completed, from_marks
from cprframe_compressions._mode import modes
from cprframe_compressions._motion import from_acceleration, from_depth

Source = Literal["depth", "acceleration", "impedance", "device"]

_SIGNALS = {"depth": from_depth, "acceleration": from_acceleration, "impedance": from_impedance}


class Compressions(Step):
    """Finds single compressions and their periods, in the best source that each moment has."""

    name = "compressions"
    needs = ("signals/depth|signals/acceleration|signals/impedance|tracks/compression",)
    provides = (
        Output("tracks/compression", "Each compression, at its deepest point"),
        Output("tracks/compression_period", "Unbroken runs of compressions"),
    )

    sources: tuple[Source, ...] = Field(
        default=("depth", "acceleration", "impedance", "device"), min_length=1
    )
    """The sources that may be used, best first. `device` is the device's own marks."""
    min_rate_per_min: float = Field(default=50.0, ge=40, le=100)
    """Slower swings are not compressions."""
    max_rate_per_min: float = Field(default=200.0, ge=130, le=250)
    """Nor are faster ones."""
    min_depth_mm: float = Field(default=8.0, ge=2, le=50)
    """The shallowest compression in a depth signal or in acceleration."""
    min_impedance_ohm: float = Field(default=0.2, ge=0.02, le=5)
    """The smallest swing of a compression in the impedance, from trough to peak."""
    min_pause_s: float = Field(default=1.0, ge=0.3, le=10)
    """A shorter break does not end a period."""

    @model_validator(mode="after")
    def _each_source_once(self) -> Self:
        if len(set(self.sources)) < len(self.sources):
            raise ValueError("sources names a source twice")
        return self

    def run(self, case: Case) -> Result:
        limits = Limits(
            60 / self.max_rate_per_min,
            60 / self.min_rate_per_min,
            self.min_pause_s,
            self.min_depth_mm,
            self.min_impedance_ohm,
        )
        marks = _device_marks(case)
        ranked = self._search(case, marks, limits)
        if not ranked:
            return Result(reason=f"the recording has none of the sources {', '.join(self.sources)}")
        chosen, missed = choose(ranked)
        found = joined(chosen, limits.shortest_cycle_s, self.min_pause_s)
        periods, known = across_gaps(found, limits)
        columns = dict(found.compressions.columns)
        columns["mode"] = modes(
            found.compressions.start,
            columns.pop("thrust_s"),
            60 / columns["rate_per_min"],
            periods,
            is_blurred=bool(np.all(columns["source"] == "impedance")),
        )
        track = found.compressions.replace(columns=columns)
        if marks is not None and "device" in ranked:
            track = completed(track, marks)
        return Result(
            tracks=[track, period_track(track, periods, known)],
            reason="" if len(track) else _why_none(ranked),
            warnings=[
                f"The {name} source misses {seconds:.0f} s of compressions that another shows. "
                "The other was used there."
                for name, seconds in missed.items()
            ],
        )

    def _search(self, case: Case, marks: Track | None, limits: Limits) -> dict[str, Findings]:
        """What each source that the case has shows, best first."""
        signals = {name: case.signals[name] for name in _SIGNALS if name in case.signals}
        found: dict[str, Findings] = {}
        for name in self.sources:
            if name in signals:
                found[name] = _SIGNALS[name](signals[name], limits)
            elif name == "device" and marks is not None:
                found[name] = from_marks(marks, list(signals.values()), limits)
        if "impedance" in found:
            # A depth signal and a device's marks mostly come from an accelerometer too.
            for other in found.keys() - {"impedance"}:
                shaken = unmoved(signals["impedance"], found["impedance"], found[other].periods)
                found[other] = found[other].without(shaken)
        return found


def _device_marks(case: Case) -> Track | None:
    """The marks of the device and of merged ones, never a human's or another step's."""
    others = {"human", *(step.id for step in case.provenance.steps)}
    marks = [t for origin, t in case.tracks.origins("compression").items() if origin not in others]
    return Case(tracks=marks).tracks.get("compression")


def _why_none(ranked: dict[str, Findings]) -> str:
    if usable := [name for name, found in ranked.items() if found.coverage]:
        return f"no compressions were found (sources: {', '.join(usable)})"
    return f"every source is flat, too short or empty ({', '.join(ranked)})"
