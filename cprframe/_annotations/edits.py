"""Finding what a human changed in an exported annotations.csv."""

import numpy as np
from numpy.typing import NDArray

from cprframe._case.track import Track
from cprframe._compare import match_marks

# Spreadsheets round what they save.
_SAME_S = 2e-3
_SAME_SHARE = 1e-3


def differences(given: Track, known: Track) -> tuple[Track, Track]:
    """The rows of `given` that `known` lacks, and those of `known` that `given` lacks."""
    given, known = (t.replace(label=np.char.strip(t.label)) for t in (given, known))
    rows, known_rows = match_marks(given, known, _SAME_S)
    same = np.abs(given.end[rows] - known.end[known_rows]) <= _SAME_S
    for key in given.columns.keys() & known.columns.keys():
        same &= _alike(given.columns[key][rows], known.columns[key][known_rows])
    return (
        given.select(np.setdiff1d(np.arange(len(given)), rows[same])),
        known.select(np.setdiff1d(np.arange(len(known)), known_rows[same])),
    )


def _alike(given: NDArray[np.generic], known: NDArray[np.generic]) -> NDArray[np.bool_]:
    is_text = [column.dtype.kind == "U" for column in (given, known)]
    if all(is_text):
        return np.asarray(np.char.strip(given.astype(str)) == np.char.strip(known.astype(str)))
    if any(is_text):  # text that looks like a number is read as one
        return np.ones(given.size, dtype=bool)
    return np.asarray(
        np.isclose(given.astype(float), known.astype(float), _SAME_SHARE, 1e-6, equal_nan=True)
    )
