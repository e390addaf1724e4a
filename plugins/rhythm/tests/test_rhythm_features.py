"""Each feature against a closed form, a library, or its definition written out as a loop."""

import numpy as np
import pytest
import pywt
import scipy
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

from cprframe_rhythm import _features
from cprframe_rhythm._features import ADDED_ECG, IMPEDANCE, PAPER_ECG, compute
from cprframe_rhythm._paper_spectral import circulation
from cprframe_rhythm._paper_time import _count_phrases
from cprframe_rhythm._wavelet import LEVELS, _mirrored, denoise
from cprframe_rhythm._windows import Windows

RATE = 250
TIME = np.arange(1000) / RATE
ECG = (*PAPER_ECG, *ADDED_ECG)


def sine(hz, phase=0.3):
    return np.sin(2 * np.pi * hz * TIME + phase)


def pulses(times, width_s=0.02):
    return sum(np.exp(-0.5 * ((TIME - at) / width_s) ** 2) for at in times)


def rough(seed):
    random = np.random.default_rng(seed)
    waves = scipy.ndimage.gaussian_filter1d(random.normal(size=1000), 6)
    return waves + 1.5 * pulses([0.5, 1.4, 2.2, 3.3]) + random.normal(0, 0.02, 1000)


def measured(x):
    """All ECG features of `x` itself, with the denoising passed by."""
    windows = Windows(x[None])
    windows.x = x[None]
    return {name: values[0] for name, values in _features._of_ecg(set(ECG), windows).items()}


def pieces(x, length, step):
    return [x[start : start + length] for start in range(0, len(x) - length + 1, step)]


def wavelet_reference(raw):
    padded, inner = _mirrored(raw)
    details = dict(
        zip(range(8, 0, -1), pywt.swt(padded, "db4", 8, trim_approx=True)[1:], strict=True)
    )
    threshold = np.median(np.abs(details[1][inner])) / 0.6745 * np.sqrt(2 * np.log(raw.size))
    kept = {k: pywt.threshold(d, threshold, "soft") * (k >= 3) for k, d in details.items()}
    rebuilt = pywt.iswt([np.zeros_like(padded), *kept.values()], "db4")
    return rebuilt[inner], {level: kept[level][inner] for level in LEVELS}


def sample_entropy(x):
    runs = np.lib.stride_tricks.sliding_window_view(x, 3)
    short, long = (np.sum(pdist(r, "chebyshev") <= 0.2 * x.std()) for r in (runs[:, :2], runs))
    return np.log(short / long)


@pytest.mark.parametrize("size", [750, 1000])
def test_denoising_equals_pywavelets(size):
    raw = rough(0)[:size]
    x, details = denoise(raw[None])
    expected, expected_details = wavelet_reference(raw)
    assert x[0] == pytest.approx(expected, abs=1e-3)
    for level in LEVELS:
        assert details[level][0] == pytest.approx(expected_details[level], abs=1e-3)


def test_denoising_keeps_the_band_and_drops_drift():
    x = denoise((sine(5) + 3 + 0.5 * TIME)[None])[0][0]
    assert x[100:-100] == pytest.approx(sine(5)[100:-100], abs=0.06)


