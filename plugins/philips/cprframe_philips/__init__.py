"""Reads Philips HeartStart MRx and Heartstart 4000 exports."""

from cprframe import Reader, hookimpl
from cprframe_philips._mrx import MrxReader
from cprframe_philips._research import Heartstart4000Reader, MrxExportReader


@hookimpl
def cprframe_readers() -> list[type[Reader]]:
    return [MrxReader, MrxExportReader, Heartstart4000Reader]
