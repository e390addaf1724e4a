"""The paper's ECG features of spectrum and autocorrelation, and its impedance features."""

import numpy as np
import scipy

from cprframe_rhythm._arrays import peaks, ratio, samples
from cprframe_rhythm._wavelet import RATE_HZ, Samples
from cprframe_rhythm._windows import Windows

AR_ORDER = 4
_LINE_HALF_WIDTH_HZ = 0.5  # the main lobe of a Hamming taper of 4 s


def amplitude_shares(ecg: Windows) -> tuple[Samples, ...]:
    """A1 to A3: the spectrum's share below the fundamental, around it, and in harmonics 2 to 8."""
    hz, amplitude = ecg.spectrum
    multiple = hz / ecg.fundamental_hz
    harmonic = (multiple > 1.5) & (multiple < 8.5) & _near_a_harmonic(ecg, 0.3)
    bands = multiple < 0.5, (multiple >= 0.7) & (multiple <= 1.4), harmonic
    return tuple(_share(amplitude, band) for band in bands)


def power_shares(ecg: Windows) -> tuple[Samples, Samples]:
    """Pf0 and Pnh: the share of power at the fundamental, and at none of its multiples."""
    hz, amplitude = ecg.spectrum
    power = amplitude**2
    return (
        _share(power, np.abs(hz - ecg.fundamental_hz) <= _LINE_HALF_WIDTH_HZ),
        _share(power, ~_near_a_harmonic(ecg, _LINE_HALF_WIDTH_HZ)),
    )


def _near_a_harmonic(ecg: Windows, within_hz: float) -> np.typing.NDArray[np.bool_]:
    hz, _ = ecg.spectrum
    nearest = np.maximum(np.round(hz / ecg.fundamental_hz), 1) * ecg.fundamental_hz
    return np.asarray(np.abs(hz - nearest) <= within_hz)


def _share(spectrum: Samples, band: np.typing.NDArray[np.bool_]) -> Samples:
    return ratio((spectrum * band).sum(axis=1), spectrum.sum(axis=1))


def spectrum_area(ecg: Windows) -> Samples:
    """v7: AMSA, the sum of amplitude times frequency from 2 Hz up, per 1/duration of band."""
    hz, amplitude = ecg.spectrum
    return np.asarray(amplitude @ np.where(hz >= 2, hz, 0) * hz[1] * ecg.duration_s)


def high_band_share(ecg: Windows) -> Samples:
    """v8: the share of power above 17.5 Hz, which only a narrow QRS reaches."""
    hz, amplitude = ecg.spectrum
    return _share(amplitude**2, hz >= 17.5)


def autocorrelation_peak_rate(ecg: Windows) -> Samples:
    """Npeak: peaks of the autocorrelation above 0.1, per second of lag."""
    return np.asarray(peaks(ecg.autocorrelation, 0.1, 0.05).sum(axis=1) / ecg.duration_s)


def autocorrelation_area(ecg: Windows) -> Samples:
    """LAC: log10 of the summed absolute autocorrelation, over lags up to 0.5 s."""
    area = np.abs(ecg.autocorrelation[:, : samples(0.5) + 1]).sum(axis=1)
    return np.asarray(np.log10(np.maximum(area, 1)))


def burg(x: Samples) -> tuple[Samples, ...]:
    """AR_c and AR_n: a1 to a4 of ``x[n] + a1 x[n-1] + ... = noise``, and the noise's variance."""
    polynomial = np.eye(1, AR_ORDER + 1).repeat(len(x), axis=0)
    variance, forward, backward = np.mean(x**2, axis=1), x, x
    for order in range(1, AR_ORDER + 1):
        forward, backward = forward[:, 1:], backward[:, :-1]
        energy = np.vecdot(forward, forward) + np.vecdot(backward, backward)
        reflection = ratio(-2 * np.vecdot(forward, backward), energy)[:, None]
        forward, backward = forward + reflection * backward, backward + reflection * forward
        polynomial[:, : order + 1] += reflection * polynomial[:, order::-1]
        variance = variance * (1 - reflection[:, 0] ** 2)
    return (*polynomial.T[1:], variance)


def circulation(ecg: Samples, impedance: Samples) -> tuple[Samples, ...]:
    """How much the impedance moves, and how much of that goes with the ECG.

    Returns:
        Its mean power; the mean cross-power; its mean absolute slope; the tallest line in that
        slope's spectrum; the coherence, averaged by the impedance's power; and the peak of the
        cross-spectral density.
    """
    slope = np.diff(impedance) * RATE_HZ
    welch = {"fs": RATE_HZ, "nperseg": ecg.shape[1] // 2, "noverlap": 3 * ecg.shape[1] // 8}
    cross = np.abs(scipy.signal.csd(ecg, impedance, **welch)[1])
    own = scipy.signal.welch(impedance, **welch)[1]
    explained = ratio(cross**2, scipy.signal.welch(ecg, **welch)[1])
    return (
        np.mean(impedance**2, axis=1),
        np.abs(ecg * impedance).mean(axis=1),
        np.abs(slope).mean(axis=1),
        2 * np.abs(scipy.fft.rfft(slope)).max(axis=1) / slope.shape[1],
        ratio(explained.sum(axis=1), own.sum(axis=1)),
        cross.max(axis=1),
    )
