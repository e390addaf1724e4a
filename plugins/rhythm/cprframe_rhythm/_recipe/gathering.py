"""The segments that the shipped model learns from and is scored on."""

import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.random import Generator

from cprframe.learning import Segments
from cprframe_rhythm._arrays import samples
from cprframe_rhythm._features import compute
from cprframe_rhythm._recipe.augmenting import ALIKE, SHRUNK, slowed, vary
from cprframe_rhythm._recipe.cleaning import broken_rule, cycles_s, is_flutter
from cprframe_rhythm._recipe.sources import CREDITS, WINDOW_S, Record, records
from cprframe_rhythm._wavelet import RATE_HZ, Samples

# Of each rhythm in each record, so that no long record outweighs the others.
_MOST_SEGMENTS = 40
# Rare rhythms get more copies a record, and no segment is copied without end.
_COPIES = {"AS": 200, "VF": 60, "VT": 150, "organised": 110}
_MOST_COPIES_OF_ONE = 30
_SHRUNK_COPIES = 10


def gather(data: Path, features: Sequence[str], seed: int) -> Segments:
    """Segments as they were recorded, and varied copies that are only learnt from.

    The column ``mark`` is the database's label. A segment that a cleaning rule sets aside has
    no label, and the rule's name in ``rule``; it is still predicted.
    """
    parts = []
    for database in CREDITS:
        for record in records(data, database):
            random = np.random.default_rng([seed, zlib.crc32(record.name.encode())])
            parts += [
                part.replace(patient=record.patient, recording=record.name)
                for mark in record.marks
                for part in _of_rhythm(record, mark, features, random)
            ]
    return Segments.join(parts)


def _of_rhythm(
    record: Record, mark: str, features: Sequence[str], random: Generator
) -> Iterator[Segments]:
    size = samples(WINDOW_S)
    places = [
        (lead, first)
        for start, end in record.marks[mark]
        for first in range(samples(start), min(samples(end), record.ecg.shape[1]) - size + 1, size)
        for lead in range(len(record.ecg))
    ]
    if not places:
        return
    lead, first = random.permutation(places)[:_MOST_SEGMENTS].T
    windows = record.ecg[lead[:, None], first[:, None] + np.arange(size)]
    rule = broken_rule(windows, mark)
    windows = np.nan_to_num(windows)
    # The databases mark flutter as VF, and few of their patients have a marked VT. So flutter
    # teaches VT, but is still scored against its mark.
    flutter = is_flutter(windows) & (mark == "VF") & (rule == "")
    yield _described(windows, features).replace(
        start_s=first / RATE_HZ,
        end_s=(first + size) / RATE_HZ,
        label=np.where(rule == "", mark, ""),
        role=np.where(flutter, "test", ""),
        columns={"mark": mark, "rule": rule, "lead": lead},
    )
    yield from _copies(windows[(rule == "") & ~flutter], mark, features, random)
    yield from _copies(windows[flutter], "VT", features, random)


def _copies(
    kept: Samples, label: str, features: Sequence[str], random: Generator
) -> Iterator[Segments]:
    if not len(kept):
        return
    copies = min(_COPIES[label], _MOST_COPIES_OF_ONE * len(kept))
    plan = [(k % len(kept), ALIKE[label]) for k in range(copies)]
    plan += [(k, SHRUNK) for k in random.integers(len(kept), size=_SHRUNK_COPIES).tolist()]
    if label == "VT":
        cycle_s = cycles_s(kept)
        plan += [(k, slowed(cycle_s[k])) for k, _ in plan[: copies // 3]]
    varied = [vary(kept[k], how, random) for k, how in plan]
    labels = np.array([how.label for _, how in plan])
    sizes = np.array([window.size for window in varied])
    for length in np.unique(sizes):
        batch = np.array([window for window in varied if window.size == length])
        yield _described(batch, features).replace(label=labels[sizes == length], role="train")


def _described(windows: Samples, features: Sequence[str]) -> Segments:
    return Segments(dict(zip(features, compute(features, windows).T, strict=True)))
