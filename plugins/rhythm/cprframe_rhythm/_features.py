"""Every feature by name, and the function that computes only those that are asked for."""

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from cprframe.dsp import fuzzy_entropy, sample_entropy
from cprframe_rhythm import _additions as added
from cprframe_rhythm import _paper_spectral as spectral
from cprframe_rhythm import _paper_time as shape
from cprframe_rhythm._arrays import kurtosis, moment, percentiles
from cprframe_rhythm._wavelet import LEVELS, Samples
from cprframe_rhythm._windows import Windows

Measure = Callable[[Windows], Samples | tuple[Samples, ...]]

_BATCH = 64  # windows at a time, so that the work stays in the processor's cache
_IMPEDANCE_LEVELS = (5, 6, 7, 8)  # below 8 Hz, where a pulse shows
_CIRCULATION = ("power", "cross_power", "slope", "slope_line", "coherence", "cross_density")


def _of_level(level: int) -> dict[str, Measure]:
    return {
        f"SampEn_d{level}": lambda ecg: sample_entropy(ecg.detail(level)),
        f"IQR_d{level}": lambda ecg: shape.interquartile_range(ecg.detail(level)),
        f"FQR_d{level}": lambda ecg: percentiles(ecg.detail(level), 25)[0],
    }


# A key names the results of one measure, in order.
_PAPER: dict[str, Measure] = {
    "SampEn": lambda ecg: sample_entropy(ecg.x),
    "IQR": lambda ecg: shape.interquartile_range(ecg.x),
    **{name: measure for level in LEVELS for name, measure in _of_level(level).items()},
    "x1": shape.slope_baseline,
    "x2": shape.slope_peak_rate,
    "bCP": shape.flat_share,
    "bWT": shape.baseline_width,
    "count1 count2 count3": shape.counts,
    "Npeak": spectral.autocorrelation_peak_rate,
    "vfleak": shape.leakage,
    "expmod": shape.decay_restarts,
    "hilb": shape.phase_space_share,
    "tcsc": shape.threshold_crossing,
    "mav": shape.mean_absolute_value,
    "frqbin": shape.binary_rises,
    "cm": shape.complexity,
    "kurt": lambda ecg: kurtosis(ecg.x),
    "A1 A2 A3": spectral.amplitude_shares,
    "AR_c1 AR_c2 AR_c3 AR_c4 AR_n": lambda ecg: spectral.burg(ecg.x),
    "m2_s m3_s m4_s": lambda ecg: tuple(moment(ecg.x, order) for order in (2, 3, 4)),
    "v1 v2 v3 v4": shape.beats,
    "v5": lambda ecg: np.abs(ecg.slope).mean(axis=1),
    "v6": lambda ecg: kurtosis(ecg.slope),
    "v7": spectral.spectrum_area,
    "v8": spectral.high_band_share,
    "v9": lambda ecg: fuzzy_entropy(ecg.x[:, ::4]),  # 62.5 Hz holds all of the denoised band
    "Pf0 Pnh": spectral.power_shares,
    "LAC": spectral.autocorrelation_area,
    "mSl": lambda ecg: percentiles(np.abs(ecg.slope), 50)[0],
}
_ADDED: dict[str, Measure] = {
    "swing_max swing_median swing_median_share swing_low_share swing_quiet_share": added.swings,
    " ".join(f"height_d{level}" for level in added.HEIGHT_LEVELS): added.heights,
    "slope_q1 slope_q2 slope_q3": added.slope_spread,
    "repeat cycle repeat_twice": lambda ecg: added.repetition(ecg.x),
    "slope_repeat slope_cycle slope_repeat_twice": lambda ecg: added.repetition(ecg.slope),
    " ".join(f"band_{n}" for n in range(1, len(added.BAND_EDGES_HZ))): added.band_shares,
    "slope_peak slope_centre slope_spread slope_entropy": added.slope_spectrum,
}
_ECG = _PAPER | _ADDED
_IMPEDANCE = {
    level: tuple(f"TI_{name}_d{level}" if level else f"TI_{name}" for name in _CIRCULATION)
    for level in (None, *_IMPEDANCE_LEVELS)
}

PAPER_ECG = tuple(" ".join(_PAPER).split())
ADDED_ECG = tuple(" ".join(_ADDED).split())
IMPEDANCE = tuple(itertools.chain(*_IMPEDANCE.values()))


def compute(names: Sequence[str], ecg: Samples, impedance: Samples | None = None) -> Samples:
    """One row for each window and one column for each name. Windows are rows at 250 Hz.

    A window's impedance features are NaN unless all of its impedance is known.
    """
    if impedance is None:
        impedance = np.broadcast_to(np.nan, ecg.shape)
    table = np.empty((len(ecg), len(names)))
    for first in range(0, len(ecg), _BATCH):
        rows = slice(first, first + _BATCH)
        windows = Windows(ecg[rows])
        found = _of_ecg(set(names), windows) | _of_impedance(set(names), windows, impedance[rows])
        table[rows] = np.column_stack([found[name] for name in names])
    return table


def _of_ecg(wanted: set[str], ecg: Windows) -> dict[str, Samples]:
    found: dict[str, Samples] = {}
    for key, measure in _ECG.items():
        if wanted.intersection(key.split()):
            found.update(zip(key.split(), np.atleast_2d(measure(ecg)), strict=True))
    return found


def _of_impedance(wanted: set[str], ecg: Windows, raw: Samples) -> dict[str, Samples]:
    found = {name: np.full(len(raw), np.nan) for name in wanted.intersection(IMPEDANCE)}
    if not found or not (known := np.isfinite(raw).all(axis=1)).any():
        return found
    z = Windows(raw[known])
    for level, names in _IMPEDANCE.items():
        if wanted.intersection(names):
            heart, chest = (ecg.detail(level), z.detail(level)) if level else (ecg.x, z.x)
            for name, values in zip(names, spectral.circulation(heart[known], chest), strict=True):
                if name in found:
                    found[name][known] = values
    return found
