"""Rudzki's inversion: the rock above sea level is replaced by its image below it."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from tcgrid.base.constants import MEAN_RADIUS
from tcgrid.base.signatures import public
from tcgrid.forward.job import Job
from tcgrid.forward.summation import summed_on_pyramid
from tcgrid.model.body import Body, Shape, Strata, level_bodies, rock_beyond_level


@public()
def rudzki_image(height: ArrayLike) -> np.ndarray:
    """Compute how deep the image of the terrain reaches in Rudzki's inversion.

    Inversion in a sphere of radius a replaces a mass m at radius r with a mass m a / r at radius a²
    / r. This leaves the potential on the sphere unchanged. The image is represented by rock of the
    terrain's density, from sea level down to the returned height.

    Parameters
    ----------
    height
        The height of the terrain above sea level, in metres.

    Returns
    -------
    numpy.ndarray
        The height of the image's base in metres, which is negative under land.
    """
    height = np.maximum(np.asarray(height, float), 0) / MEAN_RADIUS
    return MEAN_RADIUS * np.expm1(np.log1p(-1.5 * height * (2 + height)) / 3)


def _land(strata: Strata) -> np.ndarray:
    return np.maximum(strata.tops[0], 0)


def _image(strata: Strata) -> np.ndarray:
    return rudzki_image(strata.tops[0])


def _mirror_image(strata: Strata) -> np.ndarray:
    return -_land(strata)


def _correction(job: Job, shape: Shape, on_geoid: bool = False) -> np.ndarray:
    """For the rock from sea level to a shape, seen from the station or from the geoid under it.

    The level body under the station is taken in closed form, and the rest is summed.
    """
    sites, scale = job.sites, float(not on_geoid)

    def rest(job: Job) -> list[Body]:
        level = shape(Strata(job.sites.bases.T, job.sites.density))
        return rock_beyond_level(shape, level, job.sites.density, job.graded)

    job = replace(job, sites=replace(sites, height=scale * sites.height), masses=rest)
    bodies = level_bodies([shape(Strata(sites.own_bases.T, sites.density))], [sites.density])
    whole = job.field.of_levels(bodies, scale * sites.own_height, job.edges[-1], job.earth)
    return whole + summed_on_pyramid(job).rings.sum(axis=1)


def inversion(job: Job) -> tuple[np.ndarray, np.ndarray]:
    """The corrections in Rudzki's form and in Helmert's, which sees the image from the geoid."""
    image, removed = _mirror_image if job.settings.flat_earth else _image, _correction(job, _land)
    # The image's body runs downwards, so removing it is the same as putting the image in place.
    return removed + _correction(job, image), removed + _correction(job, image, on_geoid=True)
