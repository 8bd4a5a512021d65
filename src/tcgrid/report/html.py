"""Fills the HTML templates. Every value is escaped, and every page is one file that needs no
network."""

import base64
import io
from typing import Any

import jinja2
from matplotlib.figure import Figure

from tcgrid._version import __version__


def _picture(figure: Figure) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png")
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()


def render(template: str, **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("tcgrid.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters["picture"] = _picture
    return environment.get_template(template).render(version=__version__, **values)
