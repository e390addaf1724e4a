"""A pulse that goes on unchanged while the ECG shows VF or asystole, as with a loose lead."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import scipy

from cprframe import Case, Intervals
from cprframe.dsp import Stretch, bandpass, stretches
from cprframe_pulse._inputs import BRIDGE_S, Samples, time_in, undisturbed
from cprframe_pulse._traces import SENSORS

_WINDOW_S = 5.0  # holds three beats at 40 a minute
_CYCLE_S = (0.3, 1.5)  # 200 to 40 a minute
_RECENT_S = 25.0  # the noise of a loosening lead spoils the windows before it too
_PERIODIC = 0.5  # half of the power repeats
_RATE_CHANGE = 0.15  # a heart's own, from one window to the next
_LEAST_SIZE = 0.5  # of the pulse before


def continuing(case: Case, pulse: Intervals) -> dict[str, Intervals]:
    """For the pressure and the pleth, the VF and asystole through which a known `pulse` goes on.

    In a real arrest the wave stops with the first lost beat. So only an unbroken run counts, and
    compressions that begin later cannot pass for it.
    """
    spells = undisturbed(case, time_in(case, "rhythm", "VF", "AS"))
    spells -= time_in(case, "rhythm", origin="human")
    found: dict[str, Intervals] = {}
    for name in filter(case.signals.__contains__, ("abp", "ppg")) if spells and pulse else ():
        found[name] = Intervals()
        near = undisturbed(case, spells.widen(_WINDOW_S, _WINDOW_S))
        for part in stretches(case.signals[name], 2 * _WINDOW_S, within=near, bridge_s=BRIDGE_S):
            band = bandpass(part.values, part.rate_hz, *SENSORS[name].band_hz, order=2)
            wave = Stretch(band, part.rate_hz, part.start_s)
            for start, end in spells & Intervals(part.start_s + _WINDOW_S / 2, part.end_s):
                if (pulse | found[name]).overlap(start - _RECENT_S, start) > 0:
                    found[name] |= Intervals(start, max(_beating(wave, start, end), default=start))
        spells -= found[name]
    return found


def _beating(wave: Stretch, start_s: float, end_s: float) -> Iterator[float]:
    """The end of each window in which the wave is as it was just before, until one is not."""
    edges = np.linspace(start_s, end_s, max(1, int((end_s - start_s) / _WINDOW_S)) + 1).tolist()
    before = _between(wave, start_s - _WINDOW_S, start_s)
    size, cycle_s = before.std(), _cycle_s(before, wave.rate_hz, *_CYCLE_S)
    for first, last in pairwise(edges):
        values = _between(wave, first, last)
        if cycle_s is None or values.std() <= _LEAST_SIZE * size:
            return
        limits = cycle_s * (1 - _RATE_CHANGE), cycle_s * (1 + _RATE_CHANGE)
        if (cycle_s := _cycle_s(values, wave.rate_hz, *limits)) is not None:
            yield last


def _between(wave: Stretch, start_s: float, end_s: float) -> Samples:
    first, last = (max(round((t - wave.start_s) * wave.rate_hz), 0) for t in (start_s, end_s))
    return wave.values[first : last + 1]


def _cycle_s(values: Samples, rate_hz: float, shortest_s: float, longest_s: float) -> float | None:
    """The lag within these limits at which the values repeat best, if they do."""
    products = scipy.signal.correlate(values, values)[values.size - 1 :]
    lags = scipy.signal.find_peaks(products, height=_PERIODIC * products[0])[0]
    lags = lags[(lags >= shortest_s * rate_hz) & (lags <= longest_s * rate_hz)]
    return float(lags[products[lags].argmax()] / rate_hz) if lags.size else None
