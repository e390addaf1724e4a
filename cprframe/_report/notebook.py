"""A case as Jupyter shows it: its course, its main numbers and its contents, with no script."""

from cprframe._case.case import Case
from cprframe._case.intervals import Intervals
from cprframe._report import charts, lanes, summary
from cprframe._report.page import render
from cprframe.dsp import recorded

_WIDTH_PX = 720


def case_html(case: Case) -> str:
    """A fragment of HTML."""
    return render(
        "notebook.html",
        case=case,
        cards=summary.cards(case),
        facts=summary.facts(case),
        basis=summary.arrest_basis(case),
        width=_WIDTH_PX,
        span=charts.whole_span(case),
        lanes={name: _bars(case, name) for name in lanes.lane_names(case)[0]},
        recorded={name: recorded(signal).total for name, signal in case.signals.items()},
    )


def _bars(case: Case, name: str) -> list[tuple[float, float, lanes.Look, str]]:
    """Left, width, look and kind. Marks that share a pixel are joined, to keep notebooks small."""
    track = case.tracks[name]
    start, end = charts.whole_span(case)
    pixel = (end - start) / _WIDTH_PX
    looks, kinds = lanes.looks(track), lanes.kinds(track)
    times = {}
    for kind in dict.fromkeys(kinds):
        own = [other == kind for other in kinds]
        times[kind] = Intervals(track.start[own], track.end[own] + pixel * (track.kind == "point"))
    if name == "arrest":
        times["rosc"] = lanes.circulation(case)
    return [
        ((first - start) / pixel, (last - first) / pixel, looks.get(kind, looks[""]), kind)
        for kind, time in times.items()
        for first, last in time.close_gaps(pixel / 4)
    ]
