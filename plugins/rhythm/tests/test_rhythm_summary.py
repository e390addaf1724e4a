import numpy as np
import pytest

from cprframe import Case, Track, make_signal
from cprframe.testing import StepContract
from cprframe_rhythm import RhythmSummary


def summary(rows, *tracks):
    rhythm = Track("rhythm", *(zip(*rows, strict=True) if rows else ([], [])))
    ecg = make_signal(np.zeros(100_000), 100, "mV")
    return RhythmSummary().run(Case({"ecg_pads": ecg}, [rhythm, *tracks]))


def first(rows, *tracks):
    return summary(rows, *tracks).metrics["first_rhythm"]


class TestContract(StepContract):
    step = RhythmSummary()


def test_the_first_rhythm_is_the_first_known_label():
    found = first([(0, 9, "noise"), (20, 25, "AS"), (140, 150, "VF")])
    assert (found.value, found.estimated) == ("AS", False)


@pytest.mark.parametrize("origin", ["human", "arrest"])
def test_a_witnessed_arrest_does_not_begin_with_the_rhythm_before_it(origin):
    found = first([(0, 401, "PR"), (401, 420, "VF")], Track("arrest", [400], [900], origin=origin))
    assert (found.value, found.estimated) == ("VF", origin != "human")


def test_a_pulse_in_an_arrest_is_only_organised():
    assert first([(10, 30, "PR")], Track("arrest", [0], [900])).value == "organised"


@pytest.mark.parametrize(
    ("rows", "tracks", "reason"),
    [
        ([], [], "anywhere"),
        ([(600, 700, "PR")], [Track("arrest", [0], [500])], "in the first arrest"),
        ([(40, 50, "AS")], [Track("shock", [30])], "before the first shock"),
        ([(400, 410, "PEA")], [], "in the first 400 s"),
    ],
)
def test_a_rhythm_that_may_not_be_the_first_is_not_reported(rows, tracks, reason):
    found = first(rows, *tracks)
    assert found.value is None
    assert reason in found.reason


def test_rhythms_around_shocks_are_near_and_on_the_right_side_of_other_shocks():
    rows = [(80, 100.5, "VF"), (135, 140, "AS"), (290, 299, "VT"), (700, 800, "PR")]
    table = summary(rows, Track("shock", [100, 120, 300])).tables["shock_rhythms"]
    assert table.time_s.tolist() == [100, 120, 300]
    assert table.rhythm_before.tolist() == ["VF", "", "VT"]
    assert table.rhythm_after.tolist() == ["", "AS", ""]
    np.testing.assert_array_equal(table.seen_before_s, [0, np.nan, 1])
    np.testing.assert_array_equal(table.seen_after_s, [np.nan, 15, np.nan])


def test_no_shocks_is_an_empty_table_and_unknown_shocks_none():
    assert summary([(0, 9, "AS")], Track("shock")).tables["shock_rhythms"].empty
    assert not summary([(0, 9, "AS")]).tables


@pytest.mark.parametrize(("probability", "warns"), [(0.4, True), (0.9, False)])
def test_a_first_rhythm_without_a_majority_is_warned_of(probability, warns):
    rhythm = Track("rhythm", 5, 9, "VF", columns={"probability": probability})
    assert bool(RhythmSummary().run(Case(tracks=[rhythm])).warnings) == warns
    marked = Case(tracks=[rhythm, Track("rhythm", 5, 9, "VF", origin="human")])
    assert not RhythmSummary().run(marked).warnings
