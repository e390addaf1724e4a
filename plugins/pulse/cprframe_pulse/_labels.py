"""The paper's labels: PEA before a case's one time of ROSC, and PR after it."""

import math

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cprframe import Case, Intervals
from cprframe.learning import window_labels
from cprframe_pulse._inputs import Samples, covered, etco2, organised_time, shock_times, time_in
from cprframe_pulse._segments import median_etco2

MINUTE_COLUMNS = tuple(f"etco2_{minute}_mmhg" for minute in range(1, 6))

_SUSPECT_S = 120.0
_SUSPECT_ETCO2_MMHG = 25.0


def label(
    case: Case, start_s: Samples, end_s: Samples, exclude_doubtful: bool
) -> tuple[NDArray[np.str_], pd.DataFrame]:
    """The segments' labels, and one row of facts about the case.

    The facts are ``group`` (``rosc``, ``no_rosc`` or why it has no labels), ``rosc_s``, and the
    median EtCO2 of the five minutes that end one minute after ROSC, or with the recording.
    """
    labels, group, rosc_s = np.full(start_s.size, ""), "unmarked", math.inf
    if (marks := case.tracks.origins("rosc").get("human")) is not None:
        rosc_s = float(marks.start.min(initial=math.inf))
        group = (exclude_doubtful and _doubt(case, rosc_s)) or _group(rosc_s)
        if group == _group(rosc_s):
            labels = np.select([end_s <= rosc_s, start_s >= rosc_s], ["PEA", "PR"], "")
    elif "human" in case.tracks.origins("pulse"):
        marked = window_labels(case, "pulse", start_s, end_s)
        labels = np.select([marked == "no_pulse", marked == "pulse"], ["PEA", "PR"], "")
        absent = time_in(case, "pulse", "no_pulse", origin="human")
        returns = time_in(case, "pulse", "pulse", origin="human").start
        rosc_s = float(returns[returns > absent.start.min(initial=-math.inf)].min(initial=math.inf))
        group = _group(rosc_s)
    has_rosc = math.isfinite(rosc_s)
    last_s = rosc_s + 60 if has_rosc else case.span[1]
    minutes = median_etco2(case, last_s + 60.0 * np.arange(-4, 1))
    facts = {"group": group, "rosc_s": rosc_s if has_rosc else math.nan}
    return labels, pd.DataFrame([facts | dict(zip(MINUTE_COLUMNS, minutes, strict=True))])


def _group(rosc_s: float) -> str:
    return "rosc" if math.isfinite(rosc_s) else "no_rosc"


def _doubt(case: Case, rosc_s: float) -> str:
    """Why the paper would leave the case out, if it would: one time cannot label it."""
    compressions = time_in(case, "compression_period")
    if math.isfinite(rosc_s):
        later = compressions & Intervals(rosc_s, math.inf)
        again = later.total > _SUSPECT_S or (shock_times(case) > rosc_s).any()
        return "suspected_rearrest" if again else ""
    times, mmhg = etco2(case)
    beating = organised_time(case)
    for start, end in (covered(case, "compression_period") - compressions).at_least(_SUSPECT_S):
        breaths = mmhg[(beating & Intervals(start, end)).contains(times)]
        if (
            beating.overlap(start, end) > _SUSPECT_S
            and breaths.size
            and np.median(breaths) > _SUSPECT_ETCO2_MMHG
        ):
            return "suspected_rosc"
    return ""
