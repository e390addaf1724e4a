"""Classifies the heart's rhythm."""

from cprframe import Step, hookimpl
from cprframe_rhythm._rhythm_summary import RhythmSummary
from cprframe_rhythm._step import Rhythm

__all__ = ["Rhythm", "RhythmSummary"]


@hookimpl
def cprframe_classifiers() -> list[type[Step]]:
    return [Rhythm]


@hookimpl
def cprframe_metrics() -> list[type[Step]]:
    return [RhythmSummary]
