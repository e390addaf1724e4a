"""Denoising with the stationary wavelet transform, for equal windows along the last axis.

The transform is a bank of circular filters, so it is done by FFT: PyWavelets' inverse works
window by window and is far slower.
"""

import functools

import numpy as np
import scipy
from numpy.typing import NDArray

Samples = NDArray[np.float64]

RATE_HZ = 250.0
"""The paper's rate, at which d3 to d8 span 0.5 to 31 Hz."""
LEVELS = (3, 4, 5, 6, 7, 8)
_BLOCK = 2 ** LEVELS[-1]
_MEDIAN_OF_UNIT_NOISE = 0.6745


def denoise(windows: Samples) -> tuple[Samples, dict[int, Samples]]:
    """The windows rebuilt from their soft-thresholded d3 to d8, and those coefficients."""
    size = windows.shape[-1]
    padded, inner = _mirrored(windows)
    length = padded.shape[-1]
    filters, spectrum = _filter_bank(length), scipy.fft.rfft(padded.astype(np.float32))
    finest = scipy.fft.irfft(spectrum * filters[1], length)[..., inner]
    noise = np.sort(np.abs(finest))[..., size // 2, None] / _MEDIAN_OF_UNIT_NOISE
    threshold = noise * np.float32(np.sqrt(2 * np.log(size)))

    rebuilt, details = np.zeros_like(spectrum), {}
    for level in LEVELS:
        detail = scipy.fft.irfft(spectrum * filters[level], length)
        detail -= np.minimum(np.maximum(detail, -threshold), threshold)
        rebuilt += scipy.fft.rfft(detail) * (filters[level].conj() / 2**level)
        details[level] = detail[..., inner]
    return scipy.fft.irfft(rebuilt, length)[..., inner].astype(np.float64), details


def _mirrored(windows: Samples) -> tuple[Samples, slice]:
    """Without drift and with mirrored ends, so that the transform's wrapping makes no step."""
    size = windows.shape[-1]
    ramp = np.arange(size) - (size - 1) / 2
    level = windows - windows.mean(axis=-1, keepdims=True)
    level -= (level @ ramp / (ramp @ ramp))[..., None] * ramp
    extra = -size % _BLOCK + _BLOCK
    ends = [(0, 0)] * (windows.ndim - 1) + [(extra // 2, extra - extra // 2)]
    return np.pad(level, ends, mode="symmetric"), slice(extra // 2, extra // 2 + size)


@functools.lru_cache(maxsize=8)
def _filter_bank(length: int) -> dict[int, NDArray[np.complex64]]:
    """The response of each level of db4, shifted as in `pywt.swt`."""
    import pywt

    wavelet = pywt.Wavelet("db4")
    taps = np.arange(wavelet.dec_len) - wavelet.dec_len // 2
    turns = np.outer(np.fft.rfftfreq(length), taps)
    filters, approximation = {}, np.ones(len(turns), dtype=complex)
    for level in range(1, LEVELS[-1] + 1):
        delays = np.exp(-2j * np.pi * turns * 2 ** (level - 1))
        filters[level] = (approximation * (delays @ wavelet.dec_hi)).astype(np.complex64)
        approximation = approximation * (delays @ wavelet.dec_lo)
    return filters
