"""The step ``rhythm_summary``."""

import numpy as np
import pandas as pd
from pydantic import Field

from cprframe import Case, Intervals, Metric, Output, Result, Step, Track
from cprframe.dsp import recorded
from cprframe_rhythm._readable import leads
from cprframe_rhythm._step import RHYTHMS

# Less than this is the end of a neighbouring rhythm, whose edge is only known so well.
_MIN_SEEN_S = 2.0
_MAJORITY = 0.5


class RhythmSummary(Step):
    """Reports the first rhythm, and the rhythm before and after each shock."""

    name = "rhythm_summary"
    needs = ("tracks/rhythm",)
    uses = ("tracks/shock", "tracks/arrest", "signals/ecg_*")
    provides = (
        Output("metrics/first_rhythm", "The first rhythm seen in the first arrest"),
        Output("tables/shock_rhythms", "The rhythm before and after each shock"),
    )

    first_within_s: float = Field(default=180.0, gt=0)
    """A rhythm first seen later than this after monitoring of the arrest began is not its first."""
    before_shock_s: float = Field(default=30.0, gt=0)
    """How far before a shock a rhythm is looked for."""
    after_shock_s: float = Field(default=180.0, gt=0)
    """How far after a shock a rhythm is looked for: a cycle of CPR and the check that ends it."""

    def run(self, case: Case) -> Result:
        rhythm = case.tracks["rhythm"]
        rhythm = rhythm.select(np.isin(rhythm.label, RHYTHMS))
        shocks = case.tracks.get("shock")
        first, warnings = self._first(case, rhythm)
        return Result(
            metrics={"first_rhythm": first},
            tables={} if shocks is None else {"shock_rhythms": self._around(shocks.start, rhythm)},
            warnings=warnings,
        )

    def _first(self, case: Case, rhythm: Track) -> tuple[Metric, list[str]]:
        arrest, shocks = case.tracks.get("arrest"), case.tracks.get("shock")
        start, end, estimated = -np.inf, np.inf, False
        if arrest is not None and len(arrest):
            start, end, estimated = arrest.start[0], arrest.end[0], arrest.origin != "human"
        seen = _seen(rhythm, start, end)
        if not len(seen):
            where = "in the first arrest" if np.isfinite(start) else "anywhere"
            return Metric(reason=f"no rhythm could be read {where}"), []
        if shocks is not None and (shocks.start <= seen.start[0]).any():
            return Metric(reason="no rhythm could be read before the first shock"), []
        monitored = [t for name in leads(case) for t in recorded(case.signals[name]).start[:1]]
        delay_s = seen.start[0] - max(start, min(monitored, default=case.span[0]))
        if delay_s > self.first_within_s:
            return Metric(reason=f"no rhythm could be read in the first {delay_s:.0f} s"), []
        label = str(seen.label[0])
        # An arrest and a pulse contradict each other; they agree on the ECG.
        label = "organised" if label == "PR" and np.isfinite(start) else label
        return Metric(value=label, estimated=estimated), _doubts(case, float(seen.start[0]))

    def _around(self, times: np.typing.NDArray[np.float64], rhythm: Track) -> pd.DataFrame:
        edges = np.concatenate([[-np.inf], times, [np.inf]])
        rows = []
        for previous, time, following in zip(edges[:-2], times, edges[2:], strict=True):
            before = _seen(rhythm, max(previous, time - self.before_shock_s), time)
            after = _seen(rhythm, time, min(following, time + self.after_shock_s))
            last = (before.label[-1], time - before.end[-1]) if len(before) else ("", np.nan)
            first = (after.label[0], after.start[0] - time) if len(after) else ("", np.nan)
            rows.append((time, last[0], first[0], last[1], first[1]))
        kinds = {
            "time_s": float,
            "rhythm_before": str,
            "rhythm_after": str,
            "seen_before_s": float,
            "seen_after_s": float,
        }
        return pd.DataFrame(rows, columns=list(kinds)).astype(kinds)


def _doubts(case: Case, time_s: float) -> list[str]:
    """A warning if the first rhythm is only the likeliest of several, and no reviewer's."""
    for origin, track in case.tracks.origins("rhythm").items():
        rows = (track.start <= time_s) & (time_s < track.end)
        if origin == "human" and rows.any():
            break
        if "probability" in track.columns and rows.any():
            if (chance := track.columns["probability"][rows][0]) < _MAJORITY:
                return [
                    f"The first rhythm is unsure: its probability is {chance:.2f}. "
                    f"Look at the ECG at {time_s:.0f} s."
                ]
            break
    return []


def _seen(rhythm: Track, start_s: float, end_s: float) -> Track:
    """The rhythms between two times, without slivers that are cut off at either."""
    part = rhythm.within(Intervals(start_s, end_s))
    is_cut = (part.start == start_s) | (part.end == end_s)
    return part.select(~is_cut | (part.end - part.start >= _MIN_SEEN_S))