def by_definition(x):
    slope = np.diff(x) * RATE
    energy = np.convolve(np.pad(slope**2, 12, "symmetric"), np.ones(25), "valid")
    centred = x - x.mean()
    qrs_band = scipy.signal.sosfiltfilt(
        scipy.signal.butter(4, [6.5, 30], "bandpass", fs=RATE, output="sos"),
        x,
        padtype="even",
        padlen=77,
    )
    rung = np.zeros(1002)
    for n, (now, earlier) in enumerate(zip(x, np.r_[0, 0, x[:-2]], strict=True)):
        rung[n + 2] = (14 * rung[n + 1] - 7 * rung[n] + (now - earlier) / 2) / 8
    seconds = pieces(np.abs(rung[2:]), 250, 250)
    c1 = np.mean([np.sum(u > u.max() / 2) for u in seconds])
    c2 = np.mean([np.sum(u > u.mean()) for u in seconds])
    c3 = np.mean([np.sum(abs(u - u.mean()) <= abs(u - u.mean()).mean()) for u in seconds])
    h = round(np.pi * abs(x).sum() / abs(np.diff(x)).sum())
    restarts, height, since = 0, 0.0, 0
    for n in scipy.signal.find_peaks(x, height=0)[0]:
        if x[n] >= height * np.exp(-(n - since) / 50):
            restarts, height, since = restarts + 1, x[n], n
    analytic = scipy.signal.hilbert(x)[::5]
    products = np.correlate(x, x, "full")[999:] / (x @ x)
    runs = np.lib.stride_tricks.sliding_window_view(x[::4], 3)
    fuzzy = [
        np.exp(-((pdist(r - r.mean(1)[:, None], "chebyshev") / (0.2 * x[::4].std())) ** 2)).sum()
        for r in (runs[:, :2], runs)
    ]
    swing = np.array([np.ptp(p - np.linspace(p[0], p[-1], 50)) for p in pieces(x, 50, 25)])
    taper = scipy.signal.windows.tukey(750, 1 / 6)
    steep = np.percentile(abs(slope), 98)
    return {
        "SampEn": sample_entropy(x),
        "IQR": scipy.stats.iqr(x),
        "x1": np.percentile(energy, 10) / energy.max(),
        "bCP": min(np.mean(q < 0.0055 * q.max()) for q in (slope[:500] ** 2, slope[-500:] ** 2)),
        "bWT": max(
            scipy.stats.iqr(p, rng=(26.5, 73.5)) / abs(p).max() for p in qrs_band.reshape(2, -1)
        ),
        "count1": c1,
        "count2": c2,
        "count3": c1 * c2 / c3,
        "vfleak": abs(x[h:] + x[:-h]).sum() / (abs(x[h:]) + abs(x[:-h])).sum(),
        "expmod": restarts * 15,
        "hilb": np.mean(np.histogram2d(analytic.real, analytic.imag, 40)[0] > 0),
        "tcsc": np.mean(
            [100 * (abs(p * taper) > 0.2 * abs(p * taper).max()) for p in pieces(x, 750, 250)]
        ),
        "mav": np.mean([abs(p).mean() / abs(p).max() for p in pieces(x, 500, 250)]),
        "kurt": scipy.stats.kurtosis(x, fisher=False),
        **{f"m{order}_s": np.mean(centred**order) for order in (2, 3, 4)},
        "v5": abs(slope).mean(),
        "v6": scipy.stats.kurtosis(slope, fisher=False),
        "v9": np.log(fuzzy[0] / fuzzy[1]),
        "LAC": np.log10(abs(products[:126]).sum()),
        "mSl": np.median(abs(slope)),
        "swing_max": np.log10(swing.max()),
        "swing_median": np.log10(np.median(swing)),
        "swing_median_share": np.median(swing) / swing.max(),
        "swing_low_share": np.percentile(swing, 10) / swing.max(),
        **{f"slope_q{k}": np.percentile(abs(slope), 25 * k) / steep for k in (1, 2, 3)},
    }


def of_sub_bands(raw):
    x, details = wavelet_reference(raw)
    found = {}
    for level, detail in details.items():
        found[f"SampEn_d{level}"] = sample_entropy(detail)
        found[f"IQR_d{level}"] = scipy.stats.iqr(detail)
        found[f"FQR_d{level}"] = np.percentile(detail * np.sign(scipy.stats.skew(x)), 25)
        if 4 <= level <= 7:
            found[f"height_d{level}"] = np.log10(abs(detail[38:-38]).max())
    return found


AR = [-1.6, 1.3, -0.7, 0.25]
# A signal, and for each feature its exact value and the tolerance that 4 s of it allow.
CLOSED_FORMS = {
    "a sine at 5 Hz": (
        2 * sine(5),
        {
            "frqbin": (5, 0.26),
            "Npeak": (4.5, 0.26),  # the biased autocorrelation falls to 0.1 at 3.6 s
            "A1": (0, 0.02),
            "A2": (1, 0.1),
            "Pf0": (1, 0.001),
            "repeat": (1, 0.001),
            "cycle": (0.2, 0),
            "repeat_twice": (1, 0.001),
            "slope_repeat": (1, 0.002),
            "slope_cycle": (0.2, 0),
            "slope_repeat_twice": (1, 0.002),
            "slope_peak": (5, 0),
            "swing_quiet_share": (1, 0.001),
            "v7": (2 * 5 / 0.54, 3),  # a Hamming line's area is 1 / 0.54 of its height
        },
    ),
    "a sine with a harmonic and a stranger": (
        2 * sine(4) + sine(8) + sine(22),
        {"A2": (1 / 2, 0.04), "A3": (1 / 4, 0.04), "Pnh": (1 / 6, 0.002), "v8": (1 / 6, 0.002)},
    ),
    "a slow wave under a sine": (sine(1) + 3 * sine(6), {"A1": (1 / 4, 0.03)}),
    "one line in each band": (
        sum(np.sqrt(k) * sine(hz) for k, hz in enumerate([1, 2.75, 4.5, 6.75, 10, 20], 1)),
        {f"band_{k}": (k / 21, 0.003) for k in range(1, 7)},
    ),
    "two lines of equal slope": (
        3 * sine(4) + sine(12),
        {
            "slope_centre": (8, 0.03),
            "slope_spread": (4, 0.03),
            # Each line is near a Gaussian of 0.134 Hz, on 241 steps of 0.125 Hz.
            "slope_entropy": (
                np.log(2 * np.sqrt(2 * np.pi * np.e) * 0.134 / 0.125) / np.log(241),
                0.01,
            ),
        },
    ),
    "four Gaussian beats": (
        1.5 * pulses([0.5, 1.3, 2.5, 3.5]),
        {
            "x2": (1, 0),
            "frqbin": (1, 0),
            "v1": (1, 0.005),
            "v2": (np.std([0.8, 1.2, 1]), 0.005),
            "v3": (1.5, 0.005),
            "v4": (2 * 0.02 * np.sqrt(np.e), 0.001),
        },
    ),
    "beats that stop": (pulses([0.5, 1.3]), {"swing_quiet_share": (0, 1e-6)}),
    "a fair coin": (np.random.default_rng(0).choice([-1.0, 1.0], 1000), {"cm": (1, 0.1)}),
    "an autoregression": (
        scipy.signal.lfilter([1], [1, *AR], np.random.default_rng(0).normal(0, 0.5, 1000)),
        {"AR_n": (0.25, 0.03)} | {f"AR_c{k}": (a, 0.1) for k, a in enumerate(AR, 1)},
    ),
}


