"""Classifies the heart's rhythm."""

from cprframe import Step, hookimpl
from cprframe_rhythm._step import Rhythm
from cprframe_rhythm._summary import RhythmSummary

__all__ = ["Rhythm", "RhythmSummary"]


@hookimpl
def cprframe_classifiers() -> list[type[Step]]:
    return [Rhythm]


@hookimpl
def cprframe_metrics() -> list[type[Step]]:
    return [RhythmSummary]
