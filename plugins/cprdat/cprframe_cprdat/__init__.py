"""Reads the case folders of the CPRDAT data set."""

from cprframe import Reader, hookimpl
from cprframe_cprdat._folder import CprdatReader


@hookimpl
def cprframe_readers() -> list[type[Reader]]:
    return [CprdatReader]
