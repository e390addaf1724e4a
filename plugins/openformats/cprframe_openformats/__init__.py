"""Reads tables, MATLAB files, EDF, BDF and WFDB."""

from cprframe import Reader, hookimpl
from cprframe_openformats._wfdb import WfdbReader


@hookimpl
def cprframe_readers() -> list[type[Reader]]:
    return [WfdbReader]
