"""Stores the results for a group of stations as a piece of the journal, and reads them back."""

import json
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tcgrid.forward.solution import Part, Solution
from tcgrid.io.journal import Arrays, Journal
from tcgrid.io.journal_formats import has_wrong_datum, upgraded_pieces, with_field_width
from tcgrid.model.dem_fit import fits_from_records, records_of
from tcgrid.model.settings import Settings
from tcgrid.model.survey import Survey
from tcgrid.model.terrain.terrain_model import TerrainModel

_COUNT = "count "
TILE = "tile-"  # begins the name of a piece of tiles.py


def _stored_arrays(solution: Solution) -> Arrays:
    """A solution's arrays by their keys in a piece, which stores ``values`` as 'rings'."""
    arrays = solution.arrays()
    return {"rings": arrays.pop("values"), **arrays}


def _pieces(journal: Journal) -> Iterator[Arrays]:
    names = (name for name in journal.names() if not name.startswith(TILE))
    return filter(None, map(journal.get, names))


def as_piece(part: Part, settings: Settings) -> Arrays:
    counts = {_COUNT + name: np.array(number) for name, number in part.counts.items()}
    fit = {"fit": np.array(json.dumps(records_of(settings.fitted)))} if settings.fitted else {}
    return {"rows": part.rows, **_stored_arrays(part.solution), **counts, **fit}


def with_saved_fit(settings: Settings, stations: Survey, journal: Journal | None) -> Settings:
    """An interrupted run goes on with its own fit, whichever release finishes it."""
    pieces = _pieces(journal) if journal and settings.station_height == "auto" else ()
    first = next((piece for piece in pieces if not has_wrong_datum(piece, stations)), None)
    if first is None or "fit" not in first:
        return settings
    return replace(
        settings, fitted=fits_from_records(json.loads(str(first["fit"])), "the saved work")
    )


def saved_parts(
    journal: Journal, stations: Survey, terrain: TerrainModel, settings: Settings, width: int
) -> Iterator[Part]:
    """Yield the finished parts that a journal contains."""
    pieces = with_field_width(_pieces(journal), width, terrain, settings)
    for piece in upgraded_pieces(pieces, stations, terrain, settings):
        solution = Solution.blank(len(piece["rows"]), len(terrain.layers.names), settings, width)
        for name, values in _stored_arrays(solution).items():
            values[:] = piece.get(name, values)
        counts = {
            name.removeprefix(_COUNT): int(piece[name]) for name in piece if name.startswith(_COUNT)
        }
        yield Part(piece["rows"], solution, Counter(counts))