@pytest.mark.parametrize("seed", [1, 2])
def test_features_equal_their_definitions(seed):
    x = denoise(rough(seed)[None])[0][0]
    expected, found = by_definition(x), measured(x)
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=2e-3)


def test_sub_band_features_equal_those_of_pywavelets_coefficients():
    expected = of_sub_bands(-rough(3))
    found = dict(zip(expected, compute(list(expected), -rough(3)[None])[0], strict=True))
    assert found == pytest.approx(expected, rel=0.01, abs=1e-3)


@pytest.mark.parametrize("signal", CLOSED_FORMS)
def test_features_have_their_closed_forms(signal):
    x, expected = CLOSED_FORMS[signal]
    found = measured(x)
    for name, (value, tolerance) in expected.items():
        assert found[name] == pytest.approx(value, abs=tolerance), name


def test_no_ecg_feature_goes_untested():
    closed = [name for _, expected in CLOSED_FORMS.values() for name in expected]
    assert {*by_definition(rough(0)), *of_sub_bands(rough(0)), *closed} == set(ECG)


def test_lempel_ziv_counts_the_textbook_phrases():
    assert _count_phrases(b"0001101001000101") == 6  # 0 001 10 100 1000 101
    assert _count_phrases(b"0" * 50) == 2


def test_impedance_features_of_a_pulse_in_step_with_the_ecg():
    found = [value[0] for value in circulation(2 * sine(2)[None], 0.1 * sine(2)[None])]
    steepest = 0.1 * 2 * np.pi * 2
    hann_bandwidth_hz = 1.5 / 2
    expected = [0.005, 0.1, steepest * 2 / np.pi, steepest, 1, 0.1 / hann_bandwidth_hz]
    assert found == pytest.approx(expected, rel=0.01)


def test_unrelated_impedance_is_far_less_coherent():
    noise = np.random.default_rng(0).normal(size=(2, 20, 1000))
    assert circulation(*noise)[4].mean() < 0.45  # five overlapping pieces leave about a third


def test_impedance_features_pair_each_sub_band_with_the_ecgs():
    ecg, z = rough(4), 90 + 0.1 * rough(5)
    found = dict(zip(IMPEDANCE, compute(IMPEDANCE, ecg[None], z[None])[0], strict=True))
    (heart, hearts), (chest, chests) = wavelet_reference(ecg), wavelet_reference(z)
    pairs = {"": (heart, chest)} | {f"_d{k}": (hearts[k], chests[k]) for k in (5, 6, 7, 8)}
    for suffix, (a, b) in pairs.items():
        welch = {"fs": RATE, "nperseg": 500, "noverlap": 375}
        coherence = scipy.signal.coherence(a, b, **welch)[1]
        expected = {
            "power": np.mean(b**2),
            "cross_power": np.mean(abs(a * b)),
            "slope": abs(np.diff(b)).mean() * RATE,
            "slope_line": 2 * abs(np.fft.fft(np.diff(b) * RATE)).max() / 999,
            "coherence": np.average(coherence, weights=scipy.signal.welch(b, **welch)[1]),
            "cross_density": abs(scipy.signal.csd(a, b, **welch)[1]).max(),
        }
        assert {k: found.pop(f"TI_{k}{suffix}") for k in expected} == pytest.approx(expected, 0.01)
    assert not found


def test_a_window_with_a_gap_in_its_impedance_has_no_impedance_features():
    z = np.array([sine(1), sine(1)])
    z[0, 500] = np.nan
    found = compute(["kurt", "TI_power"], np.array([rough(0), rough(1)]), z)
    assert np.isnan(found).tolist() == [[False, True], [False, False]]


@given(st.integers(0, 999), st.sampled_from([500, 750, 812, 1000]))
def test_no_feature_sees_polarity_or_the_other_windows(seed, size):
    windows = np.array([rough(seed), rough(seed + 1)])[:, :size]
    assert compute(ECG, -windows[:1])[0] == pytest.approx(
        compute(ECG, windows)[0], rel=1e-3, abs=1e-6
    )


def test_flat_windows_give_numbers():
    assert np.isfinite(compute((*ECG, *IMPEDANCE), np.zeros((1, 1000)), np.ones((1, 1000)))).all()
