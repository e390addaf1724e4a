"""What ``cprframe train`` and ``cprframe evaluate`` share."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cprframe._cli.terminal import say, show_table

if TYPE_CHECKING:
    from cprframe.learning._cohort import Cohort
    from cprframe.learning._config import Job
    from cprframe.learning._evaluation import Evaluation

CACHE_FOLDER = ".cprframe-cache"

Config = Annotated[
    Path,
    typer.Argument(
        metavar="CONFIG",
        help="A TOML or YAML file: the step, the cases and the protocol.",
        show_default=False,
    ),
]
Cases = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="[CASES]...",
        help="Recordings, folders or globs to use in place of the config's.",
        show_default=False,
    ),
]
Cache = Annotated[
    bool,
    typer.Option("--cache/--no-cache", help=f"Keep features in {CACHE_FOLDER} beside the config."),
]
Jobs = Annotated[int, typer.Option("--jobs", "-j", min=1, help="Cores for growing forests.")]


@contextmanager
def _progress(title: str) -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal, and a line for each tenth of the work in a log."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True)) as bar:
            task = bar.add_task(title, total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total)
        return

    def line(done: int, total: int) -> None:
        if 10 * done // total > 10 * (done - 1) // total:
            print(f"{title}: {done} of {total}", flush=True)

    yield line


def gathered(config: Path, cases: Sequence[str] | None, cache: bool) -> tuple[Job, Cohort]:
    """A config, and the segments of its cases."""
    from cprframe.learning._cohort import gather
    from cprframe.learning._config import load_job
    from cprframe.learning._tables import class_counts

    job = load_job(config, cases or ())
    with _progress("Features") as progress:
        cohort = gather(job, config.parent / CACHE_FOLDER if cache else None, progress)
    segments = cohort.segments
    counts = ", ".join(f"{count} {name}" for name, count in class_counts(segments).items())
    say(f"Patients: {len(set(segments.patient))}. Labelled segments: {counts or 'none'}.")
    _warn(cohort.warnings)
    if any(source.simulated for source in cohort.sources):
        say("SIMULATED recordings: these scores try the mechanics, and are no measure of accuracy.")
    return job, cohort


def validated(job: Job, cohort: Cohort) -> Evaluation:
    """Run the protocol's validation, and print its main scores."""
    from cprframe.learning import evaluate
    from cprframe.learning._tables import trial_scores

    with _progress("Validation") as progress:
        evaluation = evaluate(
            job.step, cohort.segments, job.protocol, sources=cohort.sources, progress=progress
        )
    _warn(evaluation.warnings)
    for name, trial in evaluation.best.items():
        scores = trial_scores(evaluation, trial)
        names = ("recall", "precision", "f1", "auc")
        rows = [[c, *(_shown(own[key]) for key in names)] for c, own in scores["classes"].items()]
        rows.append(["average", _shown(scores["average_recall"]), "", "", ""])
        show_table([f"{name}, {trial.size} features", "Recall", "Precision", "F1", "AUC"], rows)
    splits = len(evaluation.trials[0].folds)
    say(f"\nPercent, pooled over {splits} patient-wise splits (80% interval over the splits).")
    return replace(evaluation, warnings=[*cohort.warnings, *evaluation.warnings])


def _shown(score: dict[str, float | None]) -> str:
    pooled, low, high = score["pooled"], score["p10"], score["p90"]
    if pooled is None:
        return "undefined"
    spread = "" if low is None or high is None else f" ({100 * low:.1f}-{100 * high:.1f})"
    return f"{100 * pooled:.1f}{spread}"


def _warn(warnings: Sequence[str]) -> None:
    for warning in warnings:
        say(f"Warning: {warning}")
