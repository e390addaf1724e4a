"""Classifies the signal of a carotid accelerometer."""

from cprframe import Step, hookimpl
from cprframe_carotid._step import Carotid

__all__ = ["Carotid"]


@hookimpl
def cprframe_classifiers() -> list[type[Step]]:
    return [Carotid]
