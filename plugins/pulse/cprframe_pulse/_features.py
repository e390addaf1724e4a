"""The features v1 to v9 of Elola et al. 2019, appendix A. Each row of an array is a segment."""

import numpy as np
import scipy

from cprframe.dsp import fuzzy_entropy
from cprframe_pulse._inputs import Samples

RATE_HZ = 250.0
ECG_BAND_HZ = (0.5, 30.0)
IMPEDANCE_BAND_HZ = (0.7, 7.0)

_FFT_SIZE = 4096
_TUKEY_TAPER = 0.2
_SMOOTHING_S = 0.125


def ecg_features(ecg: Samples) -> dict[str, Samples]:
    """v1 to v6, from the filtered ECG in mV."""
    size = ecg.shape[-1]
    slope = np.diff(ecg)
    v1 = np.abs(slope).sum(axis=-1) / size
    spectrum = np.abs(np.fft.rfft(ecg * scipy.signal.windows.tukey(size, _TUKEY_TAPER), _FFT_SIZE))
    hz = np.fft.rfftfreq(_FFT_SIZE, 1 / RATE_HZ)
    return {
        "v1": v1,
        "v2": np.sqrt(((slope - v1[:, None]) ** 2).sum(axis=-1) / (size - 3)),
        "v3": _kurtosis(_moving_average(slope**2, round(_SMOOTHING_S * RATE_HZ))),
        "v4": (spectrum * hz)[:, (hz > 2) & (hz < 30)].sum(axis=-1),
        "v5": RATE_HZ / (2 * _FFT_SIZE) * (spectrum[:, (hz > 17.5) & (hz < 30)] ** 2).sum(axis=-1),
        "v6": fuzzy_entropy(ecg),
    }


def impedance_features(ecg: Samples, impedance: Samples) -> dict[str, Samples]:
    """v7 to v9, from the filtered ECG and the filtered impedance in ohm."""
    size = ecg.shape[-1]
    halves = np.array_split(impedance**2, 2, axis=-1)
    power = np.abs(np.fft.rfft(np.diff(impedance), _FFT_SIZE)) ** 2 / (size - 1)
    hz = np.fft.rfftfreq(_FFT_SIZE, 1 / RATE_HZ)
    cross = np.fft.irfft(np.fft.rfft(ecg, 2 * size) * np.fft.rfft(impedance, 2 * size).conj())
    scale = np.sqrt((ecg**2).sum(axis=-1) * (impedance**2).sum(axis=-1))
    return {
        "v7": np.minimum(halves[0].mean(axis=-1), halves[1].mean(axis=-1)),
        "v8": power[:, (hz >= 1.5) & (hz <= 4.5)].max(axis=-1),
        "v9": cross.max(axis=-1) / np.where(scale > 0, scale, np.nan),
    }


def _moving_average(values: Samples, size: int) -> Samples:
    return np.asarray(np.lib.stride_tricks.sliding_window_view(values, size, axis=-1).mean(axis=-1))


def _kurtosis(values: Samples) -> Samples:
    squares = (values - values.mean(axis=-1, keepdims=True)) ** 2
    spread = squares.mean(axis=-1) ** 2
    return np.asarray((squares**2).mean(axis=-1) / np.where(spread > 0, spread, np.nan))
