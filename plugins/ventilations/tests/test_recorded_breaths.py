"""Breaths in real recordings."""

import numpy as np
import pandas as pd
import pytest

import cprframe
from cprframe import Intervals
from cprframe_ventilations import Ventilations

VENTILATOR = Intervals(1450, 2150)  # of the ZOLL sample, at 10 a minute


def breaths(case):
    return Ventilations().run(case).tracks[0]


def capnogram(values, rate_hz):
    return cprframe.Case({"co2": cprframe.make_signal(values, rate_hz, "mmHg")})


@pytest.fixture(scope="module")
def porcine_co2(data):
    """At 25 Hz."""
    ms, mmhg = pd.read_csv(data / "porcine" / "capno.csv.bz2").to_numpy().T
    return np.interp(np.arange(ms[0], ms[-1], 40), ms, mmhg)


def test_the_pig_is_ventilated_48_times_and_then_not_at_all(porcine_co2):
    found = breaths(capnogram(porcine_co2, 25))

    assert 47 <= len(found) <= 49
    assert found.end.max() < 365
    assert found.coverage.total > 1500


@pytest.mark.parametrize("speed", [0.8, 2, 3, 5])
def test_the_pig_s_breaths_are_found_at_8_to_50_a_minute(porcine_co2, speed):
    assert 47 <= len(breaths(capnogram(porcine_co2, 25 * speed))) <= 49


def test_zoll_breaths_and_etco2_agree_with_the_ventilator_and_the_trend(zoll_analysed):
    found = zoll_analysed.tracks["ventilation"]
    found = found.select(VENTILATOR.contains(found.start))
    vitals = zoll_analysed.tracks["vitals"].within(VENTILATOR)
    trend = vitals.select(vitals.label == "etco2")
    ours = np.interp(trend.start, found.start, found.columns["etco2_mmhg"])

    assert 114 <= len(found) <= 119
    assert len(trend) > 10
    assert np.nanmedian(abs(ours - trend.columns["value"])) <= 3


def test_zoll_impedance_shows_the_breaths_of_its_capnogram(zoll):
    case = zoll.crop(1600, 2150).with_tracks(cprframe.Track("compression_period", [], []))
    chest = breaths(case.replace(signals={"impedance": case.signals["impedance"]}))
    gas = breaths(case)
    lag = gas.start - chest.start[:, None]
    paired = (lag > 2) & (lag < 4.5)

    assert paired.any(axis=0).mean() > 0.97
    assert paired.any(axis=1).mean() > 0.97


def test_case_1_is_unknown_once_its_line_is_off(case_1):
    found = breaths(case_1)

    assert 3900 < found.coverage.end[-1] < 3920
    assert not found.coverage.contains([1600, 2105, 2500, 3025, 3345]).any()


def test_case_4_has_breaths_of_a_few_mmhg(case_4):
    found = breaths(case_4).within(Intervals(700, 740))

    assert 9 <= len(found) <= 10  # model-labelled from a plot, with one cut at 700 s
    assert set(found.columns["etco2_mmhg"]) <= {2, 3, 4}
