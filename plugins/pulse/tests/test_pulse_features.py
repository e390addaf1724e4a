"""v1 to v9 against closed forms."""

import numpy as np
import pytest

from cprframe_pulse._features import ecg_features, impedance_features

FS, N, FFT = 250, 800, 4096
TIME = np.arange(N) / FS


def sine(hz, amplitude=1.0):
    return amplitude * np.sin(2 * np.pi * hz * TIME)


def of_ecg(ecg):
    return {key: values[0] for key, values in ecg_features(ecg[None]).items()}


def of_impedance(impedance, ecg=TIME):
    return {key: v[0] for key, v in impedance_features(ecg[None], impedance[None]).items()}


def test_v1_and_v2_of_a_falling_ramp():
    # Every difference is -1, and equation A.2 subtracts the mean of their absolute values.
    v = of_ecg(-np.arange(N, dtype=float))
    assert v["v1"] == pytest.approx((N - 1) / N)
    assert v["v2"] == pytest.approx((1 + (N - 1) / N) * np.sqrt((N - 1) / (N - 3)))


def test_v1_to_v3_of_a_sine():
    step = 2 * 0.7 * np.sin(np.pi * 5 / FS)
    v = of_ecg(sine(5, 0.7))
    assert v["v1"] == pytest.approx(2 / np.pi * step, rel=0.005)
    assert v["v2"] == pytest.approx(step * np.sqrt(1 / 2 + 4 / np.pi**2), rel=0.005)
    assert v["v3"] == pytest.approx(1.5, rel=0.01)  # the smoothed square is a sine again


def test_v3_of_a_step_is_the_kurtosis_of_a_bernoulli_variable():
    p = 31 / (N - 1 - 30)  # 125 ms is 31 samples
    assert of_ecg((TIME > 1.6) * 1.0)["v3"] == pytest.approx(1 / (p * (1 - p)) - 3)


def test_v4_and_v5_of_an_impulse_whose_spectrum_is_flat():
    v = of_ecg(2.0 * (np.arange(N) == N // 2))
    assert v["v4"] == pytest.approx(2 * (30**2 - 2**2) / 2 * FFT / FS, rel=0.005)
    assert v["v5"] == pytest.approx(2**2 * (30 - 17.5) / 2, rel=0.005)


def test_v5_of_a_sine_follows_parseval_only_in_its_band():
    tukey_power = 1 - 5 / 8 * 0.2
    assert of_ecg(sine(24))["v5"] == pytest.approx(FS / 4 * N / 2 * tukey_power, rel=0.005)
    assert of_ecg(sine(8))["v5"] < 0.01


def test_v6_of_a_ramp_and_of_a_single_step():
    assert of_ecg(TIME)["v6"] == pytest.approx(0, abs=1e-6)
    # Flat runs match each other fully. The runs across the step, one of two samples and two of
    # three, are too far from all others to count.
    flat = N - 3
    assert of_ecg((TIME > 1.6) * 1.0)["v6"] == pytest.approx(np.log(flat / (flat - 2)), rel=0.01)


def test_v7_is_the_power_of_the_weaker_half():
    assert of_impedance(sine(2.5) * np.where(TIME < 1.6, 3, 2))["v7"] == pytest.approx(2**2 / 2)


def test_v8_is_the_peak_of_the_slope_s_periodogram_in_its_band():
    step = 2 * 0.1 * np.sin(np.pi * 2.5 / FS)
    expected = step**2 * (N - 1) / 4
    assert of_impedance(sine(2.5, 0.1))["v8"] == pytest.approx(expected, rel=0.02)
    assert of_impedance(sine(7, 0.1))["v8"] < expected / 50


@pytest.mark.parametrize("delay_s", [-1.0, 0.0, 0.3])
def test_v9_of_two_bells_depends_only_on_their_widths(delay_s):
    ecg = np.exp(-0.5 * ((TIME - 1.6) / 0.02) ** 2)
    impedance = 40 * np.exp(-0.5 * ((TIME - 1.6 - delay_s) / 0.08) ** 2)
    expected = np.sqrt(2 * 0.02 * 0.08 / (0.02**2 + 0.08**2))
    assert of_impedance(impedance, ecg)["v9"] == pytest.approx(expected)
