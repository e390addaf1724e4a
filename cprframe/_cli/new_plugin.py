"""``cprframe new-plugin``."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from cprframe._cli.terminal import say


class Kind(StrEnum):
    reader = "reader"
    detector = "detector"
    classifier = "classifier"
    metric = "metric"


def new_plugin(
    name: Annotated[str, typer.Argument(metavar="NAME", help="Such as my_device.")],
    kind: Annotated[Kind, typer.Option("--kind", help="What it adds.")],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="DIR", help="Its folder. By default cprframe-NAME."),
    ] = None,
) -> None:
    """Start a plugin: a small package that installs, works and passes its tests."""
    from cprframe._scaffold import create_plugin

    name, folder = create_plugin(name, kind.value, output)
    say(f"Wrote {folder}. Its code is in cprframe_{name}/__init__.py. Next:\n")
    say(f'  cd {folder}\n  pip install -e ".[test]"\n  pytest\n  cprframe plugins')
