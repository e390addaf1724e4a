"""What can be measured of the circulation in each window of a beating rhythm."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, pairwise

import numpy as np

from cprframe import Case, Intervals
from cprframe.dsp import Stretch, find_beats, stretches
from cprframe_pulse._inputs import Samples, covered, etco2, leads, shock_times, time_in
from cprframe_pulse._traces import SENSORS, Trace, in_band, is_paced, locked_trace, median

_SHORTEST_WINDOW_S = 2.0
_BRIDGE_S = 0.05
# Seconds before and after in which the chest and the amplifiers are not yet still.
_AROUND_COMPRESSIONS_S = (0.3, 0.7)
_AROUND_SHOCK_S = (0.3, 2.0)
_BREATHS_REACH_S = 30.0
_MOST_BREATHS = 30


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
    paced: bool = False
    traces: dict[str, Trace] = field(default_factory=dict)
    systolic_mmhg: float = math.nan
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
    treatment = compressions | Intervals(shocks, shocks + _AROUND_SHOCK_S[1])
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
    still = (organised | vt) - compressions.widen(*_AROUND_COMPRESSIONS_S)
    still -= Intervals(shocks - _AROUND_SHOCK_S[0], shocks + _AROUND_SHOCK_S[1])
    middles = np.array([(window.start_s + window.end_s) / 2 for window in windows])
    for ecg, beats in _beats(case, still):
        _add_heartbeats(case, windows[slice(*middles.searchsorted(_edges(ecg)))], ecg, beats)
    _add_pauses(windows, middles, compressions, covered(case, "compression_period"))
    _add_breaths(windows, middles, ~treatment, *etco2(case))
    for state in ("pulse", "no_pulse"):
        spans = time_in(case, "carotid_state", state)
        for window in windows if spans else ():
            if spans.overlap(window.start_s, window.end_s) > (window.end_s - window.start_s) / 2:
                window.carotid = state
    return windows


def _edges(stretch: Stretch) -> tuple[float, float]:
    return stretch.start_s, stretch.end_s


def _beats(case: Case, time: Intervals) -> Iterator[tuple[Stretch, Samples]]:
    """Stretches of ECG with their beats, each from the first lead that shows any."""
    for lead in leads(case):
        done = []
        for ecg in _parts(case, lead, time):
            if (beats := find_beats(ecg.values, ecg.rate_hz)).size:
                done.append(_edges(ecg))
                yield ecg, beats + ecg.start_s
        time -= Intervals([start for start, _ in done], [end for _, end in done])


def _parts(case: Case, name: str, time: Intervals) -> Iterator[Stretch]:
    if name in case.signals and time:
        signal = case.signals[name]
        # Cutting first keeps the cost of a short pause from growing with the recording.
        signal = signal[slice(*signal["time"].values.searchsorted([time.start[0], time.end[-1]]))]
        yield from stretches(signal, _SHORTEST_WINDOW_S, within=time, bridge_s=_BRIDGE_S)


def _add_heartbeats(case: Case, windows: list[Window], ecg: Stretch, beats: Samples) -> None:
    own = [beats[slice(*beats.searchsorted([w.start_s, w.end_s]))] for w in windows]
    for window, times in zip(windows, own, strict=True):
        window.paced = is_paced(ecg, times)
        if times.size > 1:
            window.rate_per_min = 60 * (times.size - 1) / float(times[-1] - times[0])
    middles = np.array([(window.start_s + window.end_s) / 2 for window in windows])
    for name, sensor in SENSORS.items():
        leak = in_band(ecg, sensor) if sensor.electrical and name in case.signals else None
        for part in _parts(case, name, Intervals(*_edges(ecg))):
            band = in_band(part, sensor)
            for row in range(*middles.searchsorted(_edges(part))):
                if trace := locked_trace(band, leak, own[row], sensor):
                    windows[row].traces[name] = trace
                if name == "abp":
                    windows[row].systolic_mmhg = _systolic(part, windows[row])


def _systolic(pressure: Stretch, window: Window) -> float:
    first, last = (np.array([window.start_s, window.end_s]) - pressure.start_s) * pressure.rate_hz
    return float(np.percentile(pressure.values[max(int(first), 0) : int(last) + 1], 98))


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
