"""A batch of windows, and the views of it that several features need, each made once."""

from functools import cached_property

import numpy as np
import scipy

from cprframe_rhythm._arrays import autocorrelation, moment, samples
from cprframe_rhythm._wavelet import RATE_HZ, Samples, denoise

_SPECTRUM_STEP_HZ = 0.125
_SPECTRUM_TOP_HZ = 30.0
_QRS_S = 0.1


class Windows:
    """Equal windows of one signal, a row each, at the wavelet's rate.

    Attributes:
        x: The denoised signal. It is turned so that its larger excursions point up, which
            makes every feature blind to how the electrodes were placed.
    """

    def __init__(self, raw: Samples) -> None:
        x, self._details = denoise(raw)
        self._sign = np.where(moment(x, 3) < 0, -1.0, 1.0)[:, None]
        self.x: Samples = x * self._sign
        self.duration_s = raw.shape[1] / RATE_HZ

    def detail(self, level: int) -> Samples:
        """The denoised wavelet coefficients of one level."""
        return self._details[level] * self._sign

    @cached_property
    def slope(self) -> Samples:
        """The first difference, per second."""
        return np.diff(self.x) * RATE_HZ

    @cached_property
    def slope_energy(self) -> Samples:
        """The squared slope, averaged over the length of a QRS complex."""
        return np.asarray(scipy.ndimage.uniform_filter1d(self.slope**2, samples(_QRS_S)))

    @cached_property
    def autocorrelation(self) -> Samples:
        return autocorrelation(self.x)

    @cached_property
    def spectrum(self) -> tuple[Samples, Samples]:
        """Frequencies up to 30 Hz and, under a Hamming taper, the amplitude at each."""
        taper = np.hamming(self.x.shape[1])
        length = max(taper.size, round(RATE_HZ / _SPECTRUM_STEP_HZ))
        hz = np.arange(int(_SPECTRUM_TOP_HZ * length / RATE_HZ) + 1) * RATE_HZ / length
        amplitude = np.abs(scipy.fft.rfft(self.x * taper, length)[:, : hz.size])
        return hz, 2 * amplitude / taper.sum()

    @cached_property
    def fundamental_hz(self) -> Samples:
        """The spectrum's peak between 0.5 and 9 Hz, as a column."""
        hz, amplitude = self.spectrum
        band = (hz >= 0.5) & (hz <= 9)
        return np.asarray(hz[band][amplitude[:, band].argmax(axis=1), None])
