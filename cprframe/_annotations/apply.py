"""Adding the marks of an annotations file to a case, as human tracks."""

import difflib
import hashlib
import os
from collections.abc import Iterator

import numpy as np

from cprframe._annotations import REVIEWED
from cprframe._annotations.parse import parse_annotations
from cprframe._case.case import Case
from cprframe._case.columns import safe_name
from cprframe._case.intervals import ALWAYS, Intervals
from cprframe._case.records import Input
from cprframe._case.track import Track
from cprframe._case.tracks import Tracks, overlay
from cprframe._case.vocabulary import INTERVAL_TRACKS, LABELS, POINT_TRACKS
from cprframe._errors import InputError
from cprframe._reading.sources import File, single_file

# A human's point replaces another origin's this near to it.
_POINT_MARGIN_S = 0.25
_SHOCK_MARGIN_S = 2.0


def annotate(case: Case, source: File | str | os.PathLike[str]) -> Case:
    """`case` with the file's marks as human tracks. Earlier marks stand outside their time."""
    file = source if isinstance(source, File) else single_file(source)
    parsed = parse_annotations(file, {track.name: track.kind for track in case.tracks.all()})
    reviewed: dict[str, Intervals] = {}
    for track in (track for track in parsed if track.name == REVIEWED):
        for label in set(track.label.tolist()):
            if not label:
                raise InputError(file, f"a '{REVIEWED}' row needs a track's name as its label")
            name = safe_name(label)
            reviewed[name] = reviewed.get(name, Intervals()) | track.intervals(label)
    news = [t for t in parsed if t.name != REVIEWED and not _is_automatic_and_known(t, case)]
    _check_clock(file, news, case)
    marks = Tracks(news, steps=(), prefer={})
    tracks = []
    warnings: list[str] = []
    for name in dict.fromkeys([*marks, *reviewed]):
        origins = marks.origins(name)
        if name in reviewed:
            is_point = case.tracks[name].kind == "point" if name in case.tracks else None
            ends = None if (name in POINT_TRACKS if is_point is None else is_point) else ()
            track = (
                origins["human"] if "human" in origins else Track(name, (), ends, origin="human")
            )
            coverage = reviewed[name] | _marked_time(track)
        else:
            track = next(iter(origins.values()))
            coverage = _implied_coverage(track)
        warnings += _doubts(file, track, case, name in reviewed)
        track = track.replace(origin="human", coverage=coverage)
        if (earlier := case.tracks.origins(name).get("human")) is not None:
            track = overlay([track, earlier.replace(origin="earlier")])
            columns = {key: v for key, v in track.columns.items() if key != "picked_from"}
            track = track.replace(origin="human", columns=columns)
        tracks.append(track)
    entry = Input(
        name=file.name, sha256=hashlib.sha256(file.read()).hexdigest(), reader="annotations"
    )
    provenance = case.provenance.model_copy(update={"inputs": (*case.provenance.inputs, entry)})
    return case.with_tracks(*tracks).with_warnings(*warnings).replace(provenance=provenance)


def _is_automatic_and_known(track: Track, case: Case) -> bool:
    """Rows that an exported annotations.csv merely repeats are nobody's marks."""
    own = case.tracks.origins(track.name).get(track.origin)
    return (
        track.origin != "human"
        and own is not None
        and len(own) == len(track)
        and np.allclose(own.start, track.start, rtol=0, atol=1e-3)
        and np.allclose(own.end, track.end, rtol=0, atol=1e-3)
        and np.array_equal(np.char.strip(own.label), np.char.strip(track.label))
    )


def _check_clock(file: File, tracks: list[Track], case: Case) -> None:
    first, last = case.span
    for track in tracks:
        if last > first and not ((track.end >= first) & (track.start <= last)).any():
            raise InputError(
                file,
                f"every '{track.name}' mark lies outside the recording, which runs from "
                f"{first:.0f} to {last:.0f} s. Give seconds on the recording's own clock.",
            )


def _marked_time(track: Track) -> Intervals:
    if track.kind == "interval":
        return track.intervals()
    margin = _SHOCK_MARGIN_S if track.name == "shock" else _POINT_MARGIN_S
    return Intervals(track.start - margin, track.start + margin)


def _is_state(track: Track) -> bool:
    return track.kind == "interval" and bool((track.label != "").all())


def _implied_coverage(track: Track) -> Intervals:
    """What marks speak for when the file does not say what was reviewed."""
    if track.name == "arrest":
        return ALWAYS
    if track.name in LABELS or (_is_state(track) and track.name not in INTERVAL_TRACKS):
        return track.intervals()
    return _marked_time(track).close_gaps(np.inf)


def _doubts(file: File, track: Track, case: Case, is_reviewed: bool) -> Iterator[str]:
    name, standard = track.name, (*POINT_TRACKS, *INTERVAL_TRACKS)
    if track.origin != "human":
        yield f"{file.name}: the '{name}' rows from '{track.origin}' were taken as human marks."
    near = difflib.get_close_matches(name, standard, n=1, cutoff=0.8)
    if near and name not in (*standard, *case.tracks):
        yield f"{file.name}: no step reads a track named '{name}'. Did you mean '{near[0]}'?"
    if name in LABELS and (strange := set(track.label.tolist()) - set(LABELS[name])):
        yield (
            f"{file.name}: '{min(strange)}' is not a label of '{name}' "
            f"({', '.join(LABELS[name])}), so that time counts as unknown."
        )
    is_list = name in ("compression_period", "compression", "ventilation", "shock")
    if is_list and len(track) > 1 and not is_reviewed:
        yield (
            f"{file.name}: the '{name}' marks were taken as complete from {track.start[0]:.0f} "
            f"to {track.end.max():.0f} s. Add '{REVIEWED}' rows to say otherwise."
        )
