"""Converts the saved work of earlier releases to the journal's current format.

Format 1 was written by release 0.1, and format 2 by later releases. To add a format, raise
``FORMAT``, write one function that converts the format before it, and call that function last in
``upgraded_run`` or ``upgraded_pieces``.
"""

import functools
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from tcgrid.base.constants import MGAL, STANDARD_RADIUS, G
from tcgrid.base.errors import count, log
from tcgrid.base.flags import Flag
from tcgrid.forward.fields.masses import REFERENCE_HEIGHT
from tcgrid.forward.fields.zones import has_large_cells
from tcgrid.forward.sites import place_rows, recognised_ships
from tcgrid.kernels.pyramid.station import NEAR_ZONE_CELLS
from tcgrid.model.input_errors import dem_error_at
from tcgrid.model.platforms import Platform
from tcgrid.model.settings import Settings
from tcgrid.model.survey import Survey
from tcgrid.model.terrain.terrain_model import TerrainModel

Arrays = dict[str, np.ndarray]
FORMAT = 2
# The settings whose defaults a run keeps, and those defaults in the release that wrote format 1.
FORMAT_1_DEFAULTS = {
    "station_height": "blend",
    "tolerance": 0.005,
    "density": 2670.0,
    "water_density": 1027.0,
    "lake_density": 1000.0,
    "ice_density": 917.0,
}
REVISED = "revised"  # an array in each block of a grid that was saved after release 0.2
_HIGHEST_RIGHT = 10e3  # metres
_BY_AN_EDGE = 8  # cells; within this distance, missing nodes affect the surface near a station


def upgraded_run(saved: dict[str, Any]) -> dict[str, Any]:
    """The contents of run.json, with the keys 'format' and 'defaults' that format 1 lacked."""
    defaults = saved.get("defaults")
    known = defaults if isinstance(defaults, dict) else {}
    return saved | {
        "format": saved.get("format", 1),
        "defaults": {name: known.get(name, value) for name, value in FORMAT_1_DEFAULTS.items()},
    }


def upgraded_pieces(
    pieces: Iterable[Arrays], stations: Survey, terrain: TerrainModel, settings: Settings
) -> Iterator[Arrays]:
    """Yield saved pieces of stations in the current format.

    A piece is left out if it may contain results that a later release corrected.
    """
    may_borrow_depth = functools.cache(lambda: _may_borrow_depth(terrain))
    stale = 0
    for piece in pieces:
        is_released = "platform" not in piece  # an array that was added after release 0.2
        if is_released and (
            has_wrong_datum(piece, stations)
            or _has_ships(piece["rows"], stations, terrain, settings)
            or _has_near_rings(piece, settings)
        ):
            stale += len(piece["rows"])
        elif "footing" in piece:  # an array that format 2 added
            yield piece
        elif converted := _from_format_1(piece, stations, terrain, settings, may_borrow_depth()):
            yield converted
        else:
            stale += len(piece["rows"])
    _tell_stale(stale)


def has_distant_errors(terrain: TerrainModel, settings: Settings, height: float) -> bool:
    """Whether release 0.2 gave a wrong field for this radius, these cells or so great a height."""
    is_long = settings.radius > STANDARD_RADIUS
    return is_long or has_large_cells(terrain) or height > _HIGHEST_RIGHT


def with_field_width(
    pieces: Iterable[Arrays], width: int, terrain: TerrainModel, settings: Settings
) -> Iterator[Arrays]:
    """Yield pieces that have so many values for each station.

    Up to release 0.2, a field had one value fewer. Such a piece is left out if it may be wrong: if
    it has a reference, or by ``has_distant_errors``.
    """
    stale = 0
    for piece in pieces:
        values = piece.get("rings")
        if values is None or values.shape[1] == width:
            yield piece
        elif np.isfinite(values[:, REFERENCE_HEIGHT]).any() or has_distant_errors(
            terrain, settings, float(np.nan_to_num(piece["height"]).max())
        ):
            stale += len(values)
        else:
            yield piece | {"rings": np.pad(values, ((0, 0), (0, 1)), constant_values=np.nan)}
    _tell_stale(stale)


def _tell_stale(stations: int) -> None:
    if stations:
        log.info(
            "An older release saved results that this release corrects. This affects "
            f"{count(stations, 'station')}; they are computed again."
        )


def has_wrong_datum(piece: Arrays, stations: Survey) -> bool:
    """Whether release 0.2 saved this piece, and took the positions of --layout usgs as WGS84."""
    by_layout = "--layout" in stations.stated and "--crs" not in stations.stated
    return "platform" not in piece and by_layout and bool(stations.as_table().crs)


def _has_near_rings(piece: Arrays, settings: Settings) -> bool:
    """Whether a ring ends in the near zone. Up to release 0.2, it could miss the tolerance."""
    between = settings.rings()[1][1:-1]
    if settings.method.name != "adaptive" or not len(between) or "cell" not in piece:
        return False
    return bool((between[0] < NEAR_ZONE_CELLS * piece["cell"]).any())


def _has_ships(
    rows: np.ndarray, stations: Survey, terrain: TerrainModel, settings: Settings
) -> bool:
    """Whether 'auto' finds a ship in these rows. Up to release 0.2, it raised the sea floor."""
    places = stations.lon[rows], stations.lat[rows], stations.height[rows]
    on_track = stations.setups.platform[rows] == Platform.SHIP
    ships = on_track | recognised_ships(terrain, *places)
    return settings.station_height == "auto" and bool(ships.any())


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
    """Add the arrays that a piece of format 1 lacks.

    It returns None if the piece may contain results that were later corrected. docs/upgrading.md
    lists those cases.
    """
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
