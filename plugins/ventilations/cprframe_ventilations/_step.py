"""The step ``ventilations``."""

import numpy as np
from pydantic import Field

from cprframe import Case, Intervals, Output, Result, Step, Track
from cprframe.dsp import stretches
from cprframe_ventilations import _capnogram, _impedance
from cprframe_ventilations._breaths import Breaths, to_track, union

_MIN_RATE_HZ = 5.0  # below it, compressions alias into the band of breathing
_BRIDGE_S = 0.25  # no breath can hide in a gap this short
_MAX_LAG_S = 4.0  # of sidestream CO2 behind the chest
_SETTLING_S = 0.2  # between a period's mark and a chest at rest
_AFTER_SHOCK_S = 2.0  # the chest jerks and the amplifier recovers
_IMPLAUSIBLE_CYCLE_S = 1.5  # 40 a minute
_IMPLAUSIBLE_FOR_S = 30.0  # in all; the two breaths of 30:2 are in pauses and do not count


class Ventilations(Step):
    """Finds breaths and their EtCO2 in the capnogram, or else in the impedance during pauses."""

    name = "ventilations"
    needs = ("signals/co2|signals/impedance",)
    uses = ("tracks/compression_period", "tracks/shock")
    provides = (
        Output("tracks/ventilation", "Breaths, from start of inspiration to start of expiration"),
    )

    min_swing_mmhg: float = Field(default=1.5, gt=0, le=20)
    """The least change of CO2 in a breath. A level below it counts as no CO2."""
    min_cycle_s: float = Field(default=0.85, ge=0.3, le=2)
    """Swings of CO2 that repeat faster than this are compressions or heartbeats, not breaths."""
    min_line_off_s: float = Field(default=10.0, ge=5)
    """A spell this long without CO2 is unknown time, unless it recurs as in 30:2."""
    min_swing_ohm: float = Field(default=0.2, gt=0, le=5)
    """The least rise and fall of impedance in a breath."""

    def run(self, case: Case) -> Result:
        from_co2 = self._from_co2(case)
        # A breath just before the capnogram begins shows in it too.
        taken = union([part.coverage for part in from_co2]).widen(_MAX_LAG_S, 0)
        track = to_track([*from_co2, *self._from_impedance(case, _pauses(case) - taken)])
        return Result(
            tracks=[track],
            reason="" if len(track) else _why_none(case, track),
            warnings=_doubts(case, track),
        )

    def _from_co2(self, case: Case) -> list[Breaths]:
        if not _usable(case, "co2"):
            return []
        return _capnogram.find_breaths(
            stretches(case.signals["co2"], _capnogram.MIN_STRETCH_S, bridge_s=_BRIDGE_S),
            min_swing_mmhg=self.min_swing_mmhg,
            min_cycle_s=self.min_cycle_s,
            min_line_off_s=self.min_line_off_s,
        )

    def _from_impedance(self, case: Case, time: Intervals) -> list[Breaths]:
        if not _usable(case, "impedance"):
            return []
        signal = case.signals["impedance"]
        pauses = stretches(signal, _impedance.MIN_PAUSE_S, within=time, bridge_s=_BRIDGE_S)
        return _impedance.find_breaths(pauses, min_swing_ohm=self.min_swing_ohm)


def _usable(case: Case, name: str) -> bool:
    return name in case.signals and case.signals[name].attrs["rate_hz"] >= _MIN_RATE_HZ


def _pauses(case: Case) -> Intervals:
    """The time in which the chest is known to be left alone."""
    if (periods := case.tracks.get("compression_period")) is None:
        return Intervals()
    pauses = periods.coverage - periods.intervals().widen(_SETTLING_S, _SETTLING_S)
    if (shocks := case.tracks.get("shock")) is None:
        return pauses
    return pauses - Intervals(shocks.start - _SETTLING_S, shocks.start + _AFTER_SHOCK_S)


def _why_none(case: Case, track: Track) -> str:
    if track.coverage:
        return "the capnogram shows no breath"
    causes = []
    for name in filter(case.signals.__contains__, ("co2", "impedance")):
        if not _usable(case, name):
            causes.append(f"{name} is sampled at less than {_MIN_RATE_HZ:g} Hz")
        elif name == "co2":
            causes.append("co2 is flat, too short or not recorded")
        elif "compression_period" in case.tracks:
            causes.append("impedance shows no breath in any pause")
        else:
            causes.append("impedance needs compression periods, to know the pauses")
    return "; ".join(causes)


def _doubts(case: Case, track: Track) -> list[str]:
    """Gas that every second or third compression moves looks just like quick breaths."""
    if (periods := case.tracks.get("compression_period")) is None:
        return []
    quick = np.diff(track.start) < _IMPLAUSIBLE_CYCLE_S
    doubtful = Intervals(track.start[:-1][quick], track.start[1:][quick]) & periods.intervals()
    if doubtful.total < _IMPLAUSIBLE_FOR_S:
        return []
    return [
        f"For {doubtful.total:.0f} s of compressions the capnogram shows over "
        f"{60 / _IMPLAUSIBLE_CYCLE_S:.0f} breaths a minute. The compressions may have triggered a "
        "ventilator or moved the gas themselves: check it before using the ventilation rate."
    ]
