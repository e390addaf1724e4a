"""Finds breaths and their EtCO2."""

from cprframe import Step, hookimpl
from cprframe_ventilations._step import Ventilations

__all__ = ["Ventilations"]


@hookimpl
def cprframe_detectors() -> list[type[Step]]:
    return [Ventilations]
