"""Reads SENSATRON recordings."""

from cprframe import Reader, hookimpl
from cprframe_sensatron._recording import SensatronReader


@hookimpl
def cprframe_readers() -> list[type[Reader]]:
    return [SensatronReader]
