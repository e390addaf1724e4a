"""Discriminant analysis. It has a closed form, which is what makes trying every subset quick."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import NDArray

from cprframe_carotid._windows import Samples

_RIDGE = 1e-3  # of a z-scored feature's variance: keeps a constant feature from dividing by zero


@dataclass(frozen=True)
class Gaussians:
    """A normal distribution and a prior for each class. A class that was not seen has prior 0."""

    priors: Samples
    means: Samples
    covariances: Samples

    @classmethod
    def fit(
        cls, values: Samples, target: NDArray[np.intp], weight: Samples, classes: int, shared: bool
    ) -> Gaussians:
        """With `shared`, all classes have one covariance, and the boundaries are flat."""
        member = (target == np.arange(classes)[:, None]) * weight
        mass = member.sum(axis=1)
        member /= np.where(mass > 0, mass, 1)[:, None]
        means = member @ values
        residual = values - means[target]
        covariances = (member[:, None] * residual.T) @ residual
        priors = mass / mass.sum()
        if shared:
            covariances[:] = np.tensordot(priors, covariances, 1)
        return cls(priors, means, covariances + _RIDGE * np.eye(values.shape[1]))

    def log_odds(self, values: Samples, subsets: NDArray[np.intp]) -> Samples:
        """By class, subset and row: the log posterior but for a constant, from those features.

        `subsets` has a row of feature positions for each subset.
        """
        covariances = self.covariances[:, subsets[:, :, None], subsets[:, None, :]]
        distinct = (
            covariances[:1] if (self.covariances == self.covariances[0]).all() else covariances
        )
        precision = np.linalg.inv(distinct)
        means = self.means[:, subsets]
        pull = (precision @ means[..., None])[..., 0]
        with np.errstate(divide="ignore"):
            bias = np.log(self.priors)[:, None] - np.linalg.slogdet(distinct)[1] / 2
        bias = bias - (pull * means).sum(axis=-1) / 2
        # Written out over all features, every subset is one row of a single matrix product.
        size, each = values.shape[1], np.arange(len(subsets))[:, None]
        linear = np.zeros((*bias.shape, size))
        linear[:, each, subsets] = pull
        odds = linear @ values.T + bias[..., None]
        if len(distinct) > 1:
            square = np.zeros((*bias.shape, size, size))
            square[:, each[..., None], subsets[:, :, None], subsets[:, None, :]] = precision
            products = (values[:, :, None] * values[:, None, :]).reshape(len(values), size**2)
            odds -= square.reshape(*bias.shape, size**2) @ products.T / 2
        return np.asarray(odds)

    def probabilities(self, values: Samples) -> Samples:
        """Each row's posterior, from those of its features that are known."""
        known = ~np.isnan(values)
        result = np.empty((len(values), len(self.priors)))
        for pattern in np.unique(known, axis=0):
            rows = (known == pattern).all(axis=1)
            odds = self.log_odds(np.nan_to_num(values[rows]), np.flatnonzero(pattern)[None])
            result[rows] = scipy.special.softmax(odds[:, 0].T, axis=1)
        return result
