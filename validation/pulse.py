"""Pulse against arterial pressure, arrests against their labels, and beats against MIT-BIH."""

from pathlib import Path

import numpy as np
import pandas as pd

import cprframe
from cprframe import Case, Intervals, Track
from cprframe.dsp import find_beats

REFERENCE_S = 4.0
BEAT_TOLERANCE_S = 0.15
BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ")


def _without(case: Case, *names: str) -> Case:
    return case.replace(signals={k: v for k, v in case.signals.items() if k not in names})


def _by_pressure(case: Case) -> dict[str, Intervals]:
    """Where arterial pressure plainly shows a pulse, and where it plainly shows none."""
    abp = case.signals["abp"]
    size = round(REFERENCE_S * abp.attrs["rate_hz"])
    low, high = np.percentile(
        abp.values[: abp.size // size * size].reshape(-1, size), [2, 98], axis=1
    )
    present = (high >= 60) & (high < 250) & (high - low >= 20) & (low > 15)
    absent = (low > 5) & ((high < 40) | ((high < 60) & (high - low < 10)))
    return {
        name: Intervals.from_mask(mask, 1 / REFERENCE_S)
        for name, mask in (("pulse", present), ("no_pulse", absent))
    }


def _pressure_rows(data: Path) -> list[str]:
    seconds: dict[tuple[str, str], list[list[float]]] = {}
    for path in sorted((data / "challenge2015").glob("*.hea")):
        case = cprframe.read(path)
        if "abp" not in case.signals:
            continue
        found = cprframe.analyze(_without(case, "abp"), ["rhythm", "pulse"]).tracks["pulse"]
        signals = "ECG and pleth" if "ppg" in case.signals else "ECG only"
        for truth, time in _by_pressure(case).items():
            said = [(found.intervals(label) & time).total for label in ("pulse", "no_pulse")]
            if time:
                seconds.setdefault((signals, truth), []).append([*said, time.total - sum(said)])
    rows = []
    for (signals, truth), records in sorted(seconds.items()):
        total = np.sum(records, axis=0)
        shares = " | ".join(f"{part / total.sum():.1%}" for part in total)
        shown = "A pulse" if truth == "pulse" else "No pulse"
        rows.append(f"| {signals} | {shown} | {len(records)} | {total.sum():.0f} | {shares} |")
    return rows


def _timeline_row(name: str, case: Case) -> str:
    result = cprframe.analyze(case)
    arrests = ", ".join(f"{a:.0f}-{b:.0f}" for a, b in result.tracks["arrest"].intervals())
    fraction, rosc = result.metrics["compression_fraction"].value, result.metrics["rosc"].value
    shown = "unknown" if rosc is None else "yes" if rosc else "no"
    return f"| {name} | {arrests} | {fraction:.2%} | {shown} |"


def _timeline_rows(zoll: Case, timeline: pd.DataFrame, case_1: Case) -> list[str]:
    arrests = timeline[timeline["track"] == "arrest"]
    marks = Track("arrest", arrests["start_s"], arrests["end_s"], origin="human")
    unmarked = case_1.replace(tracks=[case_1.tracks["shock"]])
    cases = {
        "ZOLL sample, model-labelled arrests": zoll.with_tracks(marks),
        "ZOLL sample, automatic": zoll,
        "- without acceleration": _without(zoll, "acceleration"),
        "- without CO2": _without(zoll, "co2"),
        "- without both": _without(zoll, "acceleration", "co2"),
        "- without ECG": _without(zoll, "ecg_pads", "ecg_filtered"),
        "CPRDAT Case 1, the physicians' marks": case_1,
        "CPRDAT Case 1, automatic": unmarked,
    }
    return [_timeline_row(name, case) for name, case in cases.items()]


def _class_rows(zoll: Case, timeline: pd.DataFrame) -> list[str]:
    rhythm = cprframe.analyze(zoll).tracks["rhythm"]
    labelled = timeline[timeline["track"] == "rhythm"]
    return [
        f"| {a:g}-{b:g} | {label} | {rhythm.intervals(label).overlap(a, b) / (b - a):.1%} |"
        for a, b, label in zip(
            labelled["start_s"], labelled["end_s"], labelled["label"], strict=True
        )
    ]


def _beats_sentence(data: Path) -> str:
    import wfdb

    marked = found = hits = records = 0
    for path in sorted((data / "mitdb").glob("*.hea")):
        record, marks = (
            wfdb.rdrecord(path.with_suffix("")),
            wfdb.rdann(str(path.with_suffix("")), "atr"),
        )
        times, symbols = marks.sample / record.fs, np.array(marks.symbol)
        flutter = Intervals(times[symbols == "["], times[symbols == "]"])
        score = cprframe.compare(
            Track("beat", find_beats(record.p_signal[:, 0], record.fs)),
            Track("beat", times[np.isin(symbols, BEAT_SYMBOLS)]),
            tolerance_s=BEAT_TOLERANCE_S,
            within=Intervals(0, record.sig_len / record.fs) - flutter,
        )
        marked, found = marked + score.reference_count, found + score.found_count
        hits, records = hits + round((score.sensitivity or 0) * score.reference_count), records + 1
    return (
        f"The QRS detector finds {hits / marked:.2%} of the {marked} marked beats in {records} "
        f"MIT-BIH Arrhythmia records within {BEAT_TOLERANCE_S:g} s, and {hits / found:.2%} of its "
        "beats are marked ones (first lead, ventricular flutter left out)."
    )


def section(data: Path) -> str:
    """The Markdown section."""
    zoll = cprframe.read(data / "zoll" / "ZOLL_test_case.json.bz2")
    timeline = pd.read_csv(data / "zoll" / "timeline.csv")
    lines = [
        "## Pulse, ROSC and the arrest timeline",
        "",
        "The `pulse` step on intensive-care records of the 2015 PhysioNet challenge, with arterial "
        "pressure hidden from it. The reference is model-labelled from that pressure in "
        f"{REFERENCE_S:g}-s windows: a pulse is a peak of 60 mmHg or more with a swing of 20 or "
        "more; no pulse is a peak below 40, or below 60 with a swing below 10. A pulse is missed "
        "where the step says no pulse or is silent. These records have no impedance, acceleration "
        "or CO2, and are not held out: the pleth's rules were developed on them, and the `rhythm` "
        "step's model may have learnt from them.",
        "",
        "| Signals | Pressure shows | Records | Seconds | Says pulse | Says no pulse | Silent |",
        "|---|---|--:|--:|--:|--:|--:|",
        *_pressure_rows(data),
        "",
        "Whole resuscitations. There are two, and both were in view while the rules were written, "
        "so this is a check and not an estimate of accuracy.",
        "",
        "| Recording | Arrests (s) | Compression fraction | ROSC |",
        "|---|---|--:|---|",
        *_timeline_rows(zoll, timeline, cprframe.read(data / "cprdat" / "Case_1")),
        "",
        "| Clear interval of the ZOLL sample (s) | Model-labelled class | Time given that class |",
        "|---|---|--:|",
        *_class_rows(zoll, timeline),
        "",
        _beats_sentence(data),
        "",
        "`pulse_forest` has no figure: no public data has its signals together with pulse labels.",
    ]
    return "\n".join(lines) + "\n"
