"""Copies of a Holter or monitor ECG, as a defibrillator might record it in a failing heart."""

from dataclasses import dataclass, replace

import numpy as np
import scipy
from numpy.random import Generator

from cprframe.dsp import resample
from cprframe_rhythm._arrays import samples
from cprframe_rhythm._wavelet import RATE_HZ, Samples

_LENGTHS_S = (3.0, 3.5, 4.0, 4.0)
_HIGH_PASS_HZ = (0.1, 2.5)
_LOW_PASS_HZ = (14.0, 60.0)
_WANDER_HZ = (0.2, 1.5)
_WANDER_MV = (0.001, 0.2)
_MOVEMENT_S = (0.15, 0.6)  # a time constant; even a dying heart's QRS is quicker
_MOVEMENT_MV = (0.05, 1.0)
_SPIKE_S = (0.003, 0.012)
_SPIKE_OVER_RHYTHM = 1.5  # a QRS towers far higher over atrial fibrillation
_HISS_MV = (0.0003, 0.015)
_RESOLUTION_MV = (0.001, 0.006)


@dataclass(frozen=True)
class Variation:
    """What a copy is labelled, and the limits of its playing speed and its peak-to-peak size."""

    label: str
    speed: tuple[float, float]
    size_mv: tuple[float, float]


ALIKE = {
    "AS": Variation("AS", (0.7, 1.3), (0.02, 0.2)),
    "VF": Variation("VF", (0.75, 1.25), (0.14, 3.0)),
    "VT": Variation("VT", (0.95, 1.33), (0.3, 4.0)),
    # Slowing makes the slow, wide complexes of PEA, which the databases lack.
    "organised": Variation("organised", (0.4, 1.3), (0.2, 3.0)),
}
SHRUNK = Variation("AS", (0.7, 1.3), (0.008, 0.1))
"""Below 0.1 mV any rhythm is asystole, whatever its shape."""


def slowed(cycle_s: float) -> Variation:
    """VT played at 50 to 115 a minute is an organised rhythm of the widest kind."""
    return replace(ALIKE["organised"], speed=(cycle_s * 50 / 60, cycle_s * 115 / 60))


def vary(window: Samples, how: Variation, random: Generator) -> Samples:
    """A copy with another length, pace, bandwidth, gain, noise and sampling rate.

    Polarity is left alone, since no feature sees it.
    """
    x = _filtered(_at_speed(window, _between(how.speed, random), random), random)
    if how.label != "AS" and random.random() < 0.1:
        x += np.ptp(x) * _spikes(x.size, random)
    x *= _between(how.size_mv, random) / np.ptp(x)
    x += _disturbance(x.size, random)
    step_mv = _between(_RESOLUTION_MV, random)
    if random.random() < 0.5:
        return np.asarray(np.round(x / step_mv) * step_mv)
    slow = np.round(resample(x, RATE_HZ, RATE_HZ / 2) / step_mv) * step_mv
    return resample(slow, RATE_HZ / 2, RATE_HZ)[: x.size]


def _between(limits: tuple[float, float], random: Generator) -> float:
    """Evenly on a log scale."""
    return float(np.exp(random.uniform(*np.log(limits))))


def _at_speed(window: Samples, speed: float, random: Generator) -> Samples:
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


def _spikes(size: int, random: Generator) -> Samples:
    """A few sharp deflections, as from a pacemaker or a touched cable."""
    centres = random.integers(size, size=(random.integers(1, 5), 1))
    away = (np.arange(size) - centres) / RATE_HZ / _between(_SPIKE_S, random)
    heights = random.uniform(-_SPIKE_OVER_RHYTHM, _SPIKE_OVER_RHYTHM, len(centres))
    return np.asarray(heights @ np.exp(-0.5 * np.minimum(away**2, 100)))


def _disturbance(size: int, random: Generator) -> Samples:
    """Wander, hiss, and now and then a slow swing, as from a breath or the last compression."""
    smoothing = RATE_HZ / (2 * np.pi * _between(_WANDER_HZ, random))
    gain = np.exp(-0.5 * (2 * np.pi * smoothing * np.fft.rfftfreq(4 * size)) ** 2)
    wander = scipy.fft.irfft(scipy.fft.rfft(random.normal(size=4 * size)) * gain)
    total = wander[:size] * _between(_WANDER_MV, random) / wander.std()
    if random.random() < 0.4:
        time = np.arange(size) / RATE_HZ / _between(_MOVEMENT_S, random)
        settling, swing = np.exp(-time), np.exp(-0.5 * (time - random.choice(time)) ** 2)
        height = random.choice([-1, 1]) * _between(_MOVEMENT_MV, random)
        total += height * (settling if random.random() < 0.5 else swing)
    return np.asarray(total + random.normal(0, _between(_HISS_MV, random), size))
