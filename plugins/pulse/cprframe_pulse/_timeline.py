"""From signs of arrest and of circulation to a timeline of arrests."""

from dataclasses import dataclass

import numpy as np

from cprframe import Intervals
from cprframe_pulse._inputs import Samples

# The longest silence within one run of evidence: a rhythm check, or a window too noisy to read.
_BRIDGE_S = 25.0
# Fewer compressions than this, on their own, are a patient being moved.
_BRIEF_CPR_S = 15.0
# VF or asystole that nobody treats is an artefact unless it lasts this long.
_UNTREATED_S = 20.0
_FLICKER_S = 5.0
# Charging takes about this long, so a shock speaks for the seconds before it.
_CHARGING_S = 10.0


@dataclass(frozen=True)
class Signs:
    """What is known of a resuscitation."""

    recording: Intervals
    watched: Intervals
    """Where compressions would have been seen."""
    compressions: Intervals
    shocks: Samples
    shocks_recorded: bool
    pulse: Intervals
    no_pulse: Intervals
    organised: Intervals
    vf: Intervals
    vt: Intervals
    asystole: Intervals
    marked_pulse: Intervals
    """The part of `pulse` that a reviewer marked, which needs no second look."""
    marked_no_pulse: Intervals


@dataclass(frozen=True)
class Arrested:
    """One arrest."""

    start_s: float
    end_s: float
    ended_by: str
    evidence: str
    """What says that it ended so."""


def find_arrests(
    signs: Signs, min_rosc_s: float, max_pause_s: float
) -> tuple[list[Arrested], Intervals]:
    """The arrests, and the time about which anything is known."""
    shocks = Intervals(signs.shocks - _CHARGING_S, signs.shocks) & signs.recording
    certain = _certain_arrest(signs, shocks, max_pause_s)
    alive = signs.pulse.close_gaps(_BRIDGE_S) - signs.no_pulse - certain
    # VT, a shock or a faint heartbeat may each go with a pulse, so they only extend an arrest.
    doubtful = (signs.no_pulse | signs.vt | shocks) - alive
    down = _touching((certain | doubtful).close_gaps(_BRIDGE_S) - alive, certain)
    efforts = signs.compressions | shocks

    arrests: list[Arrested] = []
    began = None
    for (start, end), until in zip(down, [*down.start[1:].tolist(), np.inf], strict=False):
        began = start if began is None else began
        after = Intervals(end, until) & signs.recording
        enough_s = min_rosc_s
        if until == np.inf or after.total > max_pause_s:
            # The end of the recording may have cut it short, or the rescuers acted on it.
            enough_s = min(min_rosc_s, max(after.total / 2, min_rosc_s / 3))
        if signs.marked_pulse & after or (alive & after).total >= enough_s:
            ending = end, "rosc", "pulse"
        elif until == np.inf:
            ending = _last_ending(signs, Intervals(began, end), efforts, min_rosc_s)
        elif ((after & signs.watched) - doubtful).total > max_pause_s:
            ending = end, "rosc", "long_pause"
        elif (after - signs.watched - doubtful).total > max_pause_s:
            ending = end, "end_of_recording", ""
        else:
            continue
        arrests.append(Arrested(began, *ending))
        began = None
    found = Intervals([a.start_s for a in arrests], [a.end_s for a in arrests])
    return arrests, ((signs.watched | alive | down).close_gaps(_BRIDGE_S) & signs.recording) | found


def _certain_arrest(signs: Signs, shocks: Intervals, max_pause_s: float) -> Intervals:
    """Compressions, the VF and asystole that go with them, and lasting VF."""
    compressions = signs.compressions - signs.marked_pulse
    lifeless = (signs.vf | signs.asystole) - signs.pulse
    bouts = compressions.close_gaps(max_pause_s / 2)
    brief = compressions.overlap(bouts.start, bouts.end) < _BRIEF_CPR_S
    if signs.pulse or not brief.all():
        stray = Intervals(bouts.start[brief], bouts.end[brief])
        reasons = (lifeless | shocks | signs.marked_no_pulse).widen(_BRIDGE_S, _BRIDGE_S)
        compressions -= stray - _touching(stray, reasons)
    spells = lifeless.close_gaps(_BRIDGE_S) - signs.pulse
    treated = _touching(spells, compressions.widen(_BRIDGE_S, _BRIDGE_S))
    treated |= _touching(spells, shocks & signs.vf)
    untreated = _untreated(signs, lifeless, attended=bool(compressions))
    return compressions | treated | (untreated - signs.pulse) | signs.marked_no_pulse


def _untreated(signs: Signs, lifeless: Intervals, attended: bool) -> Intervals:
    """The VF and asystole that are an arrest even though nobody acts on them."""
    # With rescuers at hand, a flat line that they leave alone is a loose pad, or a death.
    spells = lifeless & signs.vf if attended else lifeless
    spells = spells.close_gaps(_FLICKER_S).at_least(_UNTREATED_S)
    if not (attended or signs.shocks_recorded):
        return spells
    # What gives way to an organised rhythm with no treatment was more likely an artefact.
    runs = (lifeless | signs.vt).close_gaps(_FLICKER_S)
    passes = signs.organised.overlap(runs.end, runs.end + _FLICKER_S) > 0
    return spells - Intervals(runs.start[passes], runs.end[passes])


def _last_ending(
    signs: Signs, arrest: Intervals, efforts: Intervals, settled_s: float
) -> tuple[float, str, str]:
    """When and how the last arrest ended, given that no pulse followed it."""
    end_s = float(arrest.end[0])
    if made := efforts & arrest:
        stopped_s = float(made.end[-1])
        left_alone = Intervals(stopped_s, np.inf) & signs.watched
        if (left_alone & signs.no_pulse).total >= settled_s:
            return stopped_s, "end_of_efforts", "no_pulse"
        if left_alone.total < settled_s:
            return end_s, "end_of_recording", ""
        return stopped_s, "", ""
    return end_s, "end_of_recording" if signs.recording.end[-1] - end_s < settled_s else "", ""


def _touching(spans: Intervals, other: Intervals) -> Intervals:
    """The spans that share any time with `other`."""
    keep = other.overlap(spans.start, spans.end) > 0
    return Intervals(spans.start[keep], spans.end[keep])
