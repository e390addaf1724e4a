"""What the steps read from a case, where any of it may be absent."""

import numpy as np
from numpy.typing import NDArray

from cprframe import Case, Intervals, Track

Samples = NDArray[np.float64]

BRIDGE_S = 0.05
"""A gap this short is an odd invalid sample, and hides no heartbeat."""
PULSE_CHECK_S = 30.0
"""Rescuers who find no pulse go back to compressions within this time."""

_CIRCULATION = {"pulse": ("pulse", ("no_pulse",)), "rhythm": ("PR", ("AS", "VF", "PEA"))}
# A mark of ROSC is a moment. It is taken to speak for this long after it.
_PULSE_AFTER_ROSC_S = 30.0
# Around compressions and shocks, the chest and the amplifiers are not still.
_BEFORE_S, _AFTER_COMPRESSIONS_S, AFTER_SHOCK_S = 0.3, 0.7, 2.0


def time_in(case: Case, name: str, *labels: str, origin: str | None = None) -> Intervals:
    """The time of a track's rows; with `origin`, of that origin's alone."""
    track = case.tracks.origins(name).get(origin) if origin else case.tracks.get(name)
    return Intervals() if track is None else track.intervals(*labels)


def marked_circulation(case: Case) -> tuple[Intervals, Intervals]:
    """The time that a reviewer marked as with a pulse, and as without."""
    pulse, no_pulse = _adding(case, Intervals(), Intervals(), "human")
    rosc, compressions = (
        case.tracks.origins("rosc").get("human"),
        time_in(case, "compression_period"),
    )
    if rosc is not None:
        pulse |= Intervals(rosc.start, rosc.start + _PULSE_AFTER_ROSC_S) - no_pulse
        if compressions:
            no_pulse |= (
                Intervals(compressions.start[0], rosc.start.min(initial=case.span[1])) - pulse
            )
    return pulse, no_pulse


def circulation(case: Case) -> tuple[Intervals, Intervals]:
    """The time with a pulse and the time without. A reviewer's marks win, then `pulse`."""
    return _adding(case, *marked_circulation(case), None)


def _adding(
    case: Case, pulse: Intervals, no_pulse: Intervals, origin: str | None
) -> tuple[Intervals, Intervals]:
    for name, (present, absent) in _CIRCULATION.items():
        no_pulse |= time_in(case, name, *absent, origin=origin) - pulse
        pulse |= time_in(case, name, present, origin=origin) - no_pulse
    return pulse, no_pulse


def covered(case: Case, name: str) -> Intervals:
    """The part of the recording that a track speaks for."""
    return (
        case.tracks[name].coverage & Intervals(*case.span) if name in case.tracks else Intervals()
    )


def shock_times(case: Case) -> Samples:
    """When the shocks were given."""
    return case.tracks["shock"].start if "shock" in case.tracks else np.empty(0)


def organised_time(case: Case) -> Intervals:
    """The time in an organised rhythm, with or without a pulse."""
    return time_in(case, "rhythm", "organised", "PEA", "PR")


def undisturbed(case: Case, time: Intervals) -> Intervals:
    """The part of `time` that no compression or shock disturbs."""
    shocks = shock_times(case)
    time -= time_in(case, "compression_period").widen(_BEFORE_S, _AFTER_COMPRESSIONS_S)
    return time - Intervals(shocks - _BEFORE_S, shocks + AFTER_SHOCK_S)


def etco2(case: Case) -> tuple[Samples, Samples]:
    """When each exhalation began, and its EtCO2. A reviewer's marks of breaths carry none."""
    for track in [case.tracks.get("ventilation"), *case.tracks.origins("ventilation").values()]:
        if track is not None and "etco2_mmhg" in track.columns:
            values = np.asarray(track.columns["etco2_mmhg"], dtype=np.float64)
            if (known := np.isfinite(values)).any():
                order = np.argsort(track.end[known])
                return track.end[known][order], values[known][order]
    return np.empty(0), np.empty(0)


def split_organised(case: Case, found: Track) -> Track:
    """Organised rhythm as PR or PEA, by a reviewer's marks and elsewhere by a pulse track."""
    pulse, no_pulse = marked_circulation(case)
    organised = time_in(case, "rhythm", "organised")
    pr = organised & (pulse | (found.intervals("pulse") - no_pulse))
    pea = organised & (no_pulse | (found.intervals("no_pulse") - pulse))
    start, end = np.append(pr.start, pea.start), np.append(pr.end, pea.end)
    return Track("rhythm", start, end, ["PR"] * len(pr) + ["PEA"] * len(pea), coverage=pr | pea)
