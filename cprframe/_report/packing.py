"""A signal's samples in few bytes. ``static/js/samples.js`` unpacks them.

Values become whole counts from 1 up, with 0 for a gap. Neighbours differ little, so their
differences are stored, the sign in the lowest bit, and byte by byte: all lowest bytes first.
"""

import base64
from typing import Any

import deflate
import numpy as np
from numpy.typing import NDArray

_PROBE_SAMPLES = 20_000
_LEVELS = 2**14  # across the usual range of a signal that is on no grid: finer than any screen
_MOST_COUNTS = 2**30
_FLOAT32_ERROR = 1e-6  # relative: how far rounding can put a value beside its device's grid


def pack(values: NDArray[np.floating[Any]]) -> dict[str, Any]:
    """What the page needs to rebuild `values`, of which at least one must be known."""
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    step, counts = _counted(values, low, high)
    changes = np.diff(counts, prepend=np.int32(0))
    folded = ((changes << 1) ^ (changes >> 31)).astype("<u4")
    width = max(1, (int(folded.max()).bit_length() + 7) // 8)
    planes = folded.view(np.uint8).reshape(-1, 4)[:, :width].T.tobytes()
    packed = base64.b64encode(deflate.zlib_compress(planes, 1)).decode("ascii")
    offset = low / step - 1
    if abs(offset - round(offset)) * step < _FLOAT32_ERROR * max(-low, high):
        offset = round(offset)  # or a zero would come back as something like 3e-8
    return {"size": values.size, "offset": float(offset), "step": step, "packed": packed}


def _counted(
    values: NDArray[np.floating[Any]], low: float, high: float
) -> tuple[float, NDArray[np.int32]]:
    """A device's own counts if the values lie on a grid, and else those of a fine one."""
    known = values[~np.isnan(values)]
    probe = known[:: max(1, known.size // _PROBE_SAMPLES)].astype(np.float64)
    usual = float(np.ptp(np.percentile(probe, [1, 99]))) or high - low or 1.0
    fine = max(usual / _LEVELS, (high - low) / _MOST_COUNTS)
    tolerance = max(fine / 2, _FLOAT32_ERROR * max(-low, high))
    for step in (max(_grid_step(probe), fine), fine):
        exact = np.subtract(values, low - step, dtype=np.float64)
        exact /= step
        np.copyto(exact, 0, where=np.isnan(exact))
        counts = np.rint(exact)
        exact -= counts
        if step == fine or max(exact.max(), -exact.min()) * step < tolerance:
            break
    return step, counts.astype(np.int32)


def _grid_step(probe: NDArray[np.float64]) -> float:
    """The least distance between values, averaged over their range to shed rounding errors."""
    gaps = np.diff(np.unique(probe))
    if not gaps.size:
        return 0.0
    single = gaps[gaps < 1.5 * gaps.min()].mean()
    return float(gaps.sum() / np.rint(gaps / single).sum())
