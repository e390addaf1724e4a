import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cprframe
from cprframe import Case, InputError, Intervals, Track, make_signal
from cprframe._annotations.apply import annotate
from cprframe._annotations.write import annotations_csv
from cprframe._writing import csv_cell, plain_text

CASE = Case(
    {"depth": make_signal(np.zeros(1000), 1, "mm")},
    [
        Track("shock", [100, 500]),
        Track("arrest", [0, 600], [400, 900], origin="step"),
        Track("compression_period", [0, 110, 600], [90, 400, 900], origin="step"),
        Track("rhythm", [90], [110], ["VF"], origin="step"),
    ],
)


@pytest.fixture
def marked(tmp_path):
    def apply(*rows, header="track,start_s,end_s,label", case=CASE):
        (tmp_path / "marks.csv").write_text("\n".join([header, *rows]) + "\n", "utf-8")
        return annotate(case, tmp_path / "marks.csv")

    return apply


def test_arrest_marks_replace_the_whole_estimate(marked):
    arrest = marked("arrest,10,350,").tracks["arrest"]
    assert (arrest.origin, list(arrest.intervals())) == ("human", [(10, 350)])


def test_a_reviewed_stretch_leaves_the_rest_automatic(marked):
    case = marked("arrest,0,350,", "reviewed,0,400,arrest", "reviewed,600,700,compression_period")
    assert list(case.tracks["arrest"].intervals()) == [(0, 350), (600, 900)]
    assert list(case.tracks["compression_period"].intervals()) == [(0, 90), (110, 400), (700, 900)]


def test_a_label_speaks_only_for_its_own_time_in_any_spelling(marked):
    rhythm = marked("Rhythm,100,110,organized", "rhythm,700,710,vf").tracks["rhythm"]
    assert rhythm.label.tolist() == ["VF", "organised", "VF"]
    assert rhythm.end.tolist() == [100, 110, 710]


def test_one_shock_mark_replaces_only_the_shock_beside_it(marked):
    assert marked("shock,101,,").tracks["shock"].start.tolist() == [101, 500]


def test_periods_count_as_complete_from_first_to_last_and_that_is_said(marked):
    case = marked("compression_period,110,200,", "compression_period,300,400,")
    assert list(case.tracks["compression_period"].intervals())[1:3] == [(110, 200), (300, 400)]
    assert "taken as complete from 110 to 400 s" in case.warnings[0]


def test_a_second_review_keeps_the_first(marked):
    first = marked("rhythm,10,30,AS")
    human = marked("rhythm,20,40,PEA", case=first).tracks.origins("rhythm")["human"]
    assert human.to_frame().to_numpy().tolist() == [[10, 20, "AS"], [20, 40, "PEA"]]


def test_an_exported_file_adds_only_what_was_edited(marked):
    header, *rows = annotations_csv(CASE.tracks.all(), CASE.span).splitlines()
    assert marked(*rows, header=header).tracks.all() == CASE.tracks.all()
    edited = marked(
        *(row.replace("600,900", "600,800") for row in rows if "arrest" in row), header=header
    )
    assert list(edited.tracks["arrest"].intervals()) == [(0, 400), (600, 800)]
    assert "from 'step' were taken as human marks" in edited.warnings[0]


def test_human_marks_and_their_coverage_survive_export(marked):
    human = Track(
        "compression_period",
        [5],
        [9],
        origin="human",
        columns={"by": ["=A1"]},
        coverage=Intervals(0, 50),
    )
    header, *rows = annotations_csv([human], CASE.span).splitlines()
    assert "'=A1" in rows[0]
    assert marked(*rows, header=header).tracks.origins("compression_period")["human"] == human


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("arrest,10,,", "line 2.*end_s"),
        ("arrest,10,5,", "line 2.*end_s"),
        ("arrest,ten,20,", "line 2"),
        ("shock,10,20,", "line 2.*points"),
        ("arrest,10000,350000,", "outside the recording"),
        ("reviewed,0,10,", "track's name"),
    ],
)
def test_a_wrong_row_is_refused(marked, row, message):
    with pytest.raises(InputError, match=f"marks.csv: .*{message}"):
        marked(row)


def test_likely_slips_are_pointed_out(marked):
    assert "Did you mean 'arrest'" in marked("arest,1,20,").warnings[0]
    assert "'VFIB' is not a label" in marked("rhythm,1,20,VFIB").warnings[0]


@given(st.text(alphabet="=+-@' \ta1", max_size=5))
def test_text_is_never_a_formula_and_comes_back_whole(text):
    assert not csv_cell(text).lstrip(" ").startswith(("=", "+", "-", "@", "\t"))
    assert plain_text(csv_cell(text)) == text


def test_the_zoll_timeline_is_taken_as_marked(zoll_json, data):
    case = cprframe.read(zoll_json, annotations=data / "zoll" / "timeline.csv")
    assert cprframe.analyze(case, ["quality"]).metrics["arrest_duration"].value == 669 + 479 + 486
