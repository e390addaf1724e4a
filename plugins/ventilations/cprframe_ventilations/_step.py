"""The step that gives the ``ventilation`` track."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from cprframe import Case, Intervals, Output, Result, Step, Track
from cprframe.dsp import stretches
from cprframe_ventilations import _capnogram

_MIN_STRETCH_S = 2.0  # less cannot show a breath
_BRIDGE_S = 0.25  # no breath can hide in a gap this short


class Ventilations(Step):
    """Finds breaths and their EtCO2 in the capnogram, or else in the impedance during pauses."""

    name: ClassVar[str] = "ventilations"
    needs: ClassVar[tuple[str, ...]] = ("signals/co2",)
    provides: ClassVar[tuple[Output, ...]] = (
        Output(
            "tracks/ventilation", "Breaths, from the start of inspiration to that of expiration"
        ),
    )

    min_swing_mmhg: float = Field(1.5, gt=0, le=20)
    """The least change of CO2 in a breath. A level below it counts as no CO2."""
    min_washout: float = Field(0.5, gt=0, lt=1)
    """The least share of the way from plateau to baseline by which an inspiration lowers CO2."""
    min_cycle_s: float = Field(0.85, ge=0.3, le=2)
    """Swings of CO2 that repeat faster than this are compressions or heartbeats, not breaths."""
    min_line_off_s: float = Field(30.0, ge=10)
    """After this long without CO2 the line counts as off, and the whole spell as unknown."""

    def run(self, case: Case) -> Result:
        """Find the breaths."""
        parts = [
            _capnogram.find_breaths(stretch, **self.model_dump())
            for stretch in stretches(case.signals["co2"], _MIN_STRETCH_S, bridge_s=_BRIDGE_S)
        ]
        coverage = Intervals()
        for part in parts:
            coverage |= part.coverage
        track = Track(
            "ventilation",
            np.concatenate([[], *(p.onset_s for p in parts)]),
            np.concatenate([[], *(p.offset_s for p in parts)]),
            columns={
                "etco2_mmhg": np.concatenate([[], *(p.etco2_mmhg for p in parts)]),
                "source": "co2",
            },
            coverage=coverage,
        )
        return Result(tracks=[track], reason="" if len(track) else "the capnogram shows no breath")
