"""Finds pulse, ROSC and the arrest timeline."""

from cprframe import Step, hookimpl
from cprframe_pulse._arrest import Arrest

__all__ = ["Arrest"]


@hookimpl
def cprframe_classifiers() -> list[type[Step]]:
    return [Arrest]
