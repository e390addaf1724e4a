"""What both detectors return."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cprframe import Intervals, Track
from cprframe_ventilations._waves import Samples


@dataclass(frozen=True)
class Breaths:
    """Breaths from one signal, and the time in which it could have shown them."""

    source: str
    onset_s: Samples
    offset_s: Samples
    etco2_mmhg: Samples
    coverage: Intervals


def union(sets: Sequence[Intervals]) -> Intervals:
    """The time that lies in any of `sets`."""
    return Intervals(_joined([one.start for one in sets]), _joined([one.end for one in sets]))


def to_track(parts: Sequence[Breaths]) -> Track:
    """The ``ventilation`` track."""
    sources = np.array([part.source for part in parts], dtype=str)
    return Track(
        "ventilation",
        _joined([part.onset_s for part in parts]),
        _joined([part.offset_s for part in parts]),
        columns={
            "etco2_mmhg": _joined([part.etco2_mmhg for part in parts]),
            "source": np.repeat(sources, [part.onset_s.size for part in parts]),
        },
        coverage=union([part.coverage for part in parts]),
    )


def _joined(arrays: Sequence[Samples]) -> Samples:
    return np.concatenate([np.empty(0), *arrays])
