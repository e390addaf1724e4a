"""How long the carotid step's features and its exhaustive search take, in processor seconds."""

import time

import numpy as np
from measuring import Figure

import cprframe
from cprframe.learning import Segments, evaluate
from cprframe.testing import simulate_carotid
from cprframe_carotid import Carotid


def features_for_an_hour() -> float:
    """Filtering and all fourteen features of three axes."""
    case = simulate_carotid().case
    hour = {
        name: cprframe.make_signal(np.resize(case.signals[name].values, 3600 * 125), 125, "m/s2")
        for name in ("carotid_x", "carotid_y", "carotid_z")
    }
    Carotid().segments(case.crop(0, 9))  # loads scipy
    started = time.process_time()
    Carotid().segments(cprframe.Case(hour))
    return time.process_time() - started


def search_over_twelve() -> float:
    """The whole validation, with a search inside each of its folds, for three axes and for one."""
    step = Carotid(method="multiclass")
    segments = Segments.join(
        step.segments(simulate_carotid(seed).marked()).replace(patient=str(seed))
        for seed in range(12)
    )
    started = time.process_time()
    evaluate(step, segments)
    return time.process_time() - started


def figures(_):
    yield Figure("Carotid features for one hour", features_for_an_hour(), "s", at_most=2)
    yield Figure(
        "Exhaustive carotid search, twelve subjects", search_over_twelve(), "s", at_most=120
    )
