"""``python -m cprframe_rhythm._recipe DATA MODEL`` trains the shipped model."""

import argparse
from pathlib import Path

from cprframe import InputError
from cprframe.learning import train
from cprframe_rhythm._recipe import validate


def main() -> None:
    parser = argparse.ArgumentParser(description="Train the rhythm model on the public databases.")
    parser.add_argument("data", type=Path, help="the folder that holds the databases")
    parser.add_argument("model", type=Path, help="the file to write")
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    try:
        found = validate(given.data, given.seed)
        model = train(
            found.step, found.segments, found.protocol, sources=found.sources, evaluation=found
        )
        model.save(given.model)
    except InputError as error:
        parser.exit(1, f"{error}\n")


if __name__ == "__main__":
    main()
