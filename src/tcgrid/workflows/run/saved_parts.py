"""A correction's finished parts, to and from the pieces of a journal."""

import functools
import json
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tcgrid.base.constants import MGAL, G
from tcgrid.base.errors import count, log
from tcgrid.base.flags import Flag
from tcgrid.forward.sites import place_rows
from tcgrid.forward.solution import Part, Solution
from tcgrid.io.journal import Arrays, Journal
from tcgrid.model.dem_fit import fits_from_records, records_of
from tcgrid.model.input_errors import dem_error_at
from tcgrid.model.settings import Settings
from tcgrid.model.survey import Survey
from tcgrid.model.terrain.terrain_model import TerrainModel

_COUNT = "count "
_BY_AN_EDGE = 8  # cells, within which the near surface feels missing nodes


def _stored_arrays(solution: Solution) -> Arrays:
    """A solution's arrays by their keys in a piece, which stores ``values`` as 'rings'."""
    arrays = solution.arrays()
    return {"rings": arrays.pop("values"), **arrays}


def as_piece(part: Part, settings: Settings) -> Arrays:
    counts = {_COUNT + name: np.array(number) for name, number in part.counts.items()}
    fit = {"fit": np.array(json.dumps(records_of(settings.fitted)))} if settings.fitted else {}
    return {"rows": part.rows, **_stored_arrays(part.solution), **counts, **fit}


def with_saved_fit(settings: Settings, journal: Journal | None) -> Settings:
    """An interrupted run goes on with its own fit, whichever release finishes it."""
    first = next(journal.entries(), None) if journal and settings.station_height == "auto" else None
    if first is None or "fit" not in first[1]:
        return settings
    return replace(
        settings, fitted=fits_from_records(json.loads(str(first[1]["fit"])), "the saved work")
    )


def _may_borrow_depth(terrain: TerrainModel) -> bool:
    """Whether a coarser grid shows sea floor under one of the DEMs."""
    for surface in terrain.surface.chain() if terrain.layers.sea else ():
        rows, columns = (np.linspace(0, size - 1, 48) for size in surface.lattice.window.shape)
        lon, lat = surface.lattice.lonlat(*(each.ravel() for each in np.meshgrid(columns, rows)))
        if surface.coarser and (surface.coarser.owners(lon, lat)[0] < 0).any():
            return True
    return False


def _from_format_1(
    piece: Arrays, stations: Survey, terrain: TerrainModel, settings: Settings, borrowed: bool
) -> Arrays | None:
    """A piece of release 0.1 with the arrays that it lacks; None if it may hold results that have
    since been corrected, as docs/upgrading.md lists them."""
    if "rings" not in piece:  # its stations were left out
        return piece | {"footing": piece["dem_height"]}
    under_water = (piece["bases"] != piece["bases"][:, :1]).any()
    if (
        borrowed
        or (piece["gap"] < _BY_AN_EDGE * piece["cell"]).any()
        or (settings.method.name == "exact" and len(terrain.grids) > 1)
        or terrain.layers.lake
        or terrain.layers.ice
        or (stations.measured is not None and stations.measured[piece["rows"]].any())
        or (under_water and (settings.uncertainty or getattr(settings.method, "linear", False)))
    ):
        return None
    mismatched = place_rows(terrain, stations, piece["rows"], settings).mismatched
    bits = piece["bits"] | mismatched * int(Flag.HEIGHT_MISMATCH)
    added = {"footing": piece["dem_height"], "ground": piece["height"], "bits": bits}
    if settings.uncertainty:
        free, size = (
            settings.station_height == "free",
            dem_error_at(settings.uncertainty, piece["cell"]),
        )
        added["sigma_dem_of_slab"] = 2 * np.pi * G * MGAL * piece["density"] * size * free
        added["sigma_dem_of_terrain"] = piece["sigma_dem_of_terrain" if free else "sigma_dem"]
    return piece | added


def saved_parts(
    journal: Journal, stations: Survey, terrain: TerrainModel, settings: Settings, width: int
) -> Iterator[Part]:
    stale, borrows = 0, functools.cache(lambda: _may_borrow_depth(terrain))
    for _, saved in journal.entries():
        piece = (
            saved
            if "footing" in saved
            else _from_format_1(saved, stations, terrain, settings, borrows())
        )
        if piece is None:
            stale += len(saved["rows"])
            continue
        solution = Solution.blank(len(piece["rows"]), len(terrain.layers.names), settings, width)
        for name, values in _stored_arrays(solution).items():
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
