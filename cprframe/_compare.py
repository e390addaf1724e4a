"""Scoring one track against another."""

import numpy as np
from numpy.typing import NDArray

from cprframe._case.intervals import Intervals
from cprframe._case.records import Record
from cprframe._case.track import Track

Numbers = NDArray[np.float64]
Rows = NDArray[np.intp]


class Comparison(Record):
    """How well a track matches a reference. A score that is undefined is None."""

    tolerance_s: float
    compared_s: float
    """The time that both tracks cover, in which all scores are taken."""
    reference_count: int
    found_count: int
    matched_count: int
    """Pairs of marks with the same label whose starts lie within the tolerance, one to one."""
    sensitivity: float | None
    """The share of the reference's marks that are matched."""
    ppv: float | None
    """The share of the track's marks that are matched."""
    start_error_s: float | None
    """The median distance between the starts of matched marks."""
    start_bias_s: float | None
    """The median of the track's start minus the reference's."""
    end_error_s: float | None = None
    """For intervals, the median distance between the ends of matched marks."""
    agreement: float | None = None
    """For intervals, the share of the time in which both have the same label, or both no mark."""
    time_sensitivity: float | None = None
    """For intervals, the share of the reference's marked time that the track marks alike."""
    time_ppv: float | None = None
    """For intervals, the share of the track's marked time that the reference marks alike."""
    column_errors: dict[str, float | None]
    """For each numeric attribute of both, the median absolute difference over matched marks."""


def compare(
    track: Track, reference: Track, *, tolerance_s: float, within: Intervals | None = None
) -> Comparison:
    """Score `track` against `reference`, in the time that both cover.

    Args:
        track: What is scored, such as ``case.tracks.origins("compression")["compressions"]``.
        reference: What is taken as true. If only one of the two has intervals, their starts
            are compared as points. Labels count only if both tracks have some.
        tolerance_s: How far apart the starts of two marks may lie and still match.
        within: Only this time is compared. If neither it nor a track's coverage bounds the
            time, it runs from the first mark to the last.
    """
    if not 0 <= tolerance_s < np.inf:
        raise ValueError(f"a tolerance cannot be {tolerance_s} s")
    time = track.coverage & reference.coverage
    if within is not None:
        time &= within
    if np.isinf(time.total):
        edges = np.concatenate([track.start, track.end, reference.start, reference.end])
        last = np.nextafter(edges.max(initial=-np.inf), np.inf)
        time &= Intervals(edges.min(initial=np.inf), last)
    if not all((t.label != "").any() or not len(t) for t in (track, reference)):
        track, reference = track.replace(label=""), reference.replace(label="")
    has_intervals = track.kind == reference.kind == "interval"
    if not has_intervals:
        track, reference = track.replace(end=None), reference.replace(end=None)
    found, true = track.within(time), reference.within(time)
    rows, true_rows = match_marks(found, true, tolerance_s)
    offsets = found.start[rows] - true.start[true_rows]
    shared = [
        key for key, v in found.columns.items() if key in true.columns and v.dtype.kind == "f"
    ]
    return Comparison(
        tolerance_s=tolerance_s,
        compared_s=time.total,
        reference_count=len(true),
        found_count=len(found),
        matched_count=rows.size,
        sensitivity=_share(rows.size, len(true)),
        ppv=_share(rows.size, len(found)),
        start_error_s=_median(np.abs(offsets)),
        start_bias_s=_median(offsets),
        end_error_s=_median(np.abs(found.end[rows] - true.end[true_rows]))
        if has_intervals
        else None,
        **(_scores_in_time(found, true, time) if has_intervals else {}),
        column_errors={
            key: _median(np.abs(found.columns[key][rows] - true.columns[key][true_rows]))
            for key in shared
            if true.columns[key].dtype.kind == "f"
        },
    )


def match_marks(found: Track, true: Track, tolerance_s: float) -> tuple[Rows, Rows]:
    """Pair marks one to one, the nearest first."""
    reach = tolerance_s + 1e-9
    first = np.searchsorted(true.start, found.start - reach, side="left")
    counts = np.searchsorted(true.start, found.start + reach, side="right") - first
    rows = np.repeat(np.arange(len(found)), counts)
    true_rows = first[rows] + np.arange(rows.size) - np.repeat(np.cumsum(counts) - counts, counts)
    order = np.argsort(np.abs(found.start[rows] - true.start[true_rows]), kind="stable")
    order = order[(found.label[rows] == true.label[true_rows])[order]]
    pairs: dict[int, int] = {}
    taken: set[int] = set()
    for row, true_row in zip(rows[order].tolist(), true_rows[order].tolist(), strict=True):
        if row not in pairs and true_row not in taken:
            pairs[row] = true_row
            taken.add(true_row)
    return np.array(list(pairs), dtype=np.intp), np.array(list(pairs.values()), dtype=np.intp)


def _scores_in_time(found: Track, true: Track, time: Intervals) -> dict[str, float | None]:
    alike = Intervals()
    for label in np.unique(true.label).tolist():
        alike |= found.intervals(label) & true.intervals(label)
    unmarked = time - found.intervals() - true.intervals()
    return {
        "agreement": _share((alike | unmarked).total, time.total),
        "time_sensitivity": _share(alike.total, true.intervals().total),
        "time_ppv": _share(alike.total, found.intervals().total),
    }


def _share(part: float, whole: float) -> float | None:
    return part / whole if whole else None


def _median(values: Numbers) -> float | None:
    known = values[~np.isnan(values)]
    return float(np.median(known)) if known.size else None
