"""Periods of compressions from acceleration: Kern et al., Data in Brief 41:107973 (2022)."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from pydantic import Field
from typing import Literal

from cprframe import Case, Intervals, Output, Result, Step, Track
from cprframe.dsp import Stretch, bandpass, moving_mean, stretches

Samples = NDArray[np.float64]
Spans = NDArray[np.intp]
"""Rows of a first sample and the sample after the last."""

_BAND_HZ = (0.2, 50.0)
_WINDOW_S = 1.0
_BRIDGE_S = 0.1


class AccelerationPeriods(Step):
    """Periods of compressions from acceleration, by the sliding-window algorithm of Kern et al."""

    name = "acceleration_periods"
    needs = ("signals/acceleration",)
    provides = (Output("tracks/compression_period", "Unbroken runs of compressions"),)

    shrinkage_m_s3: float = Field(0.39, gt=0)
    """Slopes of the level below this are taken as none."""
    min_level_m_s2: float = Field(1.1, ge=0)
    """The least mean absolute acceleration of a period."""
    pause_ratio: float = Field(0.35, gt=0, le=1)
    """A pause's level stays under this share of the mean level of the periods on either side."""
    pause_level: Literal["lowest", "mean"] = "lowest"
    """Which level of a pause is tested. The paper says the mean; its software takes the lowest."""
    min_pause_s: float = Field(0.0, ge=0)
    """Shorter pauses are closed. The paper says 1.6; its published output has shorter ones."""
    min_period_s: float = Field(1.6, ge=0)
    """Shorter periods are dropped, as in the paper's software."""

    def run(self, case: Case) -> Result:
        parts = list(stretches(case.signals["acceleration"], 2 * _WINDOW_S, bridge_s=_BRIDGE_S))
        periods = coverage = Intervals()
        for part in parts:
            periods |= self._periods(part)
            coverage |= Intervals(part.start_s, part.end_s)
        columns = {"mode": "", "source": "acceleration"}
        track = Track("compression_period", periods.start, periods.end, columns=columns, coverage=coverage)
        return Result(tracks=[track], reason="" if periods else "no compressions")

    def _periods(self, part):
        rate = part.rate_hz
        size = np.abs(bandpass(part.values, rate, *_BAND_HZ))
        level = moving_mean(size, rate, _WINDOW_S)
        slope = moving_mean(np.gradient(level) * rate, rate, _WINDOW_S)
        slope = np.sign(slope) * np.maximum(np.abs(slope) - self.shrinkage_m_s3, 0)
        moving = np.flatnonzero(slope)
        if not moving.size:
            return Intervals()
        cuts = np.flatnonzero(np.diff(np.sign(slope[moving]))) + 1
        marks = [run[np.abs(slope[run]).argmax()] for run in np.split(moving, cuts)]
        if slope[marks[0]] < 0:
            marks.insert(0, 0)
        if len(marks) % 2:
            marks.append(size.size)
        spans = np.reshape(marks, (-1, 2))
        means = np.array([level[a:b].mean() for a, b in spans])
        lowest = np.array([level[a:b].min() if self.pause_level == "lowest" else level[a:b].mean() for a, b in zip(spans[:-1, 1], spans[1:, 0])])
        real = (lowest < self.pause_ratio * (means[1:] + means[:-1]) / 2) & (spans[1:, 0] - spans[:-1, 1] >= self.min_pause_s * rate)
        spans = np.column_stack([spans[np.append(True, real), 0], spans[np.append(real, True), 1]])
        spans = spans[[level[a:b].mean() >= self.min_level_m_s2 and b - a >= self.min_period_s * rate for a, b in spans]]
        half = round(rate / 2)
        def centre(m):
            if m in (0, size.size):
                return m
            at = np.arange(max(m - half, 0), min(m + half + 1, size.size))
            return np.average(at, weights=np.abs(slope[at]))
        t = part.start_s + np.array([centre(m) for m in spans.ravel()]) / rate
        return Intervals(t[::2], t[1::2])


class Compressions(AccelerationPeriods):
    """Compressions and their periods."""

    name = "compressions"
