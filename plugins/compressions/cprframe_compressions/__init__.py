"""Finds chest compressions and their periods."""

from cprframe import Step, hookimpl
from cprframe_compressions._compressions import Compressions
from cprframe_compressions._sliding_window import AccelerationPeriods

__all__ = ["AccelerationPeriods", "Compressions"]


@hookimpl
def cprframe_detectors() -> list[type[Step]]:
    return [Compressions, AccelerationPeriods]
