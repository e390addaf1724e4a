import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist
from scipy.special import erf

from cprframe.dsp import fuzzy_entropy, sample_entropy

both = pytest.mark.parametrize("entropy", [sample_entropy, fuzzy_entropy])


def runs(x, length, order):
    return np.array([x[i : i + length] for i in range(len(x) - order)])


def wandering(seed, size):
    return np.random.default_rng(seed).normal(size=(3, size)).cumsum(axis=1)


@given(st.integers(0, 999), st.sampled_from([63, 64, 65, 128, 200]), st.integers(1, 3))
def test_sample_entropy_equals_a_count_of_all_pairs(seed, size, order):
    windows = wandering(seed, size)
    for x, found in zip(windows, sample_entropy(windows, order, 0.3), strict=True):
        short, long = (
            np.sum(pdist(runs(x, length, order), "chebyshev") <= 0.3 * x.std())
            for length in (order, order + 1)
        )
        assert found == pytest.approx(np.log(short / long))


@given(st.integers(0, 999), st.integers(20, 90), st.integers(1, 3))
def test_fuzzy_entropy_equals_a_sum_over_all_pairs(seed, size, order):
    windows = wandering(seed, size)
    for x, found in zip(windows, fuzzy_entropy(windows, order), strict=True):
        weights = []
        for part in (runs(x, order, order), runs(x, order + 1, order)):
            distance = pdist(part - part.mean(axis=1, keepdims=True), "chebyshev")
            weights.append(np.exp(-((distance / (0.2 * x.std())) ** 2)).sum())
        assert found == pytest.approx(np.log(weights[0] / weights[1]), abs=1e-4)


def test_sample_entropy_of_white_noise_has_its_closed_form():
    noise = np.random.default_rng(0).normal(size=(10, 1000))
    assert sample_entropy(noise).mean() == pytest.approx(-np.log(erf(0.1)), abs=0.04)


@both
def test_gain_offset_and_polarity_do_not_matter(entropy):
    windows = wandering(0, 100)
    assert entropy(7 - 1e3 * windows) == pytest.approx(entropy(windows), abs=1e-5)


@both
def test_flat_missing_short_and_empty_windows(entropy):
    found = entropy(np.array([np.full(50, 0.3), np.r_[np.nan, np.arange(49)]]))
    np.testing.assert_array_equal(found, [0, np.nan])
    assert np.isnan(entropy(np.arange(3.0)))
    assert entropy(np.empty((0, 50))).shape == (0,)
