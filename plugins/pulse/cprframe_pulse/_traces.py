"""The trace that heartbeats leave in a signal, and whether it is more than chance."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cprframe.dsp import Stretch, bandpass
from cprframe_pulse._inputs import Samples

_FEWEST_BEATS = 3
_QRS_REACH_S = 0.1
# A pacer's stimulus rises within about 12 ms, which no QRS does, and keeps time like a clock.
_STIMULUS_RISE_S = 0.0125
_PACER_JITTER_S = 0.005


@dataclass(frozen=True)
class Sensor:
    """Where in a signal to look for heartbeats, and what a pulse looks like there."""

    band_hz: tuple[float, float]
    after_qrs_s: tuple[float, float]
    pulse_rms: tuple[float, float]
    """In the signal's unit. More than this range comes from compressions or muscle."""
    min_likeness: float
    weight: int
    electrical: bool = False
    """Whether it shares a cable with the ECG, which can then leak into it."""
    min_crest: float = 0.0


SENSORS = {
    # Heart sounds of 5 mg and up. They come in bursts; an engine's hum has a crest factor of 1.4.
    "acceleration": Sensor((5, 40), (-0.05, 0.45), (0.05, 0.6), 0.15, 2, True, min_crest=1.8),
    # A stroke volume moves the impedance by 40 to 600 milliohms from peak to peak.
    "impedance": Sensor((0.7, 7), (-0.05, 0.55), (0.012, 0.2), 0.5, 2, True),
    # Monitors scale the pleth freely, so its size says nothing.
    "ppg": Sensor((0.7, 7), (0.1, 0.8), (0.0, math.inf), 0.5, 3),
    # A pulse pressure of about 10 mmHg and up.
    "abp": Sensor((0.5, 10), (0.05, 0.65), (3.0, 80.0), 0.5, 4),
}


@dataclass(frozen=True)
class Trace:
    """What the beats of one window have in common in a signal."""

    rms: float
    """The size of the common part. Noise does not add to it, as it would to a plain average."""
    max_rms: float
    """The largest that the noise could hide."""
    likeness: float
    """The mean correlation between two beats."""
    z: float
    """That correlation in standard deviations of what beats with random signs would give."""
    crest: float
    """The peak of the mean beat over its rms."""


def in_band(stretch: Stretch, sensor: Sensor) -> Stretch:
    """The sensor's band of a stretch."""
    # Without the offset, a flat line comes out as exact zeros and not as rounding noise.
    values = bandpass(stretch.values - stretch.values[0], stretch.rate_hz, *sensor.band_hz, order=2)
    return Stretch(values, stretch.rate_hz, stretch.start_s)


def locked_trace(
    signal: Stretch, ecg: Stretch | None, beats: Samples, sensor: Sensor
) -> Trace | None:
    """Compare what follows each beat with what follows every other; None with too few beats.

    Args:
        signal: The sensor's band of the signal.
        ecg: The same band of the ECG, if whatever has its shape is to be taken out as crosstalk.
        beats: The times of the QRS complexes.
        sensor: What kind of signal it is.
    """
    offsets = np.arange(*sensor.after_qrs_s, 0.4 / sensor.band_hz[1])
    beats = beats[(beats + offsets[0] >= signal.start_s) & (beats + offsets[-1] < signal.end_s)]
    if beats.size < _FEWEST_BEATS:
        return None
    epochs = _epochs(signal, beats[:, None] + offsets)
    if not epochs.any():  # a live sensor has noise
        return None
    pairs = _pairs(beats.size)
    products = (epochs @ epochs.T)[pairs] / offsets.size
    error = 2 * median(np.abs(products)) / math.sqrt(products.size)
    max_rms = math.sqrt(max(median(products), 0) + 2 * error)
    if ecg is not None:
        leak = _unit(_epochs(ecg, beats[:, None] + offsets))
        epochs -= leak * (epochs * leak).sum(axis=1, keepdims=True)
        products = (epochs @ epochs.T)[pairs] / offsets.size
    shapes = _unit(epochs)
    correlations = (shapes @ shapes.T)[pairs]
    return Trace(
        rms=math.sqrt(max(median(products), 0)),
        max_rms=max_rms,
        likeness=float(correlations.mean()),
        z=float(_unit(correlations).sum()),
        crest=float(np.abs(_unit(shapes.sum(axis=0))).max() * math.sqrt(offsets.size)),
    )


def is_paced(ecg: Stretch, beats: Samples) -> bool:
    """Whether the beats are an external pacer's stimuli, which twitch the chest, pulse or not."""
    if beats.size < _FEWEST_BEATS or median(np.abs(np.diff(beats, 2))) > _PACER_JITTER_S:
        return False
    around = _epochs(ecg, beats[:, None] + np.arange(-_QRS_REACH_S, _QRS_REACH_S, 1 / ecg.rate_hz))
    steepest = np.abs(np.diff(around)).max(axis=1) * ecg.rate_hz
    return median(steepest) * _STIMULUS_RISE_S > median(np.ptp(around, axis=1))


def median(values: Samples) -> float:
    """Several times faster than numpy's on the short arrays of one window."""
    ordered = np.sort(values)
    return float(ordered[values.size // 2] + ordered[(values.size - 1) // 2]) / 2


def _epochs(stretch: Stretch, times: Samples) -> Samples:
    """The nearest sample to each time, with each row's mean removed."""
    at = np.rint((times - stretch.start_s) * stretch.rate_hz).astype(np.intp)
    rows = stretch.values.take(at, mode="clip")
    return np.asarray(rows - rows.mean(axis=1, keepdims=True))


def _unit(rows: Samples) -> Samples:
    lengths = np.sqrt((rows**2).sum(axis=-1, keepdims=True))
    return np.asarray(rows / np.where(lengths > 0, lengths, 1))


@functools.lru_cache(maxsize=64)
def _pairs(count: int) -> tuple[NDArray[np.intp], ...]:
    return tuple(np.triu_indices(count, 1))
