"""The step that finds the arrests."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from cprframe import Case, Intervals, Output, Result, Step, Track


class Arrest(Step):
    """Estimates when the patient was in cardiac arrest."""

    name: ClassVar[str] = "arrest"
    needs: ClassVar[tuple[str, ...]] = ("tracks/compression_period",)
    provides: ClassVar[tuple[Output, ...]] = (Output("tracks/arrest", "Time in cardiac arrest"),)

    max_pause_s: float = Field(120.0, gt=0)
    """With no other evidence, a longer time without compressions is not counted as arrest."""

    def run(self, case: Case) -> Result:
        periods = case.tracks["compression_period"]
        seen = periods.coverage & Intervals(*case.span)
        arrests = periods.intervals().close_gaps(self.max_pause_s)
        ended_by = np.full(len(arrests), "rosc", dtype=object)
        if arrests:
            cut = case.span[1] - arrests.end[-1] < self.max_pause_s
            ended_by[-1] = "end_of_recording" if cut else "end_of_efforts"
        columns = {"ended_by": ended_by.astype(str)}
        track = Track(
            "arrest", arrests.start, arrests.end, columns=columns, coverage=seen | arrests
        )
        return Result(tracks=[track], reason="" if arrests else "there are no compressions")
