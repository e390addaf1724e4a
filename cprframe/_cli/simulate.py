"""``cprframe simulate``."""

from pathlib import Path
from typing import Annotated

import typer

from cprframe._cli import options
from cprframe._cli.terminal import say


def simulate(
    output: options.OutputFolder = Path("cprframe-simulated"),
    seed: options.Seed = 0,
    count: Annotated[int, typer.Option("--count", min=1, help="How many patients.")] = 1,
) -> None:
    """Write simulated recordings, each with its truth as an annotations file."""
    from cprframe import testing
    from cprframe._annotations.write import annotations_csv
    from cprframe._writing import write_file

    for number in range(seed, seed + count):
        simulation = testing.simulate(number)
        stem = f"simulated-{number:03d}"
        simulation.case.save(output / f"{stem}.h5")
        truth = annotations_csv(list(simulation.truth.values()), simulation.case.span)
        write_file(output / f"{stem}.annotations.csv", truth)
        say(f"Wrote {output / stem}.h5 and its truth, {stem}.annotations.csv")
    say("SIMULATED: use these to try the mechanics, never to claim accuracy.")
