"""A report as one self-contained HTML page."""

from __future__ import annotations

import base64
import io
import platform
from collections.abc import Sequence
from importlib.metadata import version

from jinja2 import Environment, PackageLoader, StrictUndefined

from lifetree.reports.formats import show, table_cells
from lifetree.reports.page import Plot, Section, Summary
from lifetree.reports.plotting import PLOT_SIZE, STYLE


def page_html(summary: Summary, sections: Sequence[Section]) -> str:
    versions = [f"{name} {version(name)}" for name in ("lifetree", "pyomo", "highspy", "numpy", "scipy")]
    versions.append(f"Python {platform.python_version()}")
    return (
        _environment().get_template("page.html").render(summary=summary, sections=sections, versions=versions)
    )


def summary_html(summary: Summary) -> str:
    """A fragment for notebooks."""
    return _environment().get_template("summary.html").render(summary=summary)


def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("lifetree.reports"), autoescape=True, undefined=StrictUndefined
    )
    environment.globals.update(
        show=show, table_cells=table_cells, image=_image, kind=lambda block: type(block).__name__
    )
    return environment


def _image(plot: Plot) -> str:
    import matplotlib
    from matplotlib.figure import Figure

    with matplotlib.rc_context(STYLE):
        figure = Figure(figsize=PLOT_SIZE, layout="constrained")
        plot.draw(figure.add_subplot())
        buffer = io.BytesIO()
        figure.savefig(buffer, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()
