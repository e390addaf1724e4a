"""Breaths from impedance, and how they share the time with those from the capnogram."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cprframe
from cprframe import Intervals, Track
from cprframe.testing import simulate
from cprframe_ventilations import Ventilations

RATE_HZ = 50
TIME = np.arange(0, 120, 1 / RATE_HZ)
PEAKS = np.arange(3, 120, 6.0)
NO_COMPRESSIONS = Track("compression_period", [], [])


def chest(height=0.8, peaks=PEAKS):
    """Breaths that rise for 1 s and fall for 1 s, on a heartbeat of 80 a minute."""
    lungs = np.maximum(1 - abs(TIME[:, None] - peaks), 0).sum(axis=1)
    return 90 + height * lungs + 0.05 * np.sin(2 * np.pi * 80 / 60 * TIME)


def result_of(ohm, *tracks, co2=None):
    signals = {"impedance": cprframe.make_signal(ohm, RATE_HZ, "ohm")}
    if co2 is not None:
        signals["co2"] = cprframe.make_signal(co2, RATE_HZ, "mmHg")
    return Ventilations().run(cprframe.Case(signals, tracks))


@given(st.floats(0.4, 3), st.sampled_from([1, -1]))
def test_breaths_of_any_size_and_polarity_are_found(height, sign):
    found = result_of(sign * chest(height), NO_COMPRESSIONS).tracks[0]

    assert found.start == pytest.approx(PEAKS - 1, abs=0.4)
    assert found.end == pytest.approx(PEAKS, abs=0.2)
    assert np.isnan(found.columns["etco2_mmhg"]).all()
    assert set(found.columns["source"]) == {"impedance"}


def test_only_known_pauses_without_a_shock_or_movement_are_covered():
    ohm = chest() + 3 * np.sin(2 * np.pi * 2 * TIME) * (abs(TIME - 78) < 5)
    periods = Track("compression_period", [12], [42], coverage=Intervals(0, 96))
    found = result_of(ohm, periods, Track("shock", [56.5])).tracks[0]

    assert found.end == pytest.approx([3, 9, 45, 51, 63, 69, 87, 93], abs=0.2)
    assert found.coverage.contains([6, 48, 66, 90]).all()
    assert not found.coverage.contains([20, 57, 78, 100]).any()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "ohm",
    [chest(0), chest(0) + TIME / 20, TIME * 0, TIME * np.nan, TIME[:0], TIME[:9]],
    ids=["heartbeats", "drift", "flat", "nan", "empty", "short"],
)
def test_pads_that_never_show_a_breath_do_not_prove_apnoea(ohm):
    result = result_of(ohm, NO_COMPRESSIONS)

    assert len(result.tracks[0]) == 0
    assert not result.tracks[0].coverage
    assert result.reason == "impedance shows no breath in any pause"


def test_impedance_needs_to_know_the_pauses():
    assert "needs compression periods" in result_of(chest()).reason


def test_a_breath_counts_once_where_a_lagging_capnogram_takes_over():
    co2 = np.where((TIME - 5) % 6 < 1, 0.0, 35.0)  # 3 s behind the chest
    co2[TIME < 58.5] = np.nan
    found = result_of(chest(), NO_COMPRESSIONS, co2=co2).tracks[0]

    assert list(found.columns["source"]) == ["impedance"] * 9 + ["co2"] * 11


def test_implausibly_quick_breaths_during_compressions_are_warned_of():
    co2 = np.where(TIME % 1.2 < 0.5, 0.0, 25.0)
    compressing = Track("compression_period", [0], [120])

    assert "over 40 breaths" in result_of(chest(), compressing, co2=co2).warnings[0]
    assert not result_of(chest(), NO_COMPRESSIONS, co2=co2).warnings


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("signal", ["co2", "impedance"])
def test_the_simulated_breaths_are_found(signal, seed):
    simulation = simulate(seed)
    case = cprframe.Case(
        {signal: simulation.case.signals[signal]},
        [simulation.truth["compression_period"], simulation.case.tracks["shock"]],
    )
    found = cprframe.analyze(case, ["ventilations"]).tracks["ventilation"]
    truth = simulation.truth["ventilation"]
    apart = abs(found.end[:, None] - truth.end)
    in_full_view = found.coverage.widen(-1, -1).contains(truth.end)

    assert in_full_view.sum() > 5
    assert apart.min(axis=0)[in_full_view].max() < 0.3
    assert apart.min(axis=1).max() < 0.3
