"""The step ``arrest``."""

import numpy as np
from pydantic import Field

from cprframe import Case, Intervals, Output, Result, Step, Track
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
    uses = ("tracks/shock", "tracks/rosc", "tracks/arrest")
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
        if not arrests:
            reason = "no arrest was found"
            if not known:
                reason += ", but neither compressions nor a pulse could have been seen"
            return Result(tracks=[track], reason=reason)
        return Result(tracks=[track], warnings=_warnings(case, signs, track))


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


def _warnings(case: Case, signs: Signs, track: Track) -> list[str]:
    """Where the estimate is weak, unless a reviewer's marks take its place there."""
    marks = case.tracks.origins("arrest").get("human")
    if marks is not None:
        track = track.select(~marks.coverage.contains(track.end))
    advice = "Mark the arrests in an annotations file if you know them."
    if len(track) and not signs.watched:
        return [f"The arrest times rest on the ECG alone: compressions cannot be seen. {advice}"]
    if len(track) and not (signs.pulse or signs.no_pulse):
        return [f"The arrest times rest on compressions alone: a short ROSC is missed. {advice}"]
    return [
        f"ROSC at {end:.0f} s rests only on the length of the pause that follows. {advice}"
        for end in track.end[track.columns["evidence"] == "long_pause"]
    ]
