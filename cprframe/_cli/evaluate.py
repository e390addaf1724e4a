"""``cprframe evaluate``."""

from pathlib import Path

from cprframe._cli import learning, options
from cprframe._cli.terminal import say


def evaluate(
    config: learning.Config,
    cases: learning.Cases = None,
    output: options.OutputFolder = Path("cprframe-evaluation"),
    cache: learning.Cache = True,
    jobs: learning.Jobs = 1,
) -> None:
    """Score a classifier patient-wise on labelled cases, and write tables and figures."""
    from joblib import parallel_config

    job, cohort = learning.gathered(config, cases, cache)
    with parallel_config("threading", n_jobs=jobs):
        evaluation = learning.validated(job, cohort)
    say(f"Written to {output}: {', '.join(evaluation.write(output))}")
