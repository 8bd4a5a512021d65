"""A correction's finished parts, to and from the pieces of a journal."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from tcgrid.base.constants import MGAL, G
from tcgrid.base.errors import count, log
from tcgrid.forward.solution import Part, Solution
from tcgrid.io.journal import Arrays, Journal
from tcgrid.model.input_errors import dem_error_at
from tcgrid.model.settings import Settings
from tcgrid.model.survey import Survey
from tcgrid.model.terrain.terrain_model import TerrainModel

_COUNT = "count "


def as_piece(part: Part) -> Arrays:
    counts = {_COUNT + name: np.array(number) for name, number in part.counts.items()}
    return {"rows": part.rows, **part.solution.arrays(), **counts}


def _from_format_1(
    piece: Arrays, stations: Survey, terrain: TerrainModel, settings: Settings
) -> Arrays | None:
    """A piece of release 0.1 with the arrays that it lacks; None if it may hold results that have
    since been corrected, as docs/upgrading.md lists them."""
    if "rings" not in piece:  # its stations were left out
        return piece | {"footing": piece["dem_height"]}
    under_water = (piece["bases"] != piece["bases"][:, :1]).any()
    if (
        terrain.layers.lake
        or terrain.layers.ice
        or (stations.measured is not None and stations.measured[piece["rows"]].any())
        or (under_water and (settings.uncertainty or getattr(settings.method, "linear", False)))
    ):
        return None
    added = {"footing": piece["dem_height"]}
    if settings.uncertainty:
        free, size = (
            settings.station_height == "free",
            dem_error_at(settings.uncertainty, piece["cell"]),
        )
        added["sigma_dem_of_slab"] = 2 * np.pi * G * MGAL * piece["density"] * size * free
        added["sigma_dem_of_terrain"] = piece["sigma_dem_of_terrain" if free else "sigma_dem"]
    return piece | added


def saved_parts(
    journal: Journal, stations: Survey, terrain: TerrainModel, settings: Settings
) -> Iterator[Part]:
    stale = 0
    for _, saved in journal.entries():
        piece = saved if "footing" in saved else _from_format_1(saved, stations, terrain, settings)
        if piece is None:
            stale += len(saved["rows"])
            continue
        solution = Solution.blank(len(piece["rows"]), len(terrain.layers.names), settings)
        for name, values in solution.arrays().items():
            values[:] = piece.get(name, values)
        counts = {
            name.removeprefix(_COUNT): int(piece[name]) for name in piece if name.startswith(_COUNT)
        }
        yield Part(piece["rows"], solution, Counter(counts))
    if stale:
        log.info(
            f"This release corrects the saved results of {count(stale, 'station')}; they are "
            "computed again."
        )
