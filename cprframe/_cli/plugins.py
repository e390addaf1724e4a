"""``cprframe plugins``."""

import json
from typing import Annotated

import typer

from cprframe._cli import options
from cprframe._cli.terminal import say, show_table


def plugins(
    step: Annotated[
        str | None, typer.Argument(metavar="[STEP]", help="Show this step's parameters.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """List the installed plugins and what they register, or explain one step."""
    from cprframe._plugins.registry import KINDS, installed, summary

    if step is not None:
        _explain(step, as_json)
        return
    found = installed().plugins
    if as_json:
        listing = [
            {"name": p.name, "distribution": p.distribution, "version": p.version, "error": p.error}
            | {f"{kind}s": [cls.name for cls in p.classes.get(kind, ())] for kind in KINDS}
            for p in found
        ]
        say(json.dumps(listing, indent=2))
        return
    rows = []
    for plugin in found:
        items = [[k, c.name, summary(c)] for k, classes in plugin.classes.items() for c in classes]
        items = items or [["FAILED", "", plugin.error] if plugin.error else ["nothing", "", ""]]
        rows += [[plugin.name, plugin.version, *items[0]], *(["", "", *i] for i in items[1:])]
    show_table(["Plugin", "Version", "Registers", "Name", "Description"], rows)
    if not found:
        say("No plugins are installed.")


def _explain(name: str, as_json: bool) -> None:
    from pydantic_core import to_json

    from cprframe._errors import InputError, suggest
    from cprframe._plugins.registry import installed, summary

    steps = installed().steps
    if name not in steps:
        raise InputError(f"step '{name}'", f"is not installed. {suggest(name, steps)}")
    entry = steps[name]
    cls = entry.cls
    if as_json:
        say(json.dumps(cls.model_json_schema(), indent=2))
        return
    say(f"{name} ({entry.kind}, plugin {entry.plugin} {entry.version}): {summary(cls)}")
    say(f"Needs: {', '.join(cls.needs).replace('|', ' or ') or 'nothing'}")
    say(f"Uses if present: {', '.join(cls.uses) or 'nothing'}")
    parameters = []
    for key, field in cls.model_fields.items():
        default = field.get_default(call_default_factory=True)
        shown = "required" if field.is_required() else to_json(default, fallback=str).decode()
        parameters.append([key, shown, " ".join((field.description or "").split())])
    show_table(["Parameter", "Default", "Meaning"], parameters)
    show_table(
        ["Provides", "Unit", "Meaning"], ([o.path, o.unit, o.description] for o in cls.provides)
    )
