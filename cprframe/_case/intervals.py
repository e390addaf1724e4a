"""Sets of time."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray


class Intervals:
    """A set of time, held as sorted, disjoint spans ``[start, end)`` in seconds.

    Spans that touch or overlap are joined and empty ones dropped. ``a | b``, ``a & b`` and
    ``a - b`` work as on sets, and iterating gives ``(start, end)`` pairs.
    """

    __slots__ = ("end", "start")
    start: NDArray[np.float64]
    end: NDArray[np.float64]

    def __init__(self, start: ArrayLike = (), end: ArrayLike = ()) -> None:
        first = np.atleast_1d(np.asarray(start, dtype=np.float64))
        last = np.atleast_1d(np.asarray(end, dtype=np.float64))
        if first.shape != last.shape or first.ndim != 1:
            raise ValueError("intervals need one end for each start")
        if np.isnan(first).any() or np.isnan(last).any():
            raise ValueError("an interval cannot start or end at NaN")
        first, last = first[last > first], last[last > first]
        order = np.argsort(first, kind="stable")
        first, reach = first[order], np.maximum.accumulate(last[order])
        opens = np.ones(first.size, dtype=bool)
        opens[1:] = first[1:] > reach[:-1]
        self.start, self.end = first[opens], reach[np.roll(opens, -1)]
        self.start.flags.writeable = self.end.flags.writeable = False

    @classmethod
    def from_mask(cls, mask: ArrayLike, rate_hz: float, start_s: float = 0.0) -> Intervals:
        """The time in which `mask` is true, each sample lasting until the next."""
        edges = np.flatnonzero(np.diff(np.asarray(mask, dtype=bool), prepend=False, append=False))
        return cls(start_s + edges[::2] / rate_hz, start_s + edges[1::2] / rate_hz)

    @property
    def durations(self) -> NDArray[np.float64]:
        """The length of each span."""
        return self.end - self.start

    @property
    def total(self) -> float:
        """The length of all spans together."""
        return float(self.durations.sum())

    def contains(self, times: ArrayLike) -> NDArray[np.bool_]:
        """Whether each time lies in the set."""
        at = np.asarray(times, dtype=np.float64)
        opened = np.searchsorted(self.start, at, side="right")
        return np.asarray(opened > np.searchsorted(self.end, at, side="right"))

    def overlap(self, start: ArrayLike, end: ArrayLike) -> NDArray[np.float64]:
        """The seconds of the set that fall in each window from `start` to `end`."""
        first, last = np.asarray(start, dtype=np.float64), np.asarray(end, dtype=np.float64)
        if not len(self) or not first.size:
            return np.zeros(first.shape)
        near = self & Intervals(first.min(), last.max())
        if not len(near):
            return np.zeros(first.shape)
        edges = np.column_stack([near.start, near.end]).ravel()
        elapsed = np.repeat(np.append(0.0, np.cumsum(near.durations)), 2)[1:-1]
        return np.asarray(np.interp(last, edges, elapsed) - np.interp(first, edges, elapsed))

    def widen(self, before_s: float, after_s: float) -> Intervals:
        """Move each start earlier and each end later; negative amounts shrink the spans."""
        return Intervals(self.start - before_s, self.end + after_s)

    def at_least(self, duration_s: float) -> Intervals:
        """Only the spans that last `duration_s` or more."""
        keep = self.durations >= duration_s
        return Intervals(self.start[keep], self.end[keep])

    def close_gaps(self, shorter_than_s: float) -> Intervals:
        """Join spans that are less than `shorter_than_s` apart."""
        short = self.start[1:] - self.end[:-1] < shorter_than_s
        return self | Intervals(self.end[:-1][short], self.start[1:][short])

    def __or__(self, other: Intervals) -> Intervals:
        return Intervals(np.append(self.start, other.start), np.append(self.end, other.end))

    def __invert__(self) -> Intervals:
        return Intervals(np.append(-np.inf, self.end), np.append(self.start, np.inf))

    def __and__(self, other: Intervals) -> Intervals:
        return ~(~self | ~other)

    def __sub__(self, other: Intervals) -> Intervals:
        return ~(~self | other)

    def __len__(self) -> int:
        return self.start.size

    def __iter__(self) -> Iterator[tuple[float, float]]:
        return zip(self.start.tolist(), self.end.tolist(), strict=True)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Intervals) and list(self) == list(other)

    def __hash__(self) -> int:
        return hash(tuple(self))

    def __repr__(self) -> str:
        return f"Intervals({self.start.tolist()}, {self.end.tolist()})"


ALWAYS = Intervals(-np.inf, np.inf)
