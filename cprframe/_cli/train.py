"""``cprframe train``."""

from pathlib import Path
from typing import Annotated

import typer

from cprframe._cli import learning
from cprframe._cli.terminal import say
from cprframe._errors import InputError


def train(
    config: learning.Config,
    cases: learning.Cases = None,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The model file to write.")
    ] = Path("model.npz"),
    validate: Annotated[
        bool,
        typer.Option("--validate/--no-validate", help="Score it first, and keep the scores."),
    ] = True,
    cache: learning.Cache = True,
    jobs: learning.Jobs = 1,
) -> None:
    """Train a classifier on labelled cases, and write a model file that a pipeline can name."""
    from joblib import parallel_config

    from cprframe.learning import train as fit_all

    if output.is_dir():
        raise InputError(output, "is a folder. Name the model file, such as model.npz.")
    job, cohort = learning.gathered(config, cases, cache)
    with parallel_config("threading", n_jobs=jobs):
        scores = learning.validated(job, cohort) if validate else None
        model = fit_all(
            job.step, cohort.segments, job.protocol, sources=cohort.sources, evaluation=scores
        )
    model.save(output)
    say(f"Written to {output}. Name it in a pipeline as the parameter 'model' of {job.step.name}.")
