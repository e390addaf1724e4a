"""The arrest, split into time with compressions, pauses, and time that nobody saw."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cprframe import Intervals, Track

# A compression that a gap cuts, or that falls in the recovery after a shock, is not detected.
_EDGE_S = 1.5
_SHOCK_CLOCK_S = 1.0  # how far a shock's log entry can lie from its trace in the signals
_LONGEST_BLANKING_S = 8.0
_AFTER_ARREST_S = 10.0  # a shock this soon after an arrest's end is the one that ended it


@dataclass(frozen=True)
class Timeline:
    """`compressing` lies in `observed`, and `observed` in `arrest`."""

    arrest: Intervals
    observed: Intervals
    compressing: Intervals
    pauses: Intervals

    @classmethod
    def of(
        cls, arrest: Intervals, periods: Track, shocks: NDArray[np.float64], min_pause_s: float
    ) -> "Timeline":
        marked = periods.intervals()
        observed = arrest & _across_shocks(periods.coverage, marked, shocks)
        compressing = (marked & arrest).close_gaps(min_pause_s - 1e-9) & observed
        pauses = (observed - compressing).at_least(min_pause_s - 1e-9)
        return cls(arrest, observed, compressing, pauses)

    @property
    def unseen(self) -> Intervals:
        return self.arrest - self.observed

    def gaps_in_pauses(self) -> int:
        """How many unseen spans may cut one pause in two."""
        unseen, pauses = self.unseen, self.pauses
        return int(np.sum(np.isin(unseen.start, pauses.end) & np.isin(unseen.end, pauses.start)))

    def pause_track(self) -> Track:
        """The pauses. One that runs into unseen time is not `complete`: it may be longer."""
        start, end = self.pauses.start, self.pauses.end
        is_cut = self.unseen.overlap(start - 1e-3, end + 1e-3) > 0
        columns = {"duration_s": end - start, "complete": ~is_cut}
        return Track("pause", start, end, columns=columns, coverage=self.observed)

    def shock_table(self, shocks: Track) -> pd.DataFrame:
        """The pause before and after each shock, unknown where its far end was not seen."""
        before, after = np.array([self._around(t) for t in shocks.start]).reshape(-1, 2).T
        energies = {k: v for k, v in shocks.columns.items() if k.startswith("energy_")}
        return pd.DataFrame(
            {
                "shock": np.arange(1, len(shocks) + 1),
                "time_s": shocks.start,
                **energies,
                "pre_shock_pause_s": before,
                "post_shock_pause_s": after,
                "peri_shock_pause_s": before + after,
            }
        )

    def _around(self, shock_s: float) -> tuple[float, float]:
        which = np.searchsorted(self.arrest.start, shock_s, side="right") - 1
        if which < 0 or shock_s > self.arrest.end[which] + _AFTER_ARREST_S:
            return np.nan, np.nan
        periods = self.compressing & Intervals(self.arrest.start[which], self.arrest.end[which])
        if periods.contains(shock_s):
            return 0.0, np.nan if self.unseen & Intervals(shock_s, shock_s + _EDGE_S) else 0.0
        last = periods.end[periods.end <= shock_s].max(initial=-np.inf)
        following = periods.start[periods.start > shock_s].min(initial=np.inf)
        unseen = self.unseen
        knows_last = np.isfinite(last) and not unseen & Intervals(last, shock_s + 1e-9)
        knows_next = np.isfinite(following) and not unseen & Intervals(shock_s, following)
        return (
            shock_s - last if knows_last else np.nan,
            following - shock_s if knows_next else np.nan,
        )


def _across_shocks(
    coverage: Intervals, marked: Intervals, shocks: NDArray[np.float64]
) -> Intervals:
    """The coverage, given the short gaps that a device leaves at a shock.

    If hands were off before the shock, the gap is part of that pause. If compressions ran up to
    it they may have gone on, so that neither the gap nor its edges are known.
    """
    gaps = coverage.close_gaps(_LONGEST_BLANKING_S) - coverage
    near_shock = Intervals(shocks - _SHOCK_CLOCK_S, shocks + _SHOCK_CLOCK_S)
    at_shock = near_shock.overlap(gaps.start, gaps.end) > 0
    start, end = gaps.start[at_shock], gaps.end[at_shock]
    in_pause = marked.overlap(start - _EDGE_S, start) == 0
    unknown = Intervals(start[~in_pause], end[~in_pause]).widen(_EDGE_S, _EDGE_S) - marked
    return (coverage - unknown) | Intervals(start[in_pause], end[in_pause])
