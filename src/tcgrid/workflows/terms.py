"""Places arrays of stations on a terrain, for the reductions that are called on their own."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tcgrid.base.errors import InputError
from tcgrid.forward.job import Sites, place
from tcgrid.io.dems.opening import as_terrain
from tcgrid.io.stations.reader import read_stations
from tcgrid.model.settings import Settings
from tcgrid.model.terrain.terrain_model import Terrain


def placed(
    lon: ArrayLike, lat: ArrayLike, height: ArrayLike, terrain: Any, settings: dict[str, Any]
) -> tuple[Terrain, Sites, np.ndarray, Settings]:
    """The terrain, the stations that stand on it, which of those given they are, and the checked
    settings."""
    terrain, checked = as_terrain(terrain), Settings(**settings)
    stations = read_stations((lon, lat, height), terrain=terrain)
    sites = place(terrain, stations.lon, stations.lat, stations.height, checked)
    known = np.isfinite(sites.dem_height + sites.height)
    if not known.any():
        raise InputError(
            f"No station stands on {terrain._surface.name}. Check their coordinates and heights."
        )
    return terrain, sites[known], known, checked
