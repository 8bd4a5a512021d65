"""The reductions that move the terrain instead of removing it, and the deep-valley term."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tcgrid.base import parallel
from tcgrid.base.constants import MEAN_RADIUS, MGAL, G
from tcgrid.forward import polar
from tcgrid.forward.job import Job, Sites
from tcgrid.forward.summation import Layer, attractions, from_tops
from tcgrid.kernels.cap import cap
from tcgrid.model.settings import Settings
from tcgrid.model.terrain.terrain_model import TerrainModel
from tcgrid.workflows.terms import placed

# A deep valley lies this far below the mean of Hayford's zones A to I.
VALLEY_DEPTH, VALLEY_RADIUS = 80.0, 8440.0
_RAYS, _RINGS = 48, 6


def faye_anomaly(free_air_anomaly: ArrayLike, terrain_correction: ArrayLike) -> np.ndarray:
    """The anomaly after Helmert's second condensation, which presses the terrain on to the
    geoid."""
    return np.add(free_air_anomaly, terrain_correction)


def rudzki_image(height: ArrayLike) -> np.ndarray:
    """The level down to which rock of the same density stands for the image of terrain of this
    height.

    Inversion in a sphere of radius a takes a mass m at r to m a / r at a² / r, which keeps the
    potential on it.
    """
    height = np.maximum(np.asarray(height, float), 0) / MEAN_RADIUS
    return MEAN_RADIUS * np.expm1(np.log1p(-1.5 * height * (2 + height)) / 3)


def rudzki(
    terrain: TerrainModel, sites: Sites, settings: Settings
) -> tuple[np.ndarray, np.ndarray]:
    """The corrections in Rudzki's form and in Helmert's, which takes the image's attraction on the
    geoid."""
    make_sheets = from_tops(
        terrain, lambda tops: [(np.maximum(tops[0], 0), None), (rudzki_image(tops[0]), None)]
    )
    ground, earth = (
        np.maximum(sites.bases[:, 0], 0),
        None if settings.flat_earth else sites.earth_radius,
    )

    def attraction(sheet: int, level: np.ndarray, height: np.ndarray) -> np.ndarray:
        """Of the rock from sea level to a sheet: a cap to its level at the station, and the relief
        about that."""
        shifted = (sites.bumps[:, :1] if sheet == 0 else -sites.bumps[:, :1]) * (
            ground[:, None] > 0
        )
        here = dataclasses.replace(
            sites, height=height, bases=level[:, None], surfaces=level[:, None] - shifted
        )
        layer, radii = Layer(sheet, settings.density, level, bent=True), np.array([settings.radius])
        relief = attractions(
            terrain, "rudzki", make_sheets, [layer], here, radii, settings, not settings.flat_earth
        )[0]
        return relief[0, :, 0] + G * MGAL * settings.density * cap(
            height, 0.0, level, settings.radius, earth
        )

    removed = attraction(0, ground, sites.height)
    at_station, on_geoid = (
        -attraction(1, rudzki_image(ground), height) for height in (sites.height, 0 * ground)
    )
    return at_station - removed, on_geoid - removed


def rudzki_correction(
    lon: ArrayLike,
    lat: ArrayLike,
    height: ArrayLike,
    terrain: Any,
    helmert: bool = False,
    **settings: Any,
) -> np.ndarray:
    """To add to a free-air anomaly: the rock above sea level is replaced by its image below it.

    With ``helmert`` the image's attraction is taken on the geoid. ``settings`` are those of
    ``correct``.
    """
    terrain, sites, known, checked = placed(lon, lat, height, terrain, settings)
    out = np.full(len(known), np.nan)
    with parallel.using(checked.threads):
        out[known] = rudzki(terrain, sites, checked)[helmert]
    return out


def deep_valley(job: Job) -> np.ndarray:
    def term(n: int) -> float:
        height, total = job.sites.height[n], 0.0
        circles = polar.radii(
            np.unique([0, min(VALLEY_RADIUS, job.edges[-1]), job.edges[-1]]),
            job.sites.cell[n] / 32,
            _RINGS,
        )
        distance, azimuth = polar.shells(circles, _RAYS, _RINGS)
        areas, close = polar.band_areas(job, n, circles), distance[:, 0] < VALLEY_RADIUS
        for bands in (close, ~close):
            r, angle = distance[bands], azimuth[bands]
            rock = np.nan_to_num(
                job.around(n, r * np.sin(angle), r * np.cos(angle))[0][0], nan=height
            ).reshape(angle.shape)
            if (
                bands is close
                and np.average(rock.mean(axis=1), weights=areas[close]) - height < VALLEY_DEPTH
            ):
                return 0.0
            total += (
                polar.columns(job, n, r, height, np.maximum(rock, height)).mean(axis=1)
                @ areas[bands]
            )
        return G * MGAL * job.sites.density[n] * total

    return np.array(parallel.each(term, range(len(job.sites)), "Deep valleys"))


def deep_valley_correction(
    lon: ArrayLike, lat: ArrayLike, height: ArrayLike, terrain: Any, **settings: Any
) -> np.ndarray:
    """To add to a free-air anomaly: the upward pull of the terrain that stands higher than the
    station.

    It is zero unless the station is 80 m or more below the mean height within 8.44 km.
    """
    terrain, sites, known, checked = placed(lon, lat, height, terrain, settings)
    out = np.full(len(known), np.nan)
    with parallel.using(checked.threads):
        out[known] = deep_valley(Job(terrain, sites, checked, np.array([0, checked.radius])))
    return out
