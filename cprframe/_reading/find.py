"""Which recordings lie at a path, and which reader each one needs."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from cprframe._errors import InputError, describe, suggest
from cprframe._plugins.reader import Reader
from cprframe._plugins.registry import installed
from cprframe._reading.sources import File, unpack, walk

ANNOTATIONS_SUFFIX = "annotations.csv"


@dataclass(frozen=True)
class Found:
    """The files of one recording, the main one first, and their reader."""

    reader: Reader
    files: Sequence[File]

    def sha256(self) -> str:
        """A hash of the content alone: names and packing do not change it."""
        hashes = sorted(hashlib.sha256(file.read()).hexdigest() for file in self.files)
        return (
            hashes[0] if len(hashes) == 1 else hashlib.sha256("".join(hashes).encode()).hexdigest()
        )


@dataclass
class Survey:
    """All that lies at a path."""

    recordings: list[Found] = field(default_factory=list)
    unclaimed: list[File] = field(default_factory=list)
    """Files that no reader recognises."""
    errors: list[InputError] = field(default_factory=list)
    """Files that cannot be opened, or that two readers claim."""
    warnings: list[str] = field(default_factory=list)
    """Readers that raised when asked."""


def make_readers(name: str | None, mapping: str | os.PathLike[str] | None) -> list[Reader]:
    """Every installed reader, or only the one named."""
    entries = installed().readers
    if name is not None and name not in entries:
        raise InputError(f"reader '{name}'", f"is not installed. {suggest(name, entries)}")
    path = None if mapping is None else Path(mapping)
    return [entry.cls(path) for key, entry in entries.items() if name in (None, key)]


def survey(path: str | os.PathLike[str], readers: Sequence[Reader]) -> Survey:
    """Sort the files at `path` into recordings. Files that belong together are one."""
    result = Survey()
    left: Iterable[File] = _unpacked(walk(path), result)
    taken: set[str] = set()
    for generic in (False, True):
        asked = [reader for reader in readers if reader.generic == generic]
        passed = []
        for file in left:
            if file.path not in taken:
                try:
                    found = _claim(file, asked, result)
                except InputError as error:
                    result.errors.append(error)
                    continue
                if found is None:
                    passed.append(file)
                else:
                    taken.update(member.path for member in [file, *found.files])
                    result.recordings.append(found)
            file._forget()
        left = passed
    result.unclaimed = [file for file in left if file.path not in taken]
    result.recordings = _without_parts(result.recordings)
    return result


def _unpacked(files: Iterable[File], result: Survey) -> Iterator[File]:
    for file in files:
        try:
            members = unpack(file)
        except InputError as error:
            result.errors.append(error)
            continue
        yield from [file] if members is None else _unpacked(members, result)


def _claim(file: File, readers: Sequence[Reader], result: Survey) -> Found | None:
    if not file.head or file.name.lower().endswith(ANNOTATIONS_SUFFIX):
        return None
    claims = []
    for reader in readers:
        try:
            if reader.recognises(file):
                claims.append(Found(reader, list(reader.members(file))))
        except InputError:
            raise
        except Exception as error:
            result.warnings.append(f"Reader {reader.name} failed on {file.name}: {describe(error)}")
    if len(claims) > 1:
        names = " and ".join(claim.reader.name for claim in claims)
        raise InputError(file, f"is claimed by the readers {names}. Choose one with --reader.")
    return claims[0] if claims else None


def _without_parts(recordings: list[Found]) -> list[Found]:
    """Drop a file that was claimed alone before a larger recording turned out to include it."""
    parts = {file.path for found in recordings if len(found.files) > 1 for file in found.files}
    return [f for f in recordings if len(f.files) > 1 or f.files[0].path not in parts]
