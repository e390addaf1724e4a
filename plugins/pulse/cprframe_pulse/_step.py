"""The step ``pulse``."""

import math
from collections.abc import Iterator
from typing import Any

from pydantic import Field

from cprframe import Case, Intervals, Output, Result, Step, Track
from cprframe_pulse._continuing import continuing
from cprframe_pulse._inputs import split_organised, time_in
from cprframe_pulse._votes import DECISIVE, votes
from cprframe_pulse._windows import Window, measure

_SETTLED_BY_RHYTHM = {"AS": "no_pulse", "VF": "no_pulse", "PEA": "no_pulse", "PR": "pulse"}
_TRACE_COLUMNS = {"acceleration_m_s2": "acceleration", "impedance_ohm": "impedance"}
_NUMBERS = ("score", "rate_per_min", *_TRACE_COLUMNS, "systolic_mmhg", "etco2_mmhg")


class Pulse(Step):
    """Decides whether there is a pulse, from the rhythm, beat-locked traces and EtCO2."""

    name = "pulse"
    needs = ("tracks/rhythm",)
    uses = (
        "signals/ecg_*",
        "signals/acceleration",
        "signals/impedance",
        "signals/ppg",
        "signals/abp",
        "tracks/compression_period",
        "tracks/ventilation",
        "tracks/carotid_state",
        "tracks/shock",
        "tracks/pulse",
        "tracks/rosc",
    )
    provides = (
        Output("tracks/pulse", "Pulse or no pulse, with the evidence, where there is enough"),
        Output("tracks/rhythm", "Organised rhythm as PEA or PR"),
    )

    window_s: float = Field(default=8.0, ge=4, le=30)
    """The time that one decision is about. Longer finds fainter traces, and blurs changes."""

    def run(self, case: Case) -> Result:
        windows = measure(case, self.window_s)
        weighed = [row for row in map(_weigh, windows) if abs(row["score"]) >= DECISIVE]
        beating = [row for row in weighed if row["label"] == "pulse"]
        goes_on = continuing(case, Intervals(*([r[k] for r in beating] for k in ("start", "end"))))
        rows = [*_settled(case, goes_on), *weighed]
        start, end, label, evidence = (
            [row[key] for row in rows] for key in ("start", "end", "label", "evidence")
        )
        columns = {key: [row.get(key, math.nan) for row in rows] for key in _NUMBERS}
        pulse = Track(
            "pulse",
            start,
            end,
            label,
            columns={"evidence": evidence or "", **columns},
            coverage=Intervals(start, end),
        )
        reason = (
            "the evidence is too weak" if windows else "no rhythm is known outside compressions"
        )
        return Result(
            tracks=[pulse, split_organised(case, pulse)],
            reason="" if rows else reason,
            warnings=[
                f"The ECG reads as VF or asystole for {time.total:.0f} s in which the pulse goes "
                f"on in {name}. A lead was probably loose: do not trust the rhythm there."
                for name, time in goes_on.items()
                if time
            ],
        )


def _settled(case: Case, goes_on: dict[str, Intervals]) -> Iterator[dict[str, Any]]:
    """The rows that the rhythm decides, but for those that a pulse wave contradicts."""
    contradicted = Intervals()
    for name, time in goes_on.items():
        contradicted |= time
        for start, end in time:
            yield {"start": start, "end": end, "label": "pulse", "evidence": f"{name} goes on"}
    for rhythm, label in _SETTLED_BY_RHYTHM.items():
        for start, end in time_in(case, "rhythm", rhythm) - contradicted:
            yield {"start": start, "end": end, "label": label, "evidence": f"rhythm {rhythm}"}


def _weigh(window: Window) -> dict[str, Any]:
    points = votes(window)
    score = sum(points.values())
    return {
        "start": window.start_s,
        "end": window.end_s,
        "label": "pulse" if score > 0 else "no_pulse",
        "evidence": "; ".join(f"{name} {count:+d}" for name, count in points.items()),
        "score": float(score),
        "rate_per_min": window.rate_per_min,
        "systolic_mmhg": window.systolic_mmhg,
        "etco2_mmhg": window.etco2_mmhg,
    } | {
        key: window.traces[name].rms
        for key, name in _TRACE_COLUMNS.items()
        if name in window.traces
    }
