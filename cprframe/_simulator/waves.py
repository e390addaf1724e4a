"""The shapes that the simulator's signals are made of."""

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray

Samples = NDArray[np.float64]


def nearest_offset(time: Samples, events: ArrayLike, lead_s: float = 0.0) -> Samples:
    """Seconds since the latest event, which takes over `lead_s` before it happens."""
    padded = np.append(-1e6, events)
    return np.asarray(time - padded[np.searchsorted(padded, time + lead_s, side="right") - 1])


def bump(offset: Samples, centre_s: float, width_s: float) -> Samples:
    """A Gaussian of height 1."""
    return np.exp(-0.5 * np.clip((offset - centre_s) / width_s, -10, 10) ** 2)


def band_noise(
    rng: Generator, size: int, rate_hz: float, centre_hz: float, width_hz: float
) -> Samples:
    """Noise with a standard deviation of 1 and a bell-shaped spectrum."""
    padded = 1 << (size - 1).bit_length()
    shape = bump(np.asarray(np.fft.rfftfreq(padded, 1 / rate_hz), np.float64), centre_hz, width_hz)
    noise = np.fft.irfft(np.fft.rfft(rng.normal(size=padded)) * shape, padded)[:size]
    return np.asarray(noise / noise.std())


def beat_times(rng: Generator, start_s: float, end_s: float, per_minute: float) -> Samples:
    """Heartbeats with a little variation."""
    gaps = rng.normal(1, 0.025, int((end_s - start_s) * per_minute / 50) + 2) * 60 / per_minute
    beats = start_s + np.cumsum(gaps)
    return np.asarray(beats[beats < end_s])


def narrow_complexes(time: Samples, beats: Samples) -> Samples:
    """P, QRS and T, with an R wave of 1."""
    at = nearest_offset(time, beats, 0.22)
    qrs = bump(at, 0, 0.012) - 0.1 * bump(at, -0.03, 0.01) - 0.25 * bump(at, 0.035, 0.013)
    return qrs + 0.1 * bump(at, -0.15, 0.022) + 0.28 * bump(at, 0.23, 0.045)


def wide_complexes(time: Samples, beats: Samples) -> Samples:
    """A broad QRS and an opposite T, with an R wave of 1."""
    at = nearest_offset(time, beats, 0.22)
    return bump(at, 0, 0.026) - 0.4 * bump(at, 0.07, 0.028) - 0.25 * bump(at, 0.36, 0.075)


def pulse_wave(time: Samples, beats: Samples, delay_s: float) -> Samples:
    """A pulse of height 1 whose foot lies about `delay_s` after each beat."""
    at = nearest_offset(time, beats + delay_s, 0.05)
    return bump(at, 0.12, 0.055) + 0.35 * bump(at, 0.32, 0.07)


def chest_vibration(time: Samples, beats: Samples) -> Samples:
    """The two bursts of about 1 that a beating heart gives to an accelerometer."""
    at = nearest_offset(time, beats)
    return (bump(at, 0.09, 0.03) + 0.5 * bump(at, 0.36, 0.02)) * np.sin(2 * np.pi * 18 * at)


def compression_wave(time: Samples, cycles: ArrayLike) -> tuple[Samples, Samples]:
    """Depth in mm and its second derivative in m/s2, from rows of start, length and depth."""
    start, length, depth = np.asarray(cycles, dtype=np.float64).T
    cycle = np.maximum(np.searchsorted(start, time, side="right") - 1, 0)
    share = (time - start[cycle]) / length[cycle]
    size = np.where((share >= 0) & (share < 1), depth[cycle], 0.0)
    angle, speed = 2 * np.pi * share, 2 * np.pi / length[cycle]
    # The second harmonic makes the chest rest at the top, as it does between real compressions.
    shape = 0.4 - 0.5 * np.cos(angle) + 0.1 * np.cos(2 * angle)
    curvature = 0.5 * np.cos(angle) - 0.4 * np.cos(2 * angle)
    return size * shape, size * curvature * speed**2 / 1000
