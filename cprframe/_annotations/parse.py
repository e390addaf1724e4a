"""An annotations file as tracks."""

import csv
import io
import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from cprframe._annotations import REVIEWED
from cprframe._case.columns import Column, safe_name
from cprframe._case.track import FIXED_COLUMNS, Track
from cprframe._case.vocabulary import INTERVAL_TRACKS, LABELS, POINT_TRACKS
from cprframe._errors import InputError
from cprframe._reading.sources import File
from cprframe._reading.text import decode_text
from cprframe._writing import plain_text


@dataclass(frozen=True)
class _Row:
    line: int
    start: float
    end: float
    label: str
    attributes: dict[str, str]


def parse_annotations(file: File, kinds: Mapping[str, str]) -> list[Track]:
    """One track for each name and origin in the file. `kinds` are those of a case's tracks."""
    reader = csv.DictReader(io.StringIO(decode_text(file.read(), file), newline=""), restval="")
    reader.fieldnames = [safe_name(key) for key in reader.fieldnames or ()]
    if not {"track", "start_s"} <= set(reader.fieldnames):
        raise InputError(file, "needs the header track,start_s,end_s,label")
    rows: dict[tuple[str, str], list[_Row]] = defaultdict(list)
    for cells in reader:
        try:
            start, end = float(cells["start_s"]), float(cells.get("end_s") or "nan")
        except ValueError as error:
            raise InputError(file, f"line {reader.line_num}: {error}") from error
        attributes = {k: plain_text(v) for k, v in cells.items() if k not in FIXED_COLUMNS and v}
        row = _Row(reader.line_num, start, end, plain_text(cells.get("label", "")), attributes)
        rows[safe_name(cells["track"]), safe_name(cells.get("origin") or "human")].append(row)
    known = dict.fromkeys(POINT_TRACKS, "point") | dict.fromkeys(INTERVAL_TRACKS, "interval")
    known |= {**kinds, REVIEWED: "interval"}
    return [_track(file, *key, found, known.get(key[0])) for key, found in rows.items()]


def _track(file: File, name: str, origin: str, rows: list[_Row], kind: str | None) -> Track:
    is_point = kind == "point" if kind else all(math.isnan(row.end) for row in rows)
    for row in rows:
        if not math.isfinite(row.start):
            raise InputError(file, f"line {row.line}: start_s needs a time in seconds")
        if is_point and not (math.isnan(row.end) or row.end == row.start):
            raise InputError(file, f"line {row.line}: '{name}' marks are points: empty end_s")
        if not is_point and not (math.isfinite(row.end) and row.end >= row.start):
            raise InputError(file, f"line {row.line}: '{name}' needs an end_s after its start_s")
    spelling = {safe_name(label): label for label in LABELS.get(name, ())}
    if name == "rhythm":
        spelling["organized"] = "organised"
    keys = dict.fromkeys(key for row in rows for key in row.attributes)
    return Track(
        name,
        [row.start for row in rows],
        None if is_point else [row.end for row in rows],
        [spelling.get(safe_name(row.label), row.label) for row in rows],
        origin=origin,
        columns={key: _column([row.attributes.get(key, "") for row in rows]) for key in keys},
    )


def _column(cells: list[str]) -> Column:
    if all(cell.lower() in ("true", "false") for cell in cells):
        return np.array([cell.lower() == "true" for cell in cells])
    try:
        return np.array([float(cell or "nan") for cell in cells])
    except ValueError:
        return np.array(cells)
