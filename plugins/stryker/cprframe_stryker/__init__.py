"""Reads LIFEPAK and LUCAS exports from CODE-STAT."""

from cprframe import Reader, hookimpl
from cprframe_stryker._codestat import CodeStatReader


@hookimpl
def cprframe_readers() -> list[type[Reader]]:
    return [CodeStatReader]
