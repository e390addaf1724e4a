"""What can be measured of the circulation in each window of a beating rhythm."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, pairwise

import numpy as np

from cprframe import Case, Intervals
from cprframe.dsp import Stretch, ecg_leads, find_beats, stretches
from cprframe_pulse._inputs import (
    AFTER_SHOCK_S,
    BRIDGE_S,
    Samples,
    covered,
    etco2,
    shock_times,
    time_in,
    undisturbed,
)
from cprframe_pulse._traces import SENSORS, Trace, is_paced, locked_traces, median

_SHORTEST_WINDOW_S = 2.0
_BREATHS_REACH_S = 30.0
_MOST_BREATHS = 30
_GOOD_RATE_PER_MIN = 50.0


@dataclass
class Window:
    """A few seconds of a beating rhythm without compressions. What is not known is NaN."""

    start_s: float
    end_s: float
    hands_off_s: float = math.nan
    """For how long, by its middle, there are known to have been no compressions."""
    until_cpr_s: float = math.nan
    """From its middle to the next compression."""
    rate_per_min: float = math.nan
    kept_going_s: float = 0.0
    """For how long the heart has beaten at a good rate since compressions, VF or asystole."""
    paced: bool = False
    traces: dict[str, Trace] = field(default_factory=dict)
    systolic_mmhg: float = math.nan
    diastolic_mmhg: float = math.nan
    etco2_mmhg: float = math.nan
    etco2_change: float = math.nan
    """From one breath to the next, as a share."""
    etco2_hands_off_s: float = math.nan
    """How long after the last compression the last of those breaths came."""
    carotid: str = ""


def measure(case: Case, window_s: float) -> list[Window]:
    """Cut organised rhythm and VT into windows of about `window_s`, and measure each."""
    organised, vt = time_in(case, "rhythm", "organised"), time_in(case, "rhythm", "VT")
    compressions, shocks = time_in(case, "compression_period"), shock_times(case)
    # Nothing is carried across a shock, since it can change everything.
    treatment = compressions | Intervals(shocks, shocks + AFTER_SHOCK_S)
    spans = [
        (time - treatment).at_least(_SHORTEST_WINDOW_S) for time in (organised, vt - organised)
    ]
    windows = [
        Window(start, end)
        for first, last in sorted(chain(*spans))
        for start, end in pairwise(
            np.linspace(first, last, max(1, round((last - first) / window_s)) + 1).tolist()
        )
    ]
    still = undisturbed(case, organised | vt)
    edges = np.array([(window.start_s, window.end_s) for window in windows]).reshape(-1, 2)
    middles = edges.mean(axis=1)
    _add_heartbeats(case, windows, edges, still)
    for pressure in _parts(case, "abp", still):
        for row in _rows_in(pressure, middles):
            windows[row].diastolic_mmhg, windows[row].systolic_mmhg = _range(pressure, edges[row])
    _add_pauses(windows, middles, compressions, covered(case, "compression_period"))
    _add_endurance(windows, middles, compressions | time_in(case, "rhythm", "VF", "AS"))
    _add_breaths(windows, middles, ~treatment, *etco2(case))
    for state, time in _carotid_states(case).items():
        seconds = time.overlap(*edges.T)
        for row in np.flatnonzero(seconds > middles - edges[:, 0]).tolist():
            windows[row].carotid = state
    return windows


def _carotid_states(case: Case) -> dict[str, Intervals]:
    """``no_pulse`` from neither a reviewer nor a trained model is only ``no_clear_pulse``."""
    absent = time_in(case, "carotid_state", "no_pulse")
    sure = time_in(case, "carotid_state", "no_pulse", origin="human")
    if (track := case.tracks.get("carotid_state")) is not None and "probability" in track.columns:
        sure |= track.select(np.isfinite(track.columns["probability"])).intervals("no_pulse")
    return {
        "pulse": time_in(case, "carotid_state", "pulse"),
        "no_clear_pulse": absent,
        "no_pulse": sure,
    }


def _add_heartbeats(case: Case, windows: list[Window], edges: Samples, still: Intervals) -> None:
    """The rate and the traces, each moment from the first lead that shows any beats."""
    middles = edges.mean(axis=1)
    for lead in ecg_leads(case.signals):
        heart = [(ecg, find_beats(ecg.values, ecg.rate_hz)) for ecg in _parts(case, lead, still)]
        heart = [(ecg, beats + ecg.start_s) for ecg, beats in heart if beats.size]
        for ecg, beats in heart:
            for row in _rows_in(ecg, middles):
                times = beats[slice(*beats.searchsorted(edges[row]))]
                windows[row].paced = is_paced(ecg, times)
                if times.size > 1:
                    windows[row].rate_per_min = 60 * (times.size - 1) / float(times[-1] - times[0])
        starts = np.array([ecg.start_s for ecg, _ in heart])
        shown = Intervals(starts, [ecg.end_s for ecg, _ in heart])
        for name, sensor in SENSORS.items():
            for part in _parts(case, name, shown):
                ecg, beats = heart[starts.searchsorted((part.start_s + part.end_s) / 2) - 1]
                rows = _rows_in(part, middles)
                traces = locked_traces(part, ecg, beats, edges[rows.start : rows.stop], sensor)
                for row, trace in zip(rows, traces, strict=True):
                    if trace:
                        windows[row].traces[name] = trace
        still -= shown


def _parts(case: Case, name: str, time: Intervals) -> Iterator[Stretch]:
    if name in case.signals and time:
        yield from stretches(case.signals[name], _SHORTEST_WINDOW_S, within=time, bridge_s=BRIDGE_S)


def _rows_in(stretch: Stretch, middles: Samples) -> range:
    return range(*middles.searchsorted([stretch.start_s, stretch.end_s]))


def _range(pressure: Stretch, edges: Samples) -> Samples:
    first, last = (edges - pressure.start_s) * pressure.rate_hz
    return np.percentile(pressure.values[max(int(first), 0) : int(last) + 1], [5, 95])


def _add_pauses(
    windows: list[Window], middles: Samples, compressions: Intervals, watched: Intervals
) -> None:
    pauses = watched - compressions
    resumed = np.isin(pauses.end, compressions.start)
    for row in np.flatnonzero(pauses.contains(middles)):
        pause = int(pauses.start.searchsorted(middles[row], side="right")) - 1
        windows[row].hands_off_s = float(middles[row] - pauses.start[pause])
        if resumed[pause]:
            windows[row].until_cpr_s = float(pauses.end[pause] - middles[row])


def _add_endurance(windows: list[Window], middles: Samples, stops: Intervals) -> None:
    seconds: dict[int, float] = defaultdict(float)
    for window, run in zip(windows, stops.end.searchsorted(middles).tolist(), strict=True):
        if window.hands_off_s >= 0 and window.rate_per_min >= _GOOD_RATE_PER_MIN:
            window.kept_going_s = seconds[run]
            seconds[run] += window.end_s - window.start_s


def _add_breaths(
    windows: list[Window], middles: Samples, pauses: Intervals, times: Samples, mmhg: Samples
) -> None:
    """The level and the trend of EtCO2, from the breaths of the same pause only."""
    pause = pauses.start.searchsorted(middles, side="right") - 1
    firsts = times.searchsorted(np.maximum(middles - _BREATHS_REACH_S, pauses.start[pause]))
    lasts = times.searchsorted(np.minimum(middles + _BREATHS_REACH_S, pauses.end[pause]))
    for window, middle, first, last in zip(windows, middles, firsts, lasts, strict=True):
        levels = mmhg[first:last][:_MOST_BREATHS]
        if levels.size:
            window.etco2_mmhg = median(levels)
            window.etco2_hands_off_s = window.hands_off_s + float(times[last - 1] - middle)
        if levels.size > 2:
            # Each breath against the one half the run later: a single leaky breath cannot tilt it.
            lag = levels.size // 2
            ratios = np.maximum(levels[lag:], 1) / np.maximum(levels[:-lag], 1)
            window.etco2_change = median(ratios) ** (1 / lag) - 1
