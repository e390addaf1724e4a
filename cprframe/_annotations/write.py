"""A case's tracks as annotations.csv."""

from collections.abc import Iterator, Sequence

import numpy as np

from cprframe._annotations import REVIEWED
from cprframe._case.intervals import ALWAYS, Intervals
from cprframe._case.track import FIXED_COLUMNS, Track
from cprframe._writing import csv_text


def annotations_csv(tracks: Sequence[Track], span: tuple[float, float]) -> str:
    """One row for each mark. `span` is the recording's, and bounds what counts as reviewed."""
    keys = list(dict.fromkeys(key for track in tracks for key in track.columns))
    written = [*tracks, *_reviewed(tracks, Intervals(*span))]
    return csv_text([*FIXED_COLUMNS, *keys], (row for t in written for row in _rows(t, keys)))


def _reviewed(tracks: Sequence[Track], span: Intervals) -> Iterator[Track]:
    for track in tracks:
        is_implied = track.name == "arrest" and track.coverage == ALWAYS and len(track)
        if track.origin == "human" and not is_implied:
            time = track.coverage & span.widen(1, 1)
            yield Track(REVIEWED, time.start, time.end, track.name, origin="human")


def _rows(track: Track, keys: Sequence[str]) -> Iterator[tuple[object, ...]]:
    blank = [None] * len(track)
    return zip(
        [track.name] * len(track),
        [track.origin] * len(track),
        np.round(track.start, 6).tolist(),
        np.round(track.end, 6).tolist() if track.kind == "interval" else blank,
        track.label.tolist(),
        *(track.columns[key].tolist() if key in track.columns else blank for key in keys),
        strict=True,
    )
