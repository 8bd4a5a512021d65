"""Fills the HTML templates. Every value is escaped, and every page is one file that needs no
network."""

import base64
import re
from typing import Any

import jinja2
from markupsafe import Markup
from matplotlib.figure import Figure

from tcgrid._version import __version__
from tcgrid.report.figures import as_png

_NUMBER = re.compile(
    r"((?<![\w.])[-+−]?\d[\d,]{0,14}(?:\.\d{1,9})?(?: ± [\d.]{1,9})?"
    r"(?: (?:k?m|[mµ]Gal|kg/m³))?(?!\w))"
)


def _picture(figure: Figure) -> str:
    return (
        "data:image/png;base64," + base64.b64encode(as_png(figure, min(figure.dpi, 150))).decode()
    )


def _unbroken(text: str) -> Markup:
    """The text as HTML, in which no line can break inside a number or before its unit."""
    parts = _NUMBER.split(text)  # every second part is a number
    kept = Markup('<span class="number">{}</span>')
    return Markup().join(kept.format(part) if n % 2 else part for n, part in enumerate(parts))


def render(template: str, **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("tcgrid.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters["picture"] = _picture
    environment.filters["unbroken"] = _unbroken
    return environment.get_template(template).render(version=__version__, **values)
