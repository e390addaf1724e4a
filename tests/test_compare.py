import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cprframe import Intervals, Track, compare


def test_points_are_matched_one_to_one_within_the_tolerance():
    found = Track("c", [1.1, 1.15, 2.0, 3.5, 9], columns={"depth_mm": [50, 0, 54, 0, 0.0]})
    true = Track("c", [1, 2, 3, 4], columns={"depth_mm": [52.0] * 4})
    score = compare(found, true, tolerance_s=0.2)
    assert (score.matched_count, score.sensitivity, score.ppv) == (2, 0.5, 0.4)
    assert score.start_bias_s == pytest.approx(0.05)
    assert score.column_errors == {"depth_mm": 2}
    assert score.agreement is None


def test_intervals_are_scored_in_time_and_by_their_edges():
    found, true = Track("p", [1, 30], [12, 35]), Track("p", [0, 20], [10, 25])
    score = compare(found, true, tolerance_s=1, within=Intervals(0, 100))
    assert score.agreement == pytest.approx(1 - (1 + 2 + 5 + 5) / 100)
    assert (score.time_sensitivity, score.time_ppv) == (9 / 15, 9 / 16)
    assert (score.start_error_s, score.end_error_s, score.sensitivity) == (1, 2, 0.5)


def test_labels_must_agree():
    found = Track("rhythm", [0, 10], [10, 20], ["VF", "AS"])
    score = compare(found, Track("rhythm", [0, 10], [10, 20], ["VF", "VT"]), tolerance_s=0)
    assert (score.agreement, score.matched_count) == (pytest.approx(0.5), 1)


def test_only_time_that_both_cover_counts():
    found = Track("c", [1], coverage=Intervals(0, 5))
    assert compare(found, Track("c", [1, 7]), tolerance_s=0.1).sensitivity == 1


def test_an_undefined_score_is_none():
    score = compare(Track("c"), Track("c", [1]), tolerance_s=1)
    assert (score.sensitivity, score.ppv, score.start_error_s) == (0, None, None)
    assert compare(Track("c", (), ()), Track("c", (), ()), tolerance_s=1).agreement is None


@given(*[st.lists(st.floats(0, 100), min_size=1, max_size=20)] * 2, st.floats(0, 5))
def test_a_track_matches_itself_and_no_mark_matches_twice(a, b, tolerance):
    assert compare(Track("c", a), Track("c", a), tolerance_s=tolerance).sensitivity == 1
    score = compare(Track("c", a), Track("c", b), tolerance_s=tolerance)
    assert score.matched_count <= min(len(a), len(b))


def test_the_published_algorithm_gets_its_published_agreement(cli, case_1, tmp_path):
    case_1.replace(signals={}).save(tmp_path / "marks.h5")
    arguments = ["compare", tmp_path / "marks.h5", "--track", "published_compression_period"]
    arguments += ["--reference", "compression_period:human", "--within", "arrest"]
    scores = json.loads(cli(*arguments, "--json").out)["scores"]["device"]
    assert scores["agreement"] == pytest.approx(0.9964, abs=5e-5)
    assert "99.64%" in cli(*arguments).out
    assert "Did you mean 'shock'" in cli("compare", tmp_path / "marks.h5", "--track", "shok").err
