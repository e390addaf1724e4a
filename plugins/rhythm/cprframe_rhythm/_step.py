"""The step ``rhythm``."""

from collections.abc import Sequence
from pathlib import Path
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from cprframe import Case, InputError, Intervals, Output, Result, Track
from cprframe.dsp import recorded
from cprframe.learning import Classifier, Model, Protocol, Segments, window_labels
from cprframe_rhythm._cutting import Run, cut, is_flat, measure
from cprframe_rhythm._decoding import episodes
from cprframe_rhythm._features import ADDED_ECG, IMPEDANCE, PAPER_ECG
from cprframe_rhythm._readable import MIN_RATE_HZ, compressed, leads, shocked
from cprframe_rhythm._wavelet import Samples

RHYTHMS = ("AS", "PEA", "PR", "VF", "VT", "organised")
_FEATURES = (*PAPER_ECG, *ADDED_ECG, *IMPEDANCE)
_BEFORE_COMPRESSIONS_S = 0.25  # hands are placed on the chest
_MUCH_UNREAD_S = 120.0  # a cycle of CPR; putting on the pads takes less


class Rhythm(Classifier):
    """Labels the heart's rhythm from the ECG, wherever there are no compressions."""

    name = "rhythm"
    needs = ("signals/ecg_*",)
    uses = ("signals/impedance", "tracks/compression_period", "tracks/compression", "tracks/shock")
    provides = (Output("tracks/rhythm", "The rhythm, with its probability"),)

    classes = RHYTHMS
    protocol = Protocol(
        validation="repeated",
        feature_sets={"ecg_impedance": (*PAPER_ECG, "TI_*"), "ecg": PAPER_ECG},
        top=(10, 20, 30, 40, 50, 60),
        trees=100,
    )
    default_model = Path(__file__).with_name("model.npz")
    fixed_by_model = ("window_s",)

    window_s: float = Field(default=4.0, ge=2, le=30)
    """The length of ECG that is classified at once. Another length needs a model of its own."""
    min_window_s: float = Field(default=3.0, ge=2, le=30)
    """A pause shorter than a window is read as one window, if it leaves this much clean ECG."""
    after_compressions_s: float = Field(default=0.75, ge=0, le=10)
    """ECG this soon after compressions is left out, while the recorder's baseline settles."""
    after_shock_s: float = Field(default=3.0, ge=0, le=60)
    """ECG this soon after a shock is left out."""

    @model_validator(mode="after")
    def _shortest_window_fits(self) -> Self:
        if self.min_window_s > self.window_s:
            raise ValueError("min_window_s cannot be longer than window_s")
        return self

    def run(self, case: Case) -> Result:
        model = self.load_model()
        assert model is not None
        runs = cut(case, self._quiet(case), self.window_s, self.min_window_s, overlap=True)
        names, chances = self._classify(model, runs, case)
        if "AS" in names and runs:
            chances[np.concatenate([is_flat(run) for run in runs])] = np.equal(names, "AS")
        track = _track(runs, names, chances)
        return Result(
            tracks=[track],
            reason="" if len(track) else self._why_nothing(case, runs),
            warnings=self._warnings(case, track),
        )

    def segments(self, case: Case) -> Segments:
        """Windows that do not overlap, each within one rhythm that a human has marked."""
        marks = case.tracks.origins("rhythm").get("human", Track("rhythm"))
        quiet, runs = self._quiet(case), []
        for label in np.unique(marks.label):
            time = marks.intervals(label) & quiet
            runs += cut(case, time, self.window_s, self.min_window_s, overlap=False)
        found = _segments(runs, _FEATURES, case)
        # A window's last sample may last a moment longer than the mark.
        return found.replace(label=window_labels(case, "rhythm", found.start_s, found.end_s, 0.99))

    def _quiet(self, case: Case) -> Intervals:
        busy = compressed(case)[0].widen(_BEFORE_COMPRESSIONS_S, self.after_compressions_s)
        return ~(busy | shocked(case, self.after_shock_s))

    def _classify(
        self, model: Model, runs: Sequence[Run], case: Case
    ) -> tuple[tuple[str, ...], Samples]:
        """Each window by the model's first fit whose features it has; NaN if there is none."""
        needed = [*dict.fromkeys(name for fit in model.fits.values() for name in fit.features)]
        if unknown := set(needed) - set(_FEATURES):
            raise InputError(
                self.model.name if self.model else "model",
                f"uses the unknown feature '{min(unknown)}'. Upgrade cprframe, or train it anew.",
            )
        found = _segments(runs, needed, case)
        names = next(iter(model.fits.values())).classes
        chances = np.full((len(found), len(names)), np.nan)
        for fit in model.fits.values():
            rows = np.isnan(chances[:, 0]) & np.isfinite(found.matrix(fit.features)).all(axis=1)
            if rows.any():
                chances[rows] = self.predict(fit, found.select(rows))
        return names, chances

    def _warnings(self, case: Case, track: Track) -> list[str]:
        warnings = []
        unsure_s = (track.coverage - compressed(case)[1]).total
        if unsure_s >= self.min_window_s / 2:
            warnings.append(
                f"Nothing is known about compressions in {unsure_s:.0f} s of the ECG whose rhythm "
                "was labelled. If there were any, their artefact may have been taken for a rhythm."
            )
        monitored = Intervals()
        for lead in leads(case):
            monitored |= recorded(case.signals[lead])
        quiet = (monitored & self._quiet(case)).at_least(self.min_window_s)
        unread_s = (quiet - track.coverage).total
        if unread_s > max(track.coverage.total, _MUCH_UNREAD_S):
            warnings.append(
                f"Most of the ECG outside compressions, {unread_s:.0f} s, is too noisy or flat to "
                "read. A rhythm, an arrest or a ROSC in that time may have been missed."
            )
        return warnings

    def _why_nothing(self, case: Case, runs: Sequence[Run]) -> str:
        if not leads(case):
            return f"there is no unfiltered ECG lead of at least {MIN_RATE_HZ:g} Hz"
        if runs:
            return "the model needs the impedance, and there is none where the ECG can be read"
        return (
            f"the ECG is never free of compressions, shocks, noise and lost contact for "
            f"{self.min_window_s:g} s, or its size is not that of an ECG in mV"
        )


def _segments(runs: Sequence[Run], names: Sequence[str], case: Case) -> Segments:
    table = measure(runs, names, case.signals.get("impedance"))
    return Segments(
        dict(zip(names, table.T, strict=True)),
        np.concatenate([[], *(run.start_s for run in runs)]),
        np.concatenate([[], *(run.end_s for run in runs)]),
    )


def _track(runs: Sequence[Run], names: Sequence[str], chances: Samples) -> Track:
    rows: list[tuple[float, float, str, float, str]] = []
    for run in runs:
        own, chances = np.split(chances, [run.first.size])
        for first, last in Intervals.from_mask(~np.isnan(own[:, 0]), 1.0):
            part = slice(int(first), int(last))
            for start, end, k, chance in episodes(run.start_s[part], run.end_s[part], own[part]):
                # Resampling, or a window left out, must not make two rows overlap.
                free_from = rows[-1][1] if rows else start
                rows.append((max(start, free_from), end, names[k], chance, run.lead))
    start_s, end_s, label, probability, lead = ([row[k] for row in rows] for k in range(5))
    return Track(
        "rhythm",
        start_s,
        end_s,
        label,
        columns={"probability": np.array(probability, float), "source": np.array(lead, str)},
        coverage=Intervals(start_s, end_s),
    )
