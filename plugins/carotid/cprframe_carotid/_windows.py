"""From a sensor's axes to equal windows of filtered samples."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from cprframe.dsp import bandpass, resample, stretches

Samples = NDArray[np.float64]

RATE_HZ = 125.0
"""The thesis's rate. Teager energy and the phase space depend on it, so all signals get it."""
_BRIDGE_S = 0.03  # the odd lost sample should not cost a window


def window_starts(signal: xr.DataArray, window_s: float) -> Samples:
    """Windows without overlap from the start of each recorded stretch, but for flat ones.

    A working sensor has noise. A constant is an unplugged one, and must not read as no pulse.
    """
    starts = [np.empty(0)]
    for stretch in stretches(signal, window_s, bridge_s=_BRIDGE_S):
        count = int((stretch.end_s - stretch.start_s) / window_s + 1e-9)
        offsets = np.arange(count + 1) * window_s
        edges = np.minimum(np.round(offsets * stretch.rate_hz).astype(int), stretch.values.size - 1)
        changes = np.append(0, np.cumsum(np.diff(stretch.values) != 0))
        is_live = changes[np.maximum(edges[1:] - 1, 0)] > changes[edges[:-1]]
        starts.append(stretch.start_s + offsets[:-1][is_live])
    return np.concatenate(starts)


def cut(
    signal: xr.DataArray, starts: Samples, window_s: float, band_hz: tuple[float, float]
) -> Samples:
    """A row of filtered samples for each window; NaN if the signal has a gap in it."""
    offsets = np.arange(round(window_s * RATE_HZ))
    windows = np.full((starts.size, offsets.size), np.nan)
    slack_s = 0.5 / RATE_HZ
    for stretch in stretches(signal, window_s, bridge_s=_BRIDGE_S):
        limits = stretch.start_s - slack_s, stretch.end_s - window_s + slack_s
        rows = slice(*np.searchsorted(starts, limits))
        filtered = bandpass(stretch.values, stretch.rate_hz, *band_hz)
        values = resample(filtered, stretch.rate_hz, RATE_HZ)
        at = (starts[rows, None] - stretch.start_s) * RATE_HZ + offsets
        windows[rows] = np.interp(at, np.arange(values.size), values)
    return windows
