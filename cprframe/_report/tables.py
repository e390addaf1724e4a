"""The report's tables: any plugin's, the minutes, the longest pauses, the shocks, the events."""

import math
from dataclasses import dataclass, field

import numpy as np

from cprframe._case.case import Case
from cprframe._case.columns import Column
from cprframe._case.records import Metric
from cprframe._case.track import Track
from cprframe._report import lanes
from cprframe._report.summary import headline_names
from cprframe._report.wording import (
    clock,
    number,
    scale,
    shown_unit,
    shown_value,
    split_unit,
    target_text,
    verdict,
    words,
)

_TIME_COLUMNS = ("time_s", "start_s", "end_s")
_ALSO_BY_MINUTE = ("mechanical_compression_rate", "etco2")
_SHOCK_TABLES = ("shocks", "shock_rhythms", "shock_outcomes")
_MOST_ROWS = 500
_LONGEST_PAUSES = 10
_AROUND_S = 5.0
_STRIP_REACH_S = 8.0, 25.0  # the least and the most that a strip shows on each side of its shock


@dataclass(frozen=True)
class Cell:
    text: str
    verdict: str = ""


@dataclass(frozen=True)
class Heading:
    title: str
    unit: str = ""
    target: str = ""
    is_text: bool = False


@dataclass(frozen=True)
class Row:
    cells: list[Cell]
    window: tuple[float, float] | None = None
    """What a click on the row shows in the viewer."""


@dataclass(frozen=True)
class Table:
    headings: list[Heading]
    rows: list[Row] = field(default_factory=list)
    left_out: int = 0


@dataclass(frozen=True)
class Shock:
    time_s: float
    window: tuple[float, float]
    facts: list[tuple[str, Cell]]


def plain_table(case: Case, columns: dict[str, Column]) -> Table:
    """Any table. A column that is named after a metric takes that metric's unit and target."""
    size = min((values.size for values in columns.values()), default=0)
    shown = [_column(case, key, values[:_MOST_ROWS]) for key, values in columns.items()]
    shown = [(heading, cells) for heading, cells in shown if any(cell.text for cell in cells)]
    rows = [
        Row([cells[row] for _, cells in shown], _window(columns, row))
        for row in range(min(size, _MOST_ROWS) if shown else 0)
    ]
    return Table([heading for heading, _ in shown], rows, max(0, size - _MOST_ROWS))


def minutes(case: Case) -> Table | None:
    """The headline numbers of each minute."""
    columns = case._tables.get("minutes", {})
    by_metric = {split_unit(key)[0]: key for key in columns}
    names = [name for name in headline_names(case) if "shock" not in name]
    keys = [by_metric[name] for name in (*names, *_ALSO_BY_MINUTE) if name in by_metric]
    if not any(np.isfinite(columns[key]).any() for key in keys if columns[key].dtype.kind == "f"):
        return None
    keys = [key for key in ("minute", "start_s", "arrest_duration_s") if key in columns] + keys
    table = plain_table(case, {key: columns[key] for key in keys})
    rows = [Row(row.cells, _window(columns, i)) for i, row in enumerate(table.rows)]
    return Table(table.headings, rows, table.left_out)


def longest_pauses(case: Case) -> Table | None:
    """The longest pauses, each with what happened in it."""
    if not (pauses := case.tracks.get("pause")):
        return None
    lengths = pauses.end - pauses.start
    complete = pauses.columns.get("complete", np.ones(len(pauses), dtype=bool))
    limit = case.metrics.get("longest_pause")
    rows = []
    for row in np.argsort(-lengths, kind="stable")[:_LONGEST_PAUSES]:
        start, end = float(pauses.start[row]), float(pauses.end[row])
        length = Metric(value=end - start, unit="s", target=limit.target if limit else None)
        text = ("" if complete[row] else "≥ ") + shown_value(length, 1)
        cells = [Cell(clock(start)), Cell(text, verdict(length)), Cell(_during(case, start, end))]
        rows.append(Row(cells, (start - _AROUND_S, end + _AROUND_S)))
    headings = [Heading("Start"), Heading("Length", "s", target_text(limit) if limit else "")]
    if any(row.cells[-1].text for row in rows):
        return Table([*headings, Heading("In the pause", is_text=True)], rows)
    return Table(headings, [Row(row.cells[:-1], row.window) for row in rows])


