"""The step ``arrest``."""

import numpy as np
from pydantic import Field

from cprframe import Case, Intervals, Output, Result, Step, Track
from cprframe.dsp import ecg_leads, recorded
from cprframe_pulse._doubts import doubts
from cprframe_pulse._inputs import (
    circulation,
    covered,
    marked_circulation,
    organised_time,
    shock_times,
    time_in,
)
from cprframe_pulse._timeline import Signs, find_arrests


class Arrest(Step):
    """Estimates when each cardiac arrest began, and when and how it ended."""

    name = "arrest"
    needs = ("tracks/compression_period|tracks/rhythm|tracks/pulse",)
    uses = ("signals/ecg_*", "signals/impedance", "tracks/shock", "tracks/rosc", "tracks/arrest")
    provides = (Output("tracks/arrest", "Time in cardiac arrest"),)

    min_rosc_s: float = Field(default=30.0, gt=0, le=1200)
    """A pulse that is found for less time than this does not end an arrest."""
    max_pause_s: float = Field(default=120.0, ge=30)
    """A longer time between compressions is ROSC, unless there is shown to be no pulse."""

    def run(self, case: Case) -> Result:
        signs = _signs(case)
        arrests, known = find_arrests(signs, self.min_rosc_s, self.max_pause_s)
        track = Track(
            "arrest",
            [arrest.start_s for arrest in arrests],
            [arrest.end_s for arrest in arrests],
            columns={
                "ended_by": np.array([arrest.ended_by for arrest in arrests], dtype=str),
                "evidence": np.array([arrest.evidence for arrest in arrests], dtype=str),
            },
            coverage=known,
        )
        reason = "no arrest was found"
        if not known:
            reason += ", but neither compressions nor a pulse could have been seen"
        return Result(
            tracks=[track],
            reason="" if arrests else reason,
            warnings=self._warnings(case, signs, track),
        )

    def _warnings(self, case: Case, signs: Signs, track: Track) -> list[str]:
        """Where the estimate is weak, unless a reviewer's marks take its place there."""
        monitored = Intervals()
        for name in filter(case.signals.__contains__, ("impedance", *ecg_leads(case.signals))):
            monitored |= recorded(case.signals[name])
        if (marks := case.tracks.origins("arrest").get("human")) is not None:
            monitored -= marks.coverage
            track = track.select(~marks.coverage.contains(track.end))
            if not len(track):
                return []
        advice = "Mark the arrests in an annotations file if you know them."
        return [f"{doubt} {advice}" for doubt in doubts(signs, track, monitored, self.max_pause_s)]


def _signs(case: Case) -> Signs:
    pulse, no_pulse = circulation(case)
    marked_pulse, marked_no_pulse = marked_circulation(case)
    return Signs(
        recording=Intervals(*case.span),
        watched=covered(case, "compression_period"),
        compressions=time_in(case, "compression_period"),
        shocks=shock_times(case),
        shocks_recorded="shock" in case.tracks,
        pulse=pulse,
        no_pulse=no_pulse,
        organised=organised_time(case),
        vf=time_in(case, "rhythm", "VF"),
        vt=time_in(case, "rhythm", "VT"),
        asystole=time_in(case, "rhythm", "AS"),
        marked_pulse=marked_pulse,
        marked_no_pulse=marked_no_pulse,
    )
