"""A report as one self-contained HTML page."""

from __future__ import annotations

import base64
from collections.abc import Sequence
from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined

from lifetree.reports.formats import figure_cells
from lifetree.reports.layout import grids_of, laid_out
from lifetree.reports.page import Origin, Section, Summary
from lifetree.reports.pictures import drawn


def page_html(summary: Summary, sections: Sequence[Section], origin: Origin) -> str:
    template = _environment().get_template("page.html")
    return template.render(summary=summary, layout=laid_out(summary, sections), origin=origin)


def summary_html(summary: Summary) -> str:
    """A fragment for notebooks."""
    return _environment().get_template("summary.html").render(summary=summary)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("lifetree.reports"), autoescape=True, undefined=StrictUndefined
    )
    environment.globals.update(
        figure_cells=figure_cells,
        grids_of=grids_of,
        drawn=drawn,
        address=lambda svg: "data:image/svg+xml;base64," + base64.b64encode(svg.encode()).decode(),
        kind=lambda block: type(block).__name__,
    )
    return environment
