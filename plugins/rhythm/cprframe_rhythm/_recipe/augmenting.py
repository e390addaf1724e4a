"""Copies of a Holter or monitor ECG, as a defibrillator might record it in a failing heart."""

import numpy as np
import scipy
from numpy.random import Generator

from cprframe.dsp import resample
from cprframe_rhythm._arrays import samples
from cprframe_rhythm._wavelet import RATE_HZ, Samples

_LENGTHS_S = (3.0, 3.5, 4.0, 4.0)
# Slowing an organised rhythm makes the slow, wide complexes of PEA, which the databases lack.
_SPEED = {"AS": (0.7, 1.3), "VF": (0.75, 1.25), "VT": (0.95, 1.33), "organised": (0.4, 1.3)}
_SIZE_MV = {"AS": (0.015, 0.1), "VF": (0.13, 3.0), "VT": (0.3, 4.0), "organised": (0.13, 3.0)}
_HIGH_PASS_HZ = (0.1, 2.5)
_LOW_PASS_HZ = (14.0, 60.0)
_WANDER_HZ = (0.2, 1.0)
_WANDER_MV = (0.003, 0.12)
_SETTLING_S = (0.1, 0.8)
_SETTLING_MV = (0.01, 0.5)
_HISS_MV = (0.001, 0.015)
_RESOLUTION_MV = (0.001, 0.006)


def vary(window: Samples, label: str, random: Generator) -> Samples:
    """A copy with another length, pace, bandwidth, gain, noise and sampling rate.

    Its size is drawn from those that `label` can have, so any rhythm can be shrunk to asystole.
    Polarity is left alone, since no feature sees it.
    """
    x = _filtered(_paced(window, _between(_SPEED[label], random), random), random)
    x *= _between(_SIZE_MV[label], random) / np.ptp(x)
    x += _disturbance(x.size, random)
    step_mv = _between(_RESOLUTION_MV, random)
    if random.random() < 0.5:
        return np.asarray(np.round(x / step_mv) * step_mv)
    slow = np.round(resample(x, RATE_HZ, RATE_HZ / 2) / step_mv) * step_mv
    return resample(slow, RATE_HZ / 2, RATE_HZ)[: x.size]


def _between(limits: tuple[float, float], random: Generator) -> float:
    """Evenly on a log scale."""
    return float(np.exp(random.uniform(*np.log(limits))))


def _paced(window: Samples, speed: float, random: Generator) -> Samples:
    """A part of the window played at another speed. The steepest point is always in it."""
    size = samples(random.choice(_LENGTHS_S))
    span = min(speed * (size - 1), window.size - 1)
    steepest = np.abs(window[5:] - window[:-5]).argmax()
    start = np.clip(steepest - random.uniform(0.05, 0.95) * span, 0, window.size - 1 - span)
    return np.interp(np.linspace(start, start + span, size), np.arange(window.size), window)


def _filtered(x: Samples, random: Generator) -> Samples:
    """Through a causal band-pass, which bends the waves as a device's does."""
    mirrored = np.concatenate([x, x[::-1]])
    s = 1j * np.fft.rfftfreq(mirrored.size, 1 / RATE_HZ)
    high, low = s / _between(_HIGH_PASS_HZ, random), s / _between(_LOW_PASS_HZ, random)
    response = high / (1 + high) / (1 + np.sqrt(2) * low + low**2)
    return np.fft.irfft(np.fft.rfft(mirrored) * response)[: x.size]


def _disturbance(size: int, random: Generator) -> Samples:
    """Wander, hiss, and now and then the settling of the baseline after a last compression."""
    smoothing = RATE_HZ / (2 * np.pi * _between(_WANDER_HZ, random))
    gain = np.exp(-0.5 * (2 * np.pi * smoothing * np.fft.rfftfreq(4 * size)) ** 2)
    wander = scipy.fft.irfft(scipy.fft.rfft(random.normal(size=4 * size)) * gain)
    total = wander[:size] * _between(_WANDER_MV, random) / wander.std()
    if random.random() < 0.25:
        decay = np.exp(-np.arange(size) / RATE_HZ / _between(_SETTLING_S, random))
        total += random.choice([-1, 1]) * _between(_SETTLING_MV, random) * decay
    return np.asarray(total + random.normal(0, _between(_HISS_MV, random), size))