def shocks(case: Case) -> list[Shock]:
    """Each shock, with what the track and the tables about shocks say of it."""
    if not (track := case.tracks.get("shock")):
        return []
    found = []
    for row, time in enumerate(track.start.tolist()):
        known = {key: v[row : row + 1] for key, v in track.columns.items() if "energy" in key}
        for columns in (case._tables.get(name, {}) for name in _SHOCK_TABLES):
            own = np.flatnonzero(np.abs(columns.get("time_s", np.empty(0)) - time) < 1e-3)[:1]
            known |= {key: values[own] for key, values in columns.items() if own.size}
        facts = []
        for key in (key for key in known if key not in ("time_s", "shock")):
            heading, (cell,) = _column(case, key, known[key])
            if cell.text:
                text = words(cell.text) if heading.is_text else cell.text
                facts.append((heading.title, Cell(f"{text} {heading.unit}".strip(), cell.verdict)))
        found.append(Shock(time, _strip_window(case, time), facts))
    return found


def events(case: Case) -> Table | None:
    """Shocks, drugs and the device's log, in order of time."""
    entries = sorted(
        (time, words(name), label)
        for name in ("shock", "drug", "event")
        if (track := case.tracks.get(name))
        for time, label in zip(track.start.tolist(), track.label.tolist(), strict=True)
    )
    rows = [
        Row([Cell(clock(time)), Cell(kind), Cell(label)], (time - _AROUND_S, time + _AROUND_S))
        for time, kind, label in entries
    ]
    headings = [Heading("Time"), Heading("Kind", is_text=True), Heading("Text", is_text=True)]
    return Table(headings, rows) if any(label for *_, label in entries) else None


def _column(case: Case, key: str, values: Column) -> tuple[Heading, list[Cell]]:
    name, unit = split_unit(key)
    if values.dtype.kind in "Ub":
        return Heading(words(key), is_text=True), [Cell(number(v)) for v in values.tolist()]
    if key in _TIME_COLUMNS:
        times = [Cell(clock(time) if math.isfinite(time) else "") for time in values.tolist()]
        return Heading(words(name)), times
    if (metric := case.metrics.get(name)) is None or isinstance(metric.value, bool | str):
        return Heading(words(name), unit), [Cell(number(value)) for value in values.tolist()]
    each = [
        metric.model_copy(update={"value": value if math.isfinite(value) else None})
        for value in values.tolist()
    ]
    decimals = _decimals(values * scale(metric))
    cells = [Cell(shown_value(one, decimals), verdict(one)) for one in each]
    return Heading(words(name), shown_unit(metric), target_text(metric)), cells


def _decimals(values: Column) -> int | None:
    """The same for a whole column, so that it lines up; None if its values are too small."""
    known = np.abs(values[np.isfinite(values) & (values != 0)])
    if np.allclose(known, np.round(known)) or np.median(known) >= 20:
        return 0
    return 1 if np.median(known) >= 1 else None


def _window(columns: dict[str, Column], row: int) -> tuple[float, float] | None:
    times = [
        float(columns[key][row])
        for key in _TIME_COLUMNS
        if key in columns and columns[key].dtype.kind in "fi" and np.isfinite(columns[key][row])
    ]
    if not times:
        return None
    margin = _AROUND_S if min(times) == max(times) else 0
    return min(times) - margin, max(times) + margin


def _during(case: Case, start: float, end: float) -> str:
    found = []
    if rhythm := case.tracks.get("rhythm"):
        labels = rhythm.label[(rhythm.start < end) & (rhythm.end > start)].tolist()
        known = lanes.LOOKS["rhythm"]
        found += [known[label].text for label in dict.fromkeys(labels) if label in known]
    if (shock := case.tracks.get("shock")) and (
        (shock.start >= start) & (shock.start <= end)
    ).any():
        found.append("shock")
    return ", ".join(found)


def _strip_window(case: Case, shock_s: float) -> tuple[float, float]:
    """Wide enough to show the shock's whole pause, and a few compressions beyond it."""
    pauses = case.tracks.get("pause", Track("pause")).intervals()
    start, end = next(
        (span for span in pauses if span[0] <= shock_s <= span[1]), (shock_s, shock_s)
    )
    before, after = np.clip([shock_s - start + 3, end - shock_s + 3], *_STRIP_REACH_S).tolist()
    return shock_s - before, shock_s + after
