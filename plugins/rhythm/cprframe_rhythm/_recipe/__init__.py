"""How the shipped model is made. See docs/rhythm-model.md."""

from collections import Counter
from pathlib import Path

import numpy as np

from cprframe.learning import Evaluation, Protocol, Segments, Source, evaluate
from cprframe_rhythm._features import ADDED_ECG
from cprframe_rhythm._recipe.gathering import gather
from cprframe_rhythm._recipe.sources import CREDITS
from cprframe_rhythm._step import Rhythm

# The paper's features that are both cheap and telling. Its entropies alone cost ten times as much.
_OF_THE_PAPER = (
    *("x1", "x2", "bCP", "count1", "count2", "count3", "vfleak", "tcsc", "mav", "frqbin", "kurt"),
    *("A2", "A3", "v1", "v2", "v3", "v4", "v5", "v6", "v7", "v8", "Pf0", "Pnh", "LAC"),
)
FEATURES = (*_OF_THE_PAPER, *ADDED_ECG)
PROTOCOL = Protocol(
    folds=10, feature_sets={"ecg": FEATURES}, forest="extra_trees", trees=100, min_leaf=3
)


def validate(data: Path, seed: int = 0) -> Evaluation:
    """The shipped model's recipe, run on each fold of patients in the public databases."""
    segments = gather(data, FEATURES, seed)
    sources = [_source(segments, database) for database in CREDITS]
    return evaluate(Rhythm(), segments, PROTOCOL.replace(seed=seed), sources=sources)


def _source(segments: Segments, database: str) -> Source:
    own = np.char.startswith(segments.patient, f"{database}/") & (segments.role != "train")
    labels = Counter(segments.label[own & (segments.label != "")].tolist())
    return Source(name=database, segments=dict(sorted(labels.items())), credit=CREDITS[database])
