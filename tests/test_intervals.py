import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cprframe import Intervals

spans = st.lists(st.tuples(st.integers(0, 40), st.integers(0, 40)), max_size=8)


def build(pairs):
    return Intervals([a for a, _ in pairs], [b for _, b in pairs])


def seconds(pairs):
    return {second for a, b in pairs for second in range(int(a), int(b))}


@given(spans, spans)
def test_operators_agree_with_sets_of_whole_seconds(a, b):
    assert seconds(build(a) | build(b)) == seconds(a) | seconds(b)
    assert seconds(build(a) & build(b)) == seconds(a) & seconds(b)
    assert seconds(build(a) - build(b)) == seconds(a) - seconds(b)
    assert build(a).total == len(seconds(a))


@given(spans, st.integers(-5, 45), st.integers(0, 20))
def test_contains_and_overlap_agree_with_sets(a, start, length):
    assert build(a).contains(start) == (start in seconds(a))
    window = set(range(start, start + length))
    assert build(a).overlap([start], [start + length])[0] == pytest.approx(len(window & seconds(a)))


def test_overlap_with_all_time():
    assert (~Intervals()).overlap([2, 10], [5, 10]).tolist() == [3, 0]


def test_gaps_close_and_short_spans_drop():
    time = Intervals([0, 5, 9], [4, 6, 20])
    assert list(time.close_gaps(3)) == [(0, 6), (9, 20)]
    assert list(time.at_least(4)) == [(0, 4), (9, 20)]
    assert list(time.widen(-1, -1)) == [(1, 3), (10, 19)]


def test_a_mask_gives_each_sample_its_duration():
    mask = np.array([1, 1, 0, 0, 1], dtype=bool)
    assert list(Intervals.from_mask(mask, 2.0, 10.0)) == [(10, 11), (12, 12.5)]


def test_nan_is_refused():
    with pytest.raises(ValueError, match="NaN"):
        Intervals([np.nan], [1])
