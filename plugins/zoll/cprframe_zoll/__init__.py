"""Reads ZOLL X Series and Code Review exports."""

from cprframe import Reader, hookimpl
from cprframe_zoll._code_review import CodeReviewReader
from cprframe_zoll._xseries import XSeriesReader


@hookimpl
def cprframe_readers() -> list[type[Reader]]:
    return [XSeriesReader, CodeReviewReader]
