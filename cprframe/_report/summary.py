"""The top of the report: the course of the case, and the few numbers that matter."""

from dataclasses import dataclass

import numpy as np

from cprframe._case.case import Case
from cprframe._case.records import Metric
from cprframe._report import lanes
from cprframe._report.wording import (
    duration,
    shown_unit,
    shown_value,
    target_text,
    title,
    verdict,
)

_COURSE = ("first_rhythm", "rosc")
_LEADING = ("compression_fraction", "compression_rate", "compression_depth")
# Metrics that qualify a headline number if the case has them, with {} for the name and the value.
_QUALIFIERS = (
    ("{}_in_target", "Manual: {} in target"),
    ("mechanical_{}", "Mechanical: {}"),
)
_COVERAGE = {
    "compression_fraction": "compression_coverage",
    "ventilation_rate": "ventilation_coverage",
}


@dataclass(frozen=True)
class Gauge:
    """Places on a bar, in per cent of its width."""

    low: float
    high: float
    value: float


@dataclass(frozen=True)
class Card:
    """One headline number."""

    name: str
    metric: Metric
    gauge: Gauge | None
    notes: list[str]


def headline_names(case: Case) -> list[str]:
    """The standard metrics, and any other that has a target."""
    metrics = case.metrics
    targeted = [name for name in metrics if metrics[name].target or name == "ventilation_rate"]
    names = [name for name in dict.fromkeys([*_LEADING, *targeted]) if name in metrics]
    known = {name for name, metric in metrics.items() if metric.value is not None}
    # Where a machine gave every compression, its figures stand in for the manual ones.
    return [
        f"mechanical_{name}" if name not in known and f"mechanical_{name}" in known else name
        for name in names
    ]


def cards(case: Case) -> list[Card]:
    """The headline numbers that are known."""
    metrics = {name: metric for name, metric in case.metrics.items() if metric.value is not None}
    found = []
    for name in headline_names(case):
        if name in metrics:
            wanted = [(pattern.format(name), text) for pattern, text in _QUALIFIERS]
            wanted.append((_COVERAGE.get(name, ""), "Seen in {} of the arrest"))
            notes = [text.format(with_unit(metrics[key])) for key, text in wanted if key in metrics]
            found.append(Card(name, metrics[name], _gauge(metrics[name]), notes))
    return found


def unknown(case: Case, names: list[str]) -> dict[str, list[str]]:
    """The titles of those metrics that have no value, by the reason."""
    reasons: dict[str, list[str]] = {}
    for name in names:
        if (metric := case.metrics[name]).value is None:
            reasons.setdefault(metric.reason or "", []).append(title(name))
    return reasons


def facts(case: Case) -> list[tuple[str, str]]:
    """The course of the case in a few words."""
    metrics = {name: metric for name, metric in case.metrics.items() if metric.value is not None}
    found = []
    if (track := case.tracks.get("arrest")) is not None and (arrest := track.intervals()):
        episodes = f" in {len(arrest)} episodes" if len(arrest) > 1 else ""
        found.append(("Arrest", duration(arrest.total) + episodes))
        found += [(title(name), shown_value(metrics[name])) for name in _COURSE if name in metrics]
    if "shock" in case.tracks:
        found.append(("Shocks", str(len(case.tracks["shock"]) or "none")))
    if "etco2" in metrics:
        found.append(("Median EtCO₂ in arrest", with_unit(metrics["etco2"])))
    elif not case.tracks.get("arrest"):
        if breaths := case.tracks.get("ventilation"):
            found.append(("Breaths", str(len(breaths))))
        if etco2 := lanes.etco2(case):
            median = Metric(value=float(np.median(etco2.columns["value"])), unit="mmHg")
            found.append(("Median EtCO₂", with_unit(median)))
    return found


def arrest_basis(case: Case) -> str:
    """``marked``, ``partly``, ``device``, ``estimated``, ``none`` or ``unknown``."""
    track = case.tracks.get("arrest")
    if track is None or not (track.coverage or len(track)):
        return "unknown"
    if not len(track):
        return "none"
    if track.origin in ("human", "device"):
        return "marked" if track.origin == "human" else "device"
    return "partly" if track.origin.startswith("human+") else "estimated"


def with_unit(metric: Metric) -> str:
    """A metric's value and unit."""
    if metric.unit == "s" and isinstance(metric.value, float):
        return duration(metric.value)
    unit = shown_unit(metric)
    return shown_value(metric) + (
        unit if unit in ("", "%", "/min") else f"\N{NO-BREAK SPACE}{unit}"
    )


def _gauge(metric: Metric) -> Gauge | None:
    if not (verdict(metric) and target_text(metric) and metric.target):
        return None
    value, (low, high) = float(metric.value or 0), metric.target
    if metric.unit == "1":
        left, right = 0.0, 1.0
    elif low is not None and high is not None:
        left, right = low - 1.5 * (high - low), high + 1.5 * (high - low)
    else:
        left, right = 0.0, 3 * (low or high or 0)
    left, right = min(left, value), max(right, value)
    places = (left if low is None else low, right if high is None else high, value)
    return Gauge(*(round(100 * (x - left) / (right - left or 1), 1) for x in places))
