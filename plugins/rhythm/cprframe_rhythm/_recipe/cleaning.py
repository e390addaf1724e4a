"""Rules that set aside a segment whose mark its own signal contradicts. None asks a model."""

import numpy as np
from numpy.typing import NDArray

from cprframe.dsp import bandpass
from cprframe_rhythm._additions import repetition
from cprframe_rhythm._readable import is_ecg, stuck
from cprframe_rhythm._wavelet import RATE_HZ, Samples

UNREADABLE = "unreadable"
RULES = {
    UNREADABLE: "missing, dead, saturated or drowned in noise, so that the step gives no label",
    "active asystole": "marked AS, but over 0.2 mV",
    "flat rhythm": "marked VF, VT or organised, but under 0.1 mV",
    "slow VF": "marked VF, but with most power below 2.5 Hz, as under compressions",
    "irregular VT": "marked VT, but correlates by less than 0.6 with itself a cycle later",
    "slow VT": "marked VT, but slower than 120 a minute",
}


def broken_rule(windows: Samples, mark: str) -> NDArray[np.str_]:
    """For each window, the first of `RULES` that sets it aside; empty if none does."""
    is_whole = np.isfinite(windows).all(axis=1)
    windows = np.nan_to_num(windows)
    is_live = np.array([not len(stuck(window, RATE_HZ)) for window in windows])
    size_mv = np.ptp(bandpass(windows, RATE_HZ, 2, 30, order=2), axis=1)
    waves = _waves(windows)
    regularity, cycle_s, _ = repetition(waves)
    power = np.abs(np.fft.rfft(waves)) ** 2
    slow_power = power[:, np.fft.rfftfreq(waves.shape[1], 1 / RATE_HZ) < 2.5].sum(axis=1)
    broken = [
        ~(is_whole & is_live & is_ecg(windows)),
        (size_mv > 0.2) & (mark == "AS"),
        (size_mv < 0.1) & (mark != "AS"),
        (slow_power > power.sum(axis=1) / 2) & (mark == "VF"),
        (regularity < 0.6) & (mark == "VT"),
        (cycle_s > 60 / 120) & (mark == "VT"),
    ]
    return np.select(broken, list(RULES), "")


def is_flutter(windows: Samples) -> NDArray[np.bool_]:
    """Which windows correlate by 0.85 or more with themselves both one and two cycles later."""
    once, _, twice = repetition(_waves(windows))
    return np.asarray(np.minimum(once, twice) >= 0.85)


def cycles_s(windows: Samples) -> Samples:
    """The length of each window's cycle."""
    return repetition(_waves(windows))[1]


def _waves(windows: Samples) -> Samples:
    return bandpass(windows, RATE_HZ, 1.5, 30, order=2)
