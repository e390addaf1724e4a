"""Each feature against a closed form, or against another implementation."""

import numpy as np
import pytest
import scipy
from hypothesis import given
from hypothesis import strategies as st

import cprframe
from cprframe_carotid import Carotid
from cprframe_carotid._features import time_features
from cprframe_carotid._phase_space import (
    PhaseSpace,
    cao,
    delays,
    dimension,
    mutual_information,
    phase_features,
    simplicity,
)

TIME = np.arange(375) / 125
seeds = st.integers(0, 9999)


def sine(hz, phase=0.0):
    return np.sin(2 * np.pi * hz * TIME + phase)


def noise(seed):
    random = np.random.default_rng(seed)
    return np.convolve(random.exponential(size=375) - 1, np.ones(1 + seed % 20), "same")


def of(z, x=None, y=None):
    rows = (np.full((1, 375), np.nan) if axis is None else axis[None] for axis in (x, y, z))
    return {name: values[0] for name, values in time_features(*rows).items()}


def test_a_sine_has_its_closed_forms():
    found, step = of(3 * sine(2), x=2 * sine(2), y=5 * sine(2, np.pi / 2)), 2 * np.pi * 2 / 125
    assert found == pytest.approx(
        {
            "std": 3 / np.sqrt(2),
            "teager_energy": 9 * np.sin(step) ** 2,
            # The autocorrelation is (1 - lag / 3 s) cos: 5/6 at the peak, -3/4 in the next trough.
            "prominence": 5 / 6 + 3 / 4,
            "peak_lag": 0.5,
            "peak_power": 4.5 * 3 / 4,  # all power in one bin of 1/3 Hz
            "std_xz": 2 * 3 / np.sqrt(8),
            "std_yz": 5 * 3 / np.sqrt(8),
            "std_derivative": 3 * 4 * np.pi / np.sqrt(2),
            "skewness": 0,
            "kurtosis": 1.5,
        },
        rel=5e-3,
        abs=1e-9,
    )


@given(seeds)
def test_time_features_equal_scipys(seed):
    z = noise(seed)
    found = of(z)
    curve = np.correlate(z, z, "full")[374:] / (z @ z)
    peaks, about = scipy.signal.find_peaks(curve, prominence=0)
    assert found["prominence"] == pytest.approx(about["prominences"][curve[peaks].argmax()])
    assert found["peak_lag"] * 125 == pytest.approx(peaks[curve[peaks].argmax()], abs=0.5)
    power = scipy.signal.periodogram(z, 125, detrend=False)[1]
    power[0] *= 2  # one scale for all bins
    tallest = np.sort(power[scipy.signal.find_peaks(power)[0]])[-4:]
    assert found["peak_power"] == pytest.approx(tallest.mean())
    assert found["skewness"] == pytest.approx(scipy.stats.skew(z))
    assert found["kurtosis"] == pytest.approx(scipy.stats.kurtosis(z, fisher=False))
    assert np.isnan([found["std_xz"], found["std_yz"]]).all()


@given(seeds, st.integers(1, 9))
def test_phase_features_equal_those_of_a_histogram(seed, delay):
    windows = np.array([noise(seed), noise(seed + 1)])
    found = phase_features(windows, PhaseSpace(delay, 4, -2, 3), 10, 0.7)
    for row, z in enumerate(windows):
        counts = np.histogram2d(z[:-delay], z[delay:], 10, [(-2, 3)] * 2)[0]
        columns = counts.mean(axis=0)
        points = np.lib.stride_tricks.sliding_window_view(z, 3 * delay + 1)[:, ::delay]
        assert {name: values[row] for name, values in found.items()} == pytest.approx(
            {
                "spatial_filling": ((counts / counts.sum()) ** 2).sum() / 100,
                "c_curve_area": columns[7:].sum() / columns.sum(),
                "entropy": scipy.stats.entropy(counts.ravel(), base=2),
                "simplicity": 2 ** -scipy.stats.entropy(scipy.linalg.svdvals(points) ** 2, base=2),
            }
        )


def test_simplicity_of_a_line_a_circle_and_a_ball():
    windows = np.array([np.ones(375), sine(125 / 16), np.random.default_rng(0).normal(size=375)])
    assert simplicity(windows, 4, 4) == pytest.approx([1, 1 / 2, 1 / 4], rel=0.02)


def test_mutual_information_of_a_coin():
    tosses = np.random.default_rng(0).integers(2, size=(1, 2000)).astype(float)
    assert mutual_information(tosses, 2)[0] == pytest.approx([1, 0, 0], abs=0.005)


@pytest.mark.parametrize("hz", [1.3, 2.3, 3.1, 5.3, 7.7])
def test_a_sine_unfolds_after_a_quarter_period_in_two_dimensions(hz):
    (delay,) = delays(sine(hz, 0.3)[None])
    assert delay == pytest.approx(125 / hz / 4, abs=1)
    assert dimension(sine(hz, 0.3), delay) == 2


def test_the_henon_map_has_two_dimensions_and_noise_is_told_from_it():
    series = [0.1, 0.1]
    for _ in range(700):
        series.append(1 - 1.4 * series[-1] ** 2 + 0.3 * series[-2])
    assert dimension(np.array(series[100:]), 1) == 2
    assert np.abs(cao(np.array(series[100:]), 1)[1] - 1).max() > 0.5
    assert cao(np.random.default_rng(0).normal(size=600), 1)[1] == pytest.approx(1, abs=0.1)


def test_the_lorenz_attractor_has_its_known_delay_and_three_dimensions():
    def flow(u, _):
        return 10 * (u[1] - u[0]), u[0] * (28 - u[2]) - u[1], u[0] * u[1] - 8 / 3 * u[2]

    x = scipy.integrate.odeint(flow, [1, 1, 1], np.arange(0, 70, 0.01))[1000:, 0]
    assert 15 <= delays(x[None])[0] <= 20  # about 0.17 time units
    assert dimension(x[::4], 4) == 3


@pytest.mark.parametrize("rate_hz", [100, 125, 333.3, 1000])
def test_preprocessing_keeps_the_band_at_any_rate(rate_hz):
    time = np.arange(int(30 * rate_hz) + 1) / rate_hz
    wave = sum(np.sin(2 * np.pi * hz * time) for hz in (0.1, 5, 48)) + 9.81
    case = cprframe.Case({"carotid_z": cprframe.make_signal(wave, rate_hz, "m/s2", start_s=7)})
    segments = Carotid().segments(case)
    assert segments.start_s.tolist() == list(range(7, 37, 3))
    assert len(segments.features) == 14
    assert segments.columns["z"][5] == pytest.approx(sine(5), abs=0.03)
