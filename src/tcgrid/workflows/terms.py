"""Places arrays of stations on a terrain, for the reductions that are called on their own."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tcgrid.base.errors import InputError
from tcgrid.forward.job import Sites, place
from tcgrid.io.dems.opening import as_model
from tcgrid.io.stations.reader import as_survey
from tcgrid.model.settings import Settings
from tcgrid.model.terrain.terrain_model import TerrainModel


def placed(
    lon: ArrayLike, lat: ArrayLike, height: ArrayLike, terrain: Any, settings: dict[str, Any]
) -> tuple[TerrainModel, Sites, np.ndarray, Settings]:
    """The terrain, the stations that stand on it, which of those given they are, and the checked
    settings."""
    terrain, checked = as_model(terrain), Settings(**settings)
    stations = as_survey((lon, lat, height), terrain)
    sites = place(terrain, stations.lon, stations.lat, stations.height, checked)
    known = np.isfinite(sites.dem_height + sites.height)
    if not known.any():
        raise InputError(
            f"No station stands on {terrain.surface.name}. Check their coordinates and heights."
        )
    return terrain, sites[known], known, checked
