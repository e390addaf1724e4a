"""What the steps read from a case, where any of it may be absent."""

import numpy as np
from numpy.typing import NDArray

from cprframe import Case, Intervals, Track

Samples = NDArray[np.float64]

_CIRCULATION = {"pulse": ("pulse", ("no_pulse",)), "rhythm": ("PR", ("AS", "VF", "PEA"))}


def time_in(case: Case, name: str, *labels: str, origin: str | None = None) -> Intervals:
    """The time of a track's rows; with `origin`, of that origin's alone."""
    track = case.tracks.origins(name).get(origin) if origin else case.tracks.get(name)
    return Intervals() if track is None else track.intervals(*labels)


def circulation(case: Case, origin: str | None = None) -> tuple[Intervals, Intervals]:
    """The time with a pulse and the time without, by the tracks `pulse` and `rhythm`.

    Where they disagree, a reviewer's mark in either wins, and then the `pulse` track.
    """
    pulse, no_pulse = Intervals(), Intervals()
    for source in dict.fromkeys(["human", origin]):
        for name, (present, absent) in _CIRCULATION.items():
            no_pulse |= time_in(case, name, *absent, origin=source) - pulse
            pulse |= time_in(case, name, present, origin=source) - no_pulse
    return pulse, no_pulse


def covered(case: Case, name: str) -> Intervals:
    """The part of the recording that a track speaks for."""
    return (
        case.tracks[name].coverage & Intervals(*case.span) if name in case.tracks else Intervals()
    )


def shock_times(case: Case) -> Samples:
    """When the shocks were given."""
    return case.tracks["shock"].start if "shock" in case.tracks else np.empty(0)


def leads(case: Case) -> list[str]:
    """The ECG leads, with the ones that rescuers watch first."""
    names = [name for name in case.signals if name.startswith("ecg_") and name != "ecg_filtered"]
    return sorted(names, key=lambda name: (name != "ecg_pads", name != "ecg_ii"))


def etco2(case: Case) -> tuple[Samples, Samples]:
    """When each exhalation began, and its EtCO2. A reviewer's marks of breaths carry none."""
    for track in [case.tracks.get("ventilation"), *case.tracks.origins("ventilation").values()]:
        if track is not None and "etco2_mmhg" in track.columns:
            values = np.asarray(track.columns["etco2_mmhg"], dtype=np.float64)
            if (known := np.isfinite(values)).any():
                order = np.argsort(track.end[known])
                return track.end[known][order], values[known][order]
    return np.empty(0), np.empty(0)


def labelled(name: str, **spans: Intervals) -> Track:
    """A track that covers only its rows, which are the spans given for each label."""
    start = np.concatenate([time.start for time in spans.values()])
    end = np.concatenate([time.end for time in spans.values()])
    labels = np.repeat(list(spans), [len(time) for time in spans.values()])
    return Track(name, start, end, labels, coverage=Intervals(start, end))
