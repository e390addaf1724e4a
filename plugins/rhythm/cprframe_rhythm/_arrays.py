"""Small sums that the features share. Each row is a window at the wavelet's rate."""

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from cprframe_rhythm._wavelet import RATE_HZ, Samples


def samples(seconds: float) -> int:
    return round(seconds * RATE_HZ)


def ratio(top: ArrayLike, bottom: ArrayLike) -> Samples:
    """`top` over a `bottom` that is never negative; 0 where it is 0, as in a flat window."""
    return np.asarray(top / np.where(np.greater(bottom, 0), bottom, np.inf), dtype=np.float64)


def normalised(x: Samples) -> Samples:
    """Scaled so that the largest excursion along the last axis is 1."""
    return x * ratio(1.0, np.abs(x).max(axis=-1, keepdims=True))


def percentiles(x: Samples, *percents: float) -> Samples:
    """As `np.percentile` along the last axis; one sort is several times faster."""
    ordered = np.sort(x)
    position = np.array(percents) / 100 * (x.shape[-1] - 1)
    below, above = (ordered[..., end(position).astype(int)] for end in (np.floor, np.ceil))
    return np.asarray(np.moveaxis(below + position % 1 * (above - below), -1, 0))


def parts(x: Samples, length_s: float, step_s: float) -> Samples:
    """Shorter windows on a new middle axis, about `step_s` apart, that reach both ends."""
    size = min(samples(length_s), x.shape[1])
    spare = x.shape[1] - size
    starts = np.linspace(0, spare, round(spare / samples(step_s) + 0.25) + 1).round().astype(int)
    return np.stack([x[:, start : start + size] for start in starts], axis=1)


def moment(x: Samples, order: int) -> Samples:
    """The central moment."""
    centred = x - x.mean(axis=1, keepdims=True)
    product = centred.copy()
    for _ in range(order - 1):  # a power above 2 is many times slower
        product *= centred
    return np.asarray(product.mean(axis=1))


def kurtosis(x: Samples) -> Samples:
    """Pearson's, which is 3 for Gaussian noise."""
    return ratio(moment(x, 4), moment(x, 2) ** 2)


def summits(x: Samples) -> NDArray[np.bool_]:
    """The samples that are higher than the one before and no lower than the one after."""
    found = np.zeros(x.shape, dtype=bool)
    found[:, 1:-1] = (x[:, 1:-1] > x[:, :-2]) & (x[:, 1:-1] >= x[:, 2:])
    return found


def peaks(x: Samples, share: float, apart_s: float) -> NDArray[np.bool_]:
    """The summits above `share` of the window's highest value with none higher for `apart_s`."""
    highest_near = scipy.ndimage.maximum_filter1d(x, 2 * samples(apart_s) + 1)
    return np.asarray(summits(x) & (x == highest_near) & (x > share * x.max(axis=1)[:, None]))


def autocorrelation(x: Samples) -> Samples:
    """The sum of products at each lag from 0, over that at lag 0."""
    size = x.shape[1]
    length = scipy.fft.next_fast_len(2 * size, real=True)
    spectrum = scipy.fft.rfft(x.astype(np.float32), length)
    products = scipy.fft.irfft(spectrum.real**2 + spectrum.imag**2, length)[:, :size]
    return ratio(products, products[:, :1])
