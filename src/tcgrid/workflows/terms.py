"""The terms of a reduction that need terrain, as functions on arrays."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tcgrid.base import parallel
from tcgrid.base.errors import InputError
from tcgrid.forward.job import Job
from tcgrid.forward.sites import place_rows
from tcgrid.io.dems.opening import as_model
from tcgrid.io.kinds import TerrainSource
from tcgrid.io.stations.reader import as_survey
from tcgrid.model.settings import LONGEST_RADIUS, Settings
from tcgrid.reductions import bouguer, isostasy
from tcgrid.reductions.compensation import Isostasy
from tcgrid.reductions.rudzki import inversion
from tcgrid.reductions.valleys import deep_valley


def _term(
    places: tuple[ArrayLike, ArrayLike, ArrayLike],
    source: TerrainSource,
    settings: Settings,
    term: Callable[[Job], np.ndarray],
) -> np.ndarray:
    """A term at the places that lie on the terrain, and NaN at the others."""
    terrain = as_model(source)
    sites = place_rows(terrain, as_survey(places, terrain), slice(None), settings)
    known = np.isfinite(sites.dem_height + sites.height)
    if not known.any():
        raise InputError(
            f"No station stands on {terrain.surface.name}. Check their coordinates and heights."
        )
    out = np.full(len(known), np.nan)
    with parallel.using(settings.threads):
        out[known] = term(
            Job(terrain, sites[known], settings, np.array([settings.inner_radius, settings.radius]))
        )
    return out


def isostatic_effect(
    lon: ArrayLike,
    lat: ArrayLike,
    height: ArrayLike,
    terrain: Any,
    model: Any = "airy",
    **settings: Any,
) -> np.ndarray:
    """Downward attraction of the compensation, and of the terrain beyond ``radius``."""
    chosen = model if isinstance(model, Isostasy) else Isostasy(model)

    def term(job: Job) -> np.ndarray:
        found = isostasy.effects(
            job, chosen, [chosen.radius or LONGEST_RADIUS], bouguer.cap_radius(None, job.settings)
        )
        isostasy.tell_reach(found.reach)
        return -found.total

    return _term(
        (lon, lat, height), terrain, Settings(**{"station_height": "free", **settings}), term
    )


def rudzki_correction(
    lon: ArrayLike,
    lat: ArrayLike,
    height: ArrayLike,
    terrain: Any,
    helmert: bool = False,
    **settings: Any,
) -> np.ndarray:
    """To add to a free-air anomaly: the rock above sea level is replaced by its image below it."""
    return _term(
        (lon, lat, height), terrain, Settings(**settings), lambda job: inversion(job)[helmert]
    )


def deep_valley_correction(
    lon: ArrayLike, lat: ArrayLike, height: ArrayLike, terrain: Any, **settings: Any
) -> np.ndarray:
    """To add to a free-air anomaly: the upward pull of the terrain that stands above the
    station."""
    return _term((lon, lat, height), terrain, Settings(**settings), deep_valley)
