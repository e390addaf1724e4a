"""A case as groups of arrays and attributes, and back: the layout of the case file."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr

from cprframe._case.case import Case
from cprframe._case.columns import Column
from cprframe._case.intervals import Intervals
from cprframe._case.records import CaseMetadata
from cprframe._case.signal import on_grid
from cprframe._case.track import Track

# No name of a user's starts with an underscore, so these cannot collide with a column.
_ROW = "_row"
_COVERAGE = "_coverage"


@dataclass
class Group:
    """Arrays of one length, the first of which is the coordinate of the others."""

    arrays: dict[str, Column] = field(default_factory=dict)
    attrs: dict[str, dict[str, str | float]] = field(default_factory=dict)
    """By array; those of the group itself are under the empty name."""


def to_groups(case: Case) -> dict[str, Group]:
    """The groups of a case, by path."""
    metadata = CaseMetadata(
        recording=case.recording, provenance=case.provenance, metrics=dict(case.metrics)
    )
    groups = {"metadata": Group(attrs={"": {"json": metadata.model_dump_json()}})}
    for name, signal in case.signals.items():
        groups[f"signals/{name}"] = Group(
            {"time": signal["time"].values, "value": signal.values},
            {"time": {"units": "s"}, "value": signal.attrs},
        )
    for track in case.tracks.all():
        path = f"tracks/{track.name}/{track.origin}"
        groups[path] = _table(track._table())
        groups[f"{path}/{_COVERAGE}"] = Group(
            {
                "_span": np.arange(len(track.coverage)),
                "start_s": track.coverage.start,
                "end_s": track.coverage.end,
            }
        )
    return groups | {f"tables/{name}": _table(table) for name, table in case._tables.items()}


def _table(columns: dict[str, Column]) -> Group:
    return Group({_ROW: np.arange(len(next(iter(columns.values()), ()))), **columns})


def from_groups(groups: dict[str, Group]) -> Case:
    """The case that `to_groups` was given."""
    metadata = CaseMetadata.model_validate_json(str(groups["metadata"].attrs[""]["json"]))
    signals, tracks, tables = {}, [], {}
    for path, group in groups.items():
        columns = {key: values for key, values in group.arrays.items() if key != _ROW}
        match path.split("/"):
            case ["signals", name]:
                attrs = group.attrs["value"]
                signals[name] = on_grid(
                    columns["value"],
                    columns["time"],
                    float(attrs["rate_hz"]),
                    str(attrs["units"]),
                    str(attrs.get("description", "")),
                )
            case ["tracks", name, origin]:
                spans = groups[f"{path}/{_COVERAGE}"].arrays
                start, end = columns.pop("start_s"), columns.pop("end_s", None)
                label, coverage = columns.pop("label"), Intervals(spans["start_s"], spans["end_s"])
                tracks.append(
                    Track(
                        name, start, end, label, origin=origin, columns=columns, coverage=coverage
                    )
                )
            case ["tables", name]:
                tables[name] = pd.DataFrame(columns)
    return Case(
        signals,
        tracks,
        metadata.recording,
        metrics=metadata.metrics,
        tables=tables,
        provenance=metadata.provenance,
    )


def to_datatree(case: Case) -> xr.DataTree:
    """The groups of a case as xarray's tree."""
    nodes = {}
    for path, group in to_groups(case).items():
        dimension = next(iter(group.arrays), "")
        variables = {k: (dimension, v, group.attrs.get(k)) for k, v in group.arrays.items()}
        nodes[path] = xr.Dataset(variables, attrs=group.attrs.get(""))
    return xr.DataTree.from_dict(nodes)
