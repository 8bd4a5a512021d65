"""Hammer's and Hayford and Bowie's compartments, with their mean heights taken from the DEM."""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from tcgrid.base import zones
from tcgrid.base.units import show_length
from tcgrid.forward import polar
from tcgrid.forward.job import Job, Rings
from tcgrid.model.method_options import Sector

_MOST_SAMPLES = 32  # along each side of a compartment of the unrefined template
_GAUSS = np.polynomial.legendre.leggauss(6)


class Band(NamedTuple):
    name: str
    inner: float
    outer: float
    compartments: int


def bands(job: Job) -> tuple[Band, ...]:
    """The template between the job's radii, continued where it stops short, and refined."""
    options: Sector = job.settings.method
    template = zones.template(options.template)
    if template[-1].outer < job.edges[-1]:
        job.terrain.tell_once(
            f"The sector template ends at {show_length(template[-1].outer)}; Hayford's zones, and "
            "then wider ones, continue it to the radius."
        )
        template += tuple(
            zone for zone in zones.TEMPLATES["hayford"] if zone.outer > 1.1 * template[-1].outer
        )
        while template[-1].outer < job.edges[-1]:
            template += (zones.Zone("+", 1.5 * template[-1].outer, 28),)
    found = []
    for zone, start in zip(template, [0.0, *(zone.outer for zone in template)], strict=False):
        inner, outer = max(start, job.edges[0]), min(zone.outer, job.edges[-1])
        if inner < outer:
            circles = (np.geomspace if inner else np.linspace)(
                inner, outer, options.refine + 1
            ).tolist()
            found += [
                Band(zone.name, *pair, zone.compartments * options.refine)
                for pair in zip(circles[:-1], circles[1:], strict=True)
            ]
    return tuple(found)


class _Pattern(NamedTuple):
    """Sample points of equal area, compartment after compartment, and each compartment's bounds."""

    east: np.ndarray
    north: np.ndarray
    starts: np.ndarray
    inner: np.ndarray
    outer: np.ndarray
    first_azimuth: np.ndarray
    angle: np.ndarray


@functools.lru_cache(maxsize=8)
def _pattern(all_bands: tuple[Band, ...], spacing: float, most: int) -> _Pattern:
    points, bounds = [], []
    for _, inner, outer, parts in all_bands:
        angle = 2 * np.pi / parts
        along, around = (
            min(max(math.ceil(length / spacing), 4), most)
            for length in (outer - inner, angle * outer)
        )
        radius = np.sqrt(inner**2 + (outer**2 - inner**2) * (np.arange(along) + 0.5) / along)
        azimuth = angle * (
            np.arange(parts)[:, None, None] + (np.arange(around)[:, None] + 0.5) / around
        )
        points.append((radius * np.exp(1j * azimuth)).ravel())
        bounds += [(along * around, inner, outer, part * angle, angle) for part in range(parts)]
    counts, *limits = np.array(bounds).T
    everywhere = np.concatenate(points)
    return _Pattern(
        everywhere.imag.copy(),
        everywhere.real.copy(),
        (np.cumsum(counts) - counts).astype(int),
        *limits,
    )


def _pattern_for(job: Job, all_bands: tuple[Band, ...], n: int) -> _Pattern:
    spacing = 2.0 ** math.floor(math.log2(job.sites.cell[n]))
    return _pattern(all_bands, spacing, max(_MOST_SAMPLES // job.settings.method.refine, 4))


def _means(pattern: _Pattern, weight: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.add.reduceat(weight * values, pattern.starts) / np.maximum(
        np.add.reduceat(weight, pattern.starts), 1e-300
    )


def _sloping(
    job: Job,
    n: int,
    pattern: _Pattern,
    base: float,
    top: np.ndarray,
    weight: np.ndarray,
    inner: np.ndarray,
    outer: np.ndarray,
) -> np.ndarray:
    """Each compartment's attraction between two radii, with the plane that fits its heights as its
    top."""
    counts = np.diff(pattern.starts, append=len(top))
    centre = [_means(pattern, weight, values) for values in (pattern.east, pattern.north, top)]
    x, y, z = (
        values - np.repeat(mean, counts)
        for values, mean in zip((pattern.east, pattern.north, top), centre, strict=True)
    )
    xx, xy, yy, xz, yz = (
        _means(pattern, weight, product) for product in (x * x, x * y, y * y, x * z, y * z)
    )
    determinant = np.where(xx * yy - xy * xy > 1e-6 * (xx + yy) ** 2, xx * yy - xy * xy, np.inf)
    tilt = (
        ((xz * yy - yz * xy) / determinant)[:, None, None],
        ((yz * xx - xz * xy) / determinant)[:, None, None],
    )
    nodes, weights = (_GAUSS[0] + 1) / 2, _GAUSS[1] / 2
    radius = inner[:, None, None] + (outer - inner)[:, None, None] * nodes[:, None]
    azimuth = pattern.first_azimuth[:, None, None] + pattern.angle[:, None, None] * nodes
    east, north, mean = (values[:, None, None] for values in centre)
    plane = (
        mean
        + tilt[0] * (radius * np.sin(azimuth) - east)
        + tilt[1] * (radius * np.cos(azimuth) - north)
    )
    columns = (
        polar.columns(job, n, np.maximum(radius, 1e-9), base, plane)
        * radius
        * np.outer(weights, weights)
    )
    return columns.sum(axis=(1, 2)) * (outer - inner) * pattern.angle


def compartments(job: Job, all_bands: tuple[Band, ...], n: int) -> tuple[np.ndarray, np.ndarray]:
    """Each compartment's mean height of rock, and its correction in each of the job's rings."""
    pattern = _pattern_for(job, all_bands, n)
    strata = job.around(n, pattern.east, pattern.north)
    circles = np.clip(job.edges[:, None], pattern.inner, pattern.outer)
    values = np.zeros((len(job.edges) - 1, len(pattern.starts)))
    for relief in job.reliefs:
        base, (top, weight) = relief.base[n], relief.at(n, strata)
        share = job.factor(relief)[n] * _means(pattern, np.ones(len(top)), weight)
        if job.settings.method.tops == "sloping":
            pairs = itertools.pairwise(circles)
            values += share * [
                _sloping(job, n, pattern, base, top, weight, *pair) for pair in pairs
            ]
        else:
            mean, radii = _means(pattern, weight, top), (circles[:-1], circles[1:])
            whole = job.field.of_ring(job.sites.height[n], base, mean, radii, job.earth_at(n))
            values += share * whole * pattern.angle / (2 * np.pi)
    rock = strata.tops[0]
    valid = np.isfinite(rock) * 1.0
    sampled = np.add.reduceat(valid, pattern.starts) > 0
    return np.where(sampled, _means(pattern, valid, np.nan_to_num(rock)), np.nan), values


def rings(job: Job) -> Rings:
    all_bands = bands(job)
    return job.station_by_station(lambda n: compartments(job, all_bands, n)[1].sum(axis=1))
