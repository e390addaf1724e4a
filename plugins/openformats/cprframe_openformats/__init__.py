"""Reads tables, MATLAB files, EDF, BDF and WFDB."""

from cprframe import Reader, hookimpl
from cprframe_openformats._edf import EdfReader
from cprframe_openformats._tables import TableReader
from cprframe_openformats._wfdb import WfdbReader


@hookimpl
def cprframe_readers() -> list[type[Reader]]:
    return [EdfReader, TableReader, WfdbReader]
