"""Chooses the column that names the stations."""

import numpy as np

from tcgrid.base.choices import Candidate, choose
from tcgrid.io.stations import headers
from tcgrid.model.survey import Coordinates
from tcgrid.model.table import Table, as_text

_ROWS = 2000  # that are compared


def id_column(table: Table, coordinates: Coordinates) -> int | None:
    """The best-named column, unless it names something larger, such as a survey or a line.

    A station may be read several times. So the names are counted against the places, not the rows.
    """
    ranks = headers.candidates(table, "id")
    by_name = sorted(ranks, key=lambda place: -ranks[place])
    if not by_name:
        return None
    crs, x, y = coordinates
    step = 1e-3 if crs.is_geographic else 100.0  # about 100 m, which hides the scatter of a GPS
    cells = np.round((x[:_ROWS] + 1j * y[:_ROWS]) / step)
    places, rows = len(np.unique(cells[np.isfinite(cells)])), table.rows[:_ROWS]
    names = {place: len({as_text(row[place]) for row in rows}) for place in by_name}
    naming = next((place for place in by_name if names[place] > places / 2), None)
    # With no better column, only a constant such as SURVEY_ID is given up.
    is_survey = names[by_name[0]] == 1 and len(headers.words(table.header[by_name[0]])) > 1
    if naming == by_name[0] or (naming is None and not (is_survey and places > 4)):
        return by_name[0]
    candidates: list[Candidate[int | None]] = [
        Candidate(naming, "none" if naming is None else repr(table.header[naming]), ""),
        Candidate(
            by_name[0],
            repr(table.header[by_name[0]]),
            f"--id-column {table.header[by_name[0]]!r}",
            "its values repeat at different places",
            ruled_out=True,
        ),
    ]
    return choose(f"the column of station names in {table.name}", candidates, lambda *_: 0.0)
