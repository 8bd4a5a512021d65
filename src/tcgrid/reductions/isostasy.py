"""The attraction of the masses that compensate the terrain, and of the terrain beyond the
correction's radius."""

import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tcgrid.base import units
from tcgrid.base.constants import MEAN_RADIUS, ROCK_DENSITY, SEA_DENSITY
from tcgrid.base.errors import warn
from tcgrid.base.signatures import public
from tcgrid.base.units import Length, Rho
from tcgrid.base.zones import HAYFORD_NUMBERED, TEMPLATES
from tcgrid.forward.job import Job
from tcgrid.forward.summation import summed_on_pyramid
from tcgrid.model.body import Body, terrain_beyond_levels
from tcgrid.model.settings import LONGEST_RADIUS
from tcgrid.reductions.bouguer import BouguerBody
from tcgrid.reductions.compensation import Isostasy
from tcgrid.reductions.indirect import indirect_effect
from tcgrid.reductions.roots import compensating_bodies, load_for

# Keywords of Isostasy that the first release accepted here, with their defaults. See ``public``.
_OF_ISOSTASY = {"rigidity": 1e22, "radius": None, "indirect": False}


class Effects(NamedTuple):
    """Corrections in mGal, the first two as [station, ring]."""

    compensation: np.ndarray
    topography: np.ndarray  # beyond the terrain correction's radius
    indirect: np.ndarray | None
    reach: np.ndarray  # the distance to the DEM's edge, which is infinite on a global grid

    @property
    def total(self) -> np.ndarray:
        summed = (self.compensation + self.topography).sum(axis=1)
        return summed if self.indirect is None else summed + self.indirect


def _sea_load(
    height: ArrayLike, density: Rho, water_density: Rho, model: Isostasy
) -> tuple[np.ndarray, np.ndarray]:
    height = np.asarray(height, float)
    densities = units.density(density, "density"), units.density(water_density, "water_density")
    return height, model.load([height, np.maximum(height, 0)], densities)


@public(ignored=_OF_ISOSTASY)
def airy_root(
    height: ArrayLike,
    density: Rho = ROCK_DENSITY,
    water_density: Rho = SEA_DENSITY,
    *,
    depth: Length | None = None,
    contrast: Rho = 600.0,
    balance: str | None = None,
) -> np.ndarray:
    """Compute the thickness of the crustal root in the Airy–Heiskanen model.

    Parameters
    ----------
    height
        The height of the rock's surface, in metres. Below sea level it is sea floor.
    density, water_density
        The densities of the rock and the sea, in kg/m³. A value under 20 is read as g/cm³.
    depth
        The thickness of the normal crust, in metres or as text with a unit. The default is 30 km.
    contrast
        The density of the mantle minus that of the crust, in kg/m³.
    balance
        'mass' (the default) or 'pressure'. See ``tcgrid.Isostasy``.

    Returns
    -------
    numpy.ndarray
        The thickness in metres. Under the sea it is negative, which means an antiroot.
    """
    airy = Isostasy("airy", depth=depth, contrast=contrast, balance=balance)
    return airy.root(_sea_load(height, density, water_density, airy)[1])


@public(ignored={**_OF_ISOSTASY, "contrast": 600.0})
def pratt_density(
    height: ArrayLike,
    density: Rho = ROCK_DENSITY,
    water_density: Rho = SEA_DENSITY,
    *,
    depth: Length | None = None,
    balance: str | None = None,
) -> np.ndarray:
    """Compute the density that compensation adds to a column in the Pratt–Hayford model.

    Parameters
    ----------
    height
        The height of the rock's surface, in metres. Below sea level it is sea floor.
    density, water_density
        The densities of the rock and the sea, in kg/m³. A value under 20 is read as g/cm³.
    depth
        The depth of compensation below the rock's surface, in metres or as text with a unit. The
        default is 113.7 km.
    balance
        'pressure' (the default) or 'mass'. See ``tcgrid.Isostasy``.

    Returns
    -------
    numpy.ndarray
        The added density in kg/m³. It is negative under land.
    """
    pratt = Isostasy("pratt", depth=depth, balance=balance)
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


def _terrain(job: Job, denser: float) -> list[Body]:
    densities = job.settings.densities(job.terrain.layers.names)
    bodies = terrain_beyond_levels([0.0] * len(densities), densities, job.graded)
    return [replace(bodies[0], density=bodies[0].density + denser), *bodies[1:]]


def effects(
    job: Job, model: Isostasy, radii: Sequence[float], cap: float, denser: float = 0.0
) -> Effects:
    """For rings with these outer radii, after a Bouguer body that reaches to ``cap``.

    ``denser`` is added to the rock's density everywhere.
    """
    settings, edges = job.settings, np.array([0, *radii], float)
    load = load_for(model, settings, job.terrain.layers, denser)
    job = replace(
        job, sites=job.sites.on_dem_alone(), edges=edges, masses=lambda _: compensating_bodies(load)
    )
    compensation, reach = summed_on_pyramid(job)
    topography, terrain = np.zeros(compensation.shape), functools.partial(_terrain, denser=denser)
    if (beyond := edges[1:] > settings.radius).any():
        distant = replace(job, edges=np.append(settings.radius, edges[1:][beyond]), masses=terrain)
        # The complete anomaly has already taken this terrain as level, as far as the cap reaches.
        body = BouguerBody(job.sites.height, job.sites.bases, job.densities(), cap, job.earth)
        reaches = settings.radius, *np.minimum(distant.edges[1:], cap)
        level = np.diff([body.denser(denser).upward(each) for each in reaches], axis=0).T
        topography[:, beyond] = summed_on_pyramid(distant).rings - level
    indirect = None
    if model.indirect:
        indirect = indirect_effect(
            replace(job, masses=lambda each: terrain(each) + job.masses(each))
        )
    if model.model == "regional":
        from tcgrid.reductions.flexure import bending

        gravity, lowering = bending(job, load)
        compensation += gravity
        indirect = None if indirect is None else indirect + lowering
    return Effects(compensation, topography, indirect, reach)


def tell_reach(reach: np.ndarray) -> None:
    if np.isfinite(reach).any():
        warn(
            "The isostatic correction stops at the edge of the DEM, which comes within "
            f"{units.show_length(round(reach.min()))} of a station. The distant terrain and its "
            "compensation are left out. Add a global grid with another --dem.",
            mgal=10,
        )
