"""Finds pulse, ROSC and the arrest timeline."""

from cprframe import Step, hookimpl
from cprframe_pulse._arrest import Arrest
from cprframe_pulse._outcome import Outcome
from cprframe_pulse._pulse_forest import PulseForest
from cprframe_pulse._step import Pulse

__all__ = ["Arrest", "Outcome", "Pulse", "PulseForest"]


@hookimpl
def cprframe_classifiers() -> list[type[Step]]:
    return [Pulse, PulseForest, Arrest]


@hookimpl
def cprframe_metrics() -> list[type[Step]]:
    return [Outcome]
