"""report.html: one file that holds its style, scripts and data, and asks for nothing else."""

import base64
import functools
import importlib.util
from pathlib import Path

import jinja2
import msgspec
from markupsafe import Markup

from cprframe._case.case import Case
from cprframe._report import charts, review, summary, tables, wording
from cprframe._version import __version__

_STATIC = Path(__file__).with_name("static")
_STYLES = ("base.css", "report.css", "charts.css", "print.css")


def report_html(case: Case, plotting_url: str | None = None) -> str:
    """The report of a case.

    Args:
        case: Analysed or not.
        plotting_url: Where a file that holds `plotting_script` lies, relative to the report,
            such as ``../uplot.js``. By default the report holds the script itself.
    """
    data = charts.chart_data(case)
    return render(
        "report.html",
        case=case,
        charts=data,
        cards=summary.cards(case),
        facts=summary.facts(case),
        basis=summary.arrest_basis(case),
        missing=summary.unknown(case, summary.headline_names(case)),
        unknown=summary.unknown(case, list(case.metrics)),
        minutes=tables.minutes(case),
        pauses=tables.longest_pauses(case),
        shocks=tables.shocks(case),
        events=tables.events(case),
        tables={name: tables.plain_table(case, table) for name, table in case._tables.items()},
        file_name=review.file_name(case),
        command=review.command(case),
        version=__version__,
        style=Markup("\n".join([_plotting_file("uPlot.min.css"), *map(stylesheet, _STYLES)])),
        data=_json({**data, "review": review.review_data(case)}),
        samples=_json(charts.packed_signals(case)),
        import_map=_import_map(),
        plotting_url=plotting_url,
        plotting=None if plotting_url else Markup(plotting_script()),
    )


def plotting_script() -> str:
    """The JavaScript of uPlot, the plotting library, with its licence at the top."""
    return _plotting_file("uPlot.iife.js")


def _plotting_file(name: str) -> str:
    # Importing the package would import IPython, which takes longer than the whole report.
    spec = importlib.util.find_spec("uplot")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("the report needs the package uplot-python", name="uplot")
    return (Path(spec.origin).parent / "static" / name).read_text("utf-8")


def stylesheet(name: str = "base.css") -> str:
    """CSS. ``base.css`` has the type, colours, cards and tables that suit any of our pages."""
    return (_STATIC / name).read_text("utf-8")


def render(template: str, **values: object) -> str:
    """One of the templates, filled in. All text is escaped unless it is `Markup`."""
    return _environment().get_template(f"{template}.j2").render(values)


@functools.cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        clock=wording.clock,
        duration=wording.duration,
        name=wording.title,
        target=wording.target_text,
        unit=wording.shown_unit,
        value=wording.shown_value,
        verdict=wording.verdict,
        with_unit=summary.with_unit,
    )
    return environment


def _json(value: object) -> Markup:
    """JSON that cannot end the script element that holds it. NaN becomes null."""
    return Markup(msgspec.json.encode(value).replace(b"<", rb"\u003c").decode())


def _import_map() -> Markup:
    """Lets the modules import each other by name, although the page is a single file."""
    imports = {}
    for path in sorted((_STATIC / "js").glob("*.js")):
        source = path.read_bytes() + f"\n//# sourceURL={path.name}".encode()
        imports[path.name] = f"data:text/javascript;base64,{base64.b64encode(source).decode()}"
    return _json({"imports": imports})
