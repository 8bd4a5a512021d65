"""The attraction of the masses that compensate the terrain, and of the terrain beyond the
correction's radius."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tcgrid.base import parallel, units
from tcgrid.base.constants import MEAN_RADIUS, ROCK_DENSITY, SEA_DENSITY
from tcgrid.base.errors import log
from tcgrid.base.zones import HAYFORD_NUMBERED, TEMPLATES
from tcgrid.forward.job import Job, Sites
from tcgrid.forward.summation import Layer, attractions, from_tops
from tcgrid.model.settings import LONGEST_RADIUS, Settings
from tcgrid.model.terrain.pyramid import Sheet
from tcgrid.model.terrain.terrain_model import TerrainModel
from tcgrid.reductions.compensation import Isostasy
from tcgrid.workflows.terms import placed

_PRATT_UNIT = 100.0  # kg/m³ in a weight of 1


class Effects(NamedTuple):
    """In mGal, as [station, ring]; and the distance to the DEM's edge, which is infinite on a
    global grid."""

    compensation: np.ndarray
    topography: np.ndarray
    indirect: np.ndarray | None
    reach: np.ndarray


def _sea_load(
    height: ArrayLike, density: float, water_density: float, model: Isostasy
) -> tuple[np.ndarray, np.ndarray]:
    height = np.asarray(height, float)
    densities = units.density(density, "density"), units.density(water_density, "water_density")
    return height, model.load([height, np.maximum(height, 0)], densities)


def airy_root(
    height: ArrayLike,
    density: float = ROCK_DENSITY,
    water_density: float = SEA_DENSITY,
    **model: Any,
) -> np.ndarray:
    """Metres of root under ground of this height; negative, an antiroot, under the sea. ``model``
    is as for Isostasy."""
    airy = Isostasy("airy", **model)
    return airy.root(_sea_load(height, density, water_density, airy)[1])


def pratt_density(
    height: ArrayLike,
    density: float = ROCK_DENSITY,
    water_density: float = SEA_DENSITY,
    **model: Any,
) -> np.ndarray:
    """The density, in kg/m³, that compensation adds to a column of this height: negative under
    land."""
    pratt = Isostasy("pratt", **model)
    return pratt.added_density(*_sea_load(height, density, water_density, pratt))


def hayford_rings(radius: float) -> tuple[list[str], list[float]]:
    """The names and outer radii of Hayford's zones, as far as a radius."""
    named = [(zone.name, zone.outer) for zone in TEMPLATES["hayford"]]
    named += [
        (name, min(np.radians(degrees) * MEAN_RADIUS + 1e5 * (degrees == 180), LONGEST_RADIUS))
        for name, degrees in HAYFORD_NUMBERED.items()
    ]
    count = int(np.searchsorted([outer for _, outer in named], radius)) + 1
    return [name for name, _ in named[:count]], [min(outer, radius) for _, outer in named[:count]]


def effects(
    terrain: TerrainModel, sites: Sites, model: Isostasy, settings: Settings, radii: Sequence[float]
) -> Effects:
    """For rings with these outer radii. Topography counts only beyond the terrain correction's
    radius."""
    densities = settings.densities(terrain.layers.names)
    if terrain.layers.density:
        log.warning(
            "Isostasy takes --density for all the rock; the density grid counts in the terrain "
            "correction only."
        )

    def make(tops: list[np.ndarray]) -> list[Sheet]:
        load = model.load([top.astype(float) for top in tops], densities)
        if model.model != "pratt":
            return [*((top, None) for top in tops), (-model.depth - model.root(load), None)]
        added = model.added_density(tops[0], load) / _PRATT_UNIT
        parts = [
            (level, np.maximum(sign * added, 0))
            for sign in (1, -1)
            for level in (tops[0], tops[0] - model.depth)
        ]
        return [*((top, None) for top in tops), *parts]

    first = len(densities)
    if model.model == "pratt":
        roots = [
            Layer(first + n, sign * _PRATT_UNIT, sites.height, True)
            for n, sign in enumerate((1, -1, -1, 1))
        ]
    else:
        roots = [Layer(first, model.contrast, -model.depth)]
    steps = -np.diff([*densities, 0.0])
    name, make_sheets = ("isostasy", model, tuple(densities)), from_tops(terrain, make)
    outer = np.array(radii, float)
    sums, reach = attractions(terrain, name, make_sheets, roots, sites, outer, settings)
    compensation, topography = (
        np.diff(sums.sum(axis=0), axis=1, prepend=0),
        np.zeros((len(sites), len(outer))),
    )
    if (beyond := outer > settings.radius).any():
        layers = [Layer(sheet, step, 0.0) for sheet, step in enumerate(steps)]
        sums = attractions(
            terrain,
            name,
            make_sheets,
            layers,
            sites,
            np.append(settings.radius, outer[beyond]),
            settings,
        )[0]
        topography[:, beyond] = np.diff(sums.sum(axis=0), axis=1)
    indirect = None
    if model.indirect:
        from tcgrid.reductions.indirect import indirect_effect

        indirect = indirect_effect(
            Job(
                terrain,
                sites.unbent(),
                settings,
                np.array([0, min(outer[-1], np.pi * MEAN_RADIUS)]),
            ),
            model,
            densities,
        )
    if model.model == "regional":
        from tcgrid.reductions.flexure import bending

        gravity, lowering = bending(terrain, sites, model, densities, settings, outer)
        compensation += np.diff(gravity, axis=1, prepend=0)
        indirect = None if indirect is None else indirect + lowering
    return Effects(compensation, topography, indirect, reach)


def isostatic_effect(
    lon: ArrayLike,
    lat: ArrayLike,
    height: ArrayLike,
    terrain: Any,
    model: Any = "airy",
    **settings: Any,
) -> np.ndarray:
    """Downward attraction of the compensation, and of the terrain beyond ``radius``: subtract it
    from a complete Bouguer anomaly. ``model`` is 'airy', 'pratt', 'regional' or an Isostasy;
    ``settings`` are those of ``correct``."""
    model = model if isinstance(model, Isostasy) else Isostasy(model)
    terrain, sites, known, checked = placed(
        lon, lat, height, terrain, {"station_height": "free", **settings}
    )
    out = np.full(len(known), np.nan)
    with parallel.using(checked.threads):
        found = effects(terrain, sites, model, checked, [model.radius or LONGEST_RADIUS])
    tell_reach(found.reach)
    out[known] = (
        found.compensation[:, 0]
        + found.topography[:, 0]
        - (0 if found.indirect is None else found.indirect)
    )
    return out


def tell_reach(reach: np.ndarray) -> None:
    if np.isfinite(reach).any():
        log.warning(
            f"Isostasy stops at the DEM's reach, which is {units.show_length(round(reach.min()))} "
            "at the least, so distant terrain and its compensation are left out. Add a global "
            "grid with another --dem."
        )
