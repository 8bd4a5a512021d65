"""The HTML by which results show themselves in a notebook. Every value is escaped."""

from collections.abc import Iterable, Mapping
from html import escape

import numpy as np

from tcgrid.base.errors import count
from tcgrid.base.flags import tally
from tcgrid.model.table import as_text
from tcgrid.workflows.results.outcome import Outcome

_ENDS = 5  # rows that are shown at each end of a long table
# MathJax would take the text between two dollar signs for a formula.
_AS_TEXT = '<div class="tex2jax_ignore mathjax_ignore">{}</div>'


def _row(cells: Iterable[object], tag: str = "td") -> str:
    style = 'style="white-space: nowrap"'
    return "<tr>" + "".join(f"<{tag} {style}>{escape(str(c))}</{tag}>" for c in cells) + "</tr>"


def _cell(value: object) -> str:
    return f"{value:.4f}" if isinstance(value, float) and np.isfinite(value) else as_text(value)


def result_html(result: Outcome) -> str:
    table, size = result.stations.as_table(), len(result.stations)
    shown = sorted({*range(size)[:_ENDS], *range(size)[-_ENDS:]})
    rows = [
        _row(
            [*map(as_text, table.rows[row]), *(_cell(each[row]) for each in result.added.values())]
        )
        for row in shown
    ]
    if size > len(shown):
        rows.insert(_ENDS, _row(["…"] * (len(table.header) + len(result.added))))
    flags = ", ".join(f"{name} {number:,}" for name, number in tally(result.bits).items())
    summary = f"{count(size, 'station')} from {result.stations.name}. Flags: {flags or 'none'}."
    heading = _row([*table.header, *result.added], "th")
    body = f'<div style="overflow-x: auto"><table>{heading}{"".join(rows)}</table></div>'
    return _AS_TEXT.format(f"<p>{escape(summary)}</p>{body}")


def lists_html(sections: Mapping[str, Iterable[str]]) -> str:
    """A heading and a list for each section."""
    parts = (
        f"<p><b>{escape(heading)}</b></p><ul>"
        + "".join(f"<li>{escape(line)}</li>" for line in lines)
        + "</ul>"
        for heading, lines in sections.items()
    )
    return _AS_TEXT.format("".join(parts))
