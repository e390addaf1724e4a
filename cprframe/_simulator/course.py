"""What happens in a simulated resuscitation, and when."""

from dataclasses import dataclass, field

import numpy as np
from numpy.random import Generator

from cprframe._case.intervals import Intervals
from cprframe._case.track import Track

COMPRESSION_SHARE = 0.5
"""The deepest point of a compression lies this far through its cycle."""
INSPIRATION_S = 1.2

# Each cycle is CPR in one rhythm and then a check; a shockable rhythm is shocked in the check.
_COURSES = (
    ("VF", "PEA", "VF", "PR"),
    ("AS", "PEA", "VT", "PR"),
    ("VT", "VF", "PEA", "AS"),
    ("VF", "PR", "PEA", "PR"),
    ("PEA", "AS", "VF", "AS"),
    ("AS", "VT", "PEA", "PR"),
)


@dataclass
class Course:
    """The events of one resuscitation."""

    end_s: float = 0.0
    rhythms: list[tuple[float, float, str]] = field(default_factory=list)
    compressions: list[tuple[float, float, float]] = field(default_factory=list)
    """The start, length and depth in mm of each cycle."""
    shocks: list[float] = field(default_factory=list)
    breaths: list[float] = field(default_factory=list)
    ends_of_effort_s: float = np.inf

    def time_in(self, *rhythms: str) -> Intervals:
        spans = [(start, end) for start, end, rhythm in self.rhythms if rhythm in rhythms]
        return Intervals([start for start, _ in spans], [end for _, end in spans])

    @property
    def periods(self) -> Intervals:
        start, length, _ = np.array(self.compressions).T
        return Intervals(start, start + length).close_gaps(1e-6)

    def truth(self) -> list[Track]:
        """The course as tracks."""
        start, length, depth = np.array(self.compressions).T
        circulation, whole = self.time_in("PR"), Intervals(0, self.end_s)
        arrest = Intervals(0, min(self.end_s, self.ends_of_effort_s)) - circulation
        still = whole - circulation
        first, last, rhythm = zip(*self.rhythms, strict=True)
        return [
            Track("arrest", arrest.start, arrest.end),
            Track("compression_period", self.periods.start, self.periods.end),
            Track("compression", start + COMPRESSION_SHARE * length, columns={"depth_mm": depth}),
            Track("ventilation", self.breaths, np.add(self.breaths, INSPIRATION_S)),
            Track("rhythm", first, last, rhythm),
            Track(
                "pulse",
                np.append(circulation.start, still.start),
                np.append(circulation.end, still.end),
                ["pulse"] * len(circulation) + ["no_pulse"] * len(still),
            ),
        ]


def plan_course(seed: int, rng: Generator) -> Course:
    """Four cycles of about two minutes. Any six seeds in a row give every course."""
    course = Course()
    rhythms = _COURSES[seed % len(_COURSES)]
    now, since = rng.uniform(5, 8), 0.0
    for position, rhythm in enumerate(rhythms):
        following = rhythms[position + 1] if position + 1 < len(rhythms) else None
        if rhythm == "PR":
            change = now + rng.uniform(150, 190)
            now = change + rng.uniform(6, 10)
        else:
            now = _compress(course, rng, now)
            if following is None:
                course.ends_of_effort_s = now
                change = now = now + rng.uniform(60, 80)
            elif rhythm in ("VF", "VT"):
                change = now + rng.uniform(7, 13)
                course.shocks.append(change)
                now = change + rng.uniform(2.5, 5)
            elif following == "PR":
                change = now
            else:
                now += rng.uniform(8, 14)
                change = now + rng.uniform(20, 40)
        course.rhythms.append((since, change, rhythm))
        since = change
    course.end_s = since
    last_breath = min(course.end_s - 4, course.ends_of_effort_s)
    breaths = 3 + np.cumsum(rng.normal(rng.uniform(5.2, 6.8), 0.5, int(course.end_s / 4)))
    course.breaths = breaths[breaths < last_breath].tolist()
    return course


def _compress(course: Course, rng: Generator, now: float) -> float:
    """One rescuer's turn, with an interruption and some tiring. Returns when it ends."""
    rate_hz, depth_mm = rng.uniform(102, 122) / 60, rng.uniform(49, 60)
    for part in range(2):
        now += part * rng.uniform(4, 9)
        count = int(rng.uniform(45, 65) * rate_hz)
        lengths = rng.normal(1, 0.025, count) / rate_hz
        depths = depth_mm - 2.5 * (part + np.arange(count) / count) + rng.normal(0, 1.8, count)
        edges = now + np.append(0, np.cumsum(lengths))
        course.compressions += zip(
            edges[:-1].tolist(), lengths.tolist(), depths.tolist(), strict=True
        )
        now = float(edges[-1])
    return now
