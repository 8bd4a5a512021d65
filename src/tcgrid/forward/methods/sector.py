"""Hammer's and Hayford and Bowie's compartments, with their mean heights taken from the DEM."""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from tcgrid.base import geodesy, parallel, zones
from tcgrid.base.units import show_length
from tcgrid.forward import polar
from tcgrid.forward.coverage import surroundings
from tcgrid.forward.job import Job, RingSums
from tcgrid.forward.methods import adaptive
from tcgrid.forward.samples import Samples
from tcgrid.kernels.methods.sector import (
    FIRST_AZIMUTH,
    INNER,
    LAST_AZIMUTH,
    OUTER,
    SIDE,
    compartment_sums,
)
from tcgrid.model.body import Strata
from tcgrid.model.method_options import Sector

_MOST_SAMPLES = 32  # along each side of a compartment of the unrefined template
_CELLS_IN_SIDE = 8  # at least, for a compartment to be taken from the pyramid
_FARTHEST = 3000e3  # and its edges must be nearly straight
_MOST_AT_ONCE = 200_000  # stations times compartments times rings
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
            f"The sector template ends at {show_length(template[-1].outer)}. It was continued to "
            "the radius with Hayford's zones, and then wider ones."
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

    samples: Samples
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
        Samples(everywhere.imag, everywhere.real),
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
    centre = [
        _means(pattern, weight, values)
        for values in (pattern.samples.east, pattern.samples.north, top)
    ]
    x, y, z = (
        values - np.repeat(mean, counts)
        for values, mean in zip(
            (pattern.samples.east, pattern.samples.north, top), centre, strict=True
        )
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


def _sampled(job: Job, all_bands: tuple[Band, ...], n: int) -> tuple[_Pattern, Strata, np.ndarray]:
    """The strata at a pattern's points, and each compartment's correction in each ring."""
    pattern = _pattern_for(job, all_bands, n)
    strata, counts = (
        job.around(n, pattern.samples),
        np.diff(pattern.starts, append=len(pattern.samples.east)),
    )
    circles = np.clip(job.edges[:, None], pattern.inner, pattern.outer)

    def attraction(base: float, top: np.ndarray, weight: np.ndarray) -> np.ndarray:
        share = np.add.reduceat(weight, pattern.starts) / counts
        if job.settings.method.tops == "sloping":
            pairs = itertools.pairwise(circles)
            return share * [_sloping(job, n, pattern, base, top, weight, *pair) for pair in pairs]
        inside = job.field.layer(
            job.sites.height[n], base, _means(pattern, weight, top), circles, job.earth_at(n)
        )
        return share * np.diff(inside, axis=0) * pattern.angle / (2 * np.pi)

    values = sum(
        job.factor(relief)[n] * each for relief, each in polar.weighted(job, n, strata, attraction)
    )
    return pattern, strata, np.asarray(values)


def compartments(job: Job, all_bands: tuple[Band, ...], n: int) -> tuple[np.ndarray, np.ndarray]:
    """Each compartment's mean height of rock, and its correction in each of the job's rings."""
    pattern, strata, values = _sampled(job, all_bands, n)
    rock = strata.tops[0]
    valid = np.isfinite(rock) * 1.0
    sampled = np.add.reduceat(valid, pattern.starts) > 0
    return np.where(sampled, _means(pattern, valid, np.nan_to_num(rock)), np.nan), values


def _table(all_bands: tuple[Band, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Each compartment's row of kernels/methods/sector.py, with radii for chords; and its band."""
    rows = [
        (
            inner,
            outer,
            part * angle,
            (part + 1) * angle,
            min(outer - inner, angle * inner) * (parts > 2),
            number,
        )
        for number, (_, inner, outer, parts) in enumerate(all_bands)
        for angle in [2 * np.pi / parts]
        for part in range(parts)
    ]
    return np.array(rows)[:, :-1], np.array(rows)[:, -1].astype(int)


def _sums(job: Job, table: np.ndarray, large: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The area and the volume of each station's ``large`` compartments, as [sheet, station,
    compartment, 2]; and which of those hold cells that are too large for them."""
    sites, reach = job.sites, adaptive.accuracy(adaptive.COARSE_TOLERANCE).reach
    sums, coarse = np.zeros((len(job.sheets), *large.shape, 2)), np.zeros(large.shape, bool)
    axes = np.array(
        [geodesy.local_axes(*place) for place in zip(sites.lon, sites.lat, strict=True)]
    )
    axes = np.concatenate([sites.position[:, None], axes[:, :2]], axis=1)
    chords = np.repeat(table[None], len(sites), axis=0)
    chords[:, :, :2] = geodesy.chord(table[:, :2], sites.earth_radius[:, None, None])
    chords[:, :, SIDE] *= large
    for pyramid in (pyramid for pyramid in job.pyramids if pyramid.pages):
        for sheet, each in enumerate(sums):
            if not sheet or pyramid.differing(sheet):
                found = compartment_sums(pyramid.tree(sheet), reach, axes, chords)
            each += found
            coarse |= (found[..., 0] > 0) & (table[:, SIDE] < _CELLS_IN_SIDE * pyramid.grid.cell)
    return sums, coarse


def _from_sums(job: Job, table: np.ndarray, sums: np.ndarray) -> np.ndarray:
    """The corrections of flat compartments, as [station, ring, compartment]."""
    sites, angle = job.sites, table[:, LAST_AZIMUTH] - table[:, FIRST_AZIMUTH]
    inner, outer = (
        geodesy.chord(table[:, edge], sites.earth_radius[:, None]) for edge in (INNER, OUTER)
    )
    # The areas are only approximate, so whether a compartment is whole is settled by the nearest
    # gap.
    is_whole = table[:, OUTER] < surroundings(job, np.zeros(len(sites)))[1][:, None]
    whole = np.maximum(
        sums[0, ..., 0], np.where(is_whole, 1e-30, angle / 2 * (outer**2 - inner**2))
    )
    circles = np.clip(job.edges[:, None], table[:, INNER], table[:, OUTER])
    values, earth = np.zeros(()), None if job.earth is None else job.earth[:, None, None]
    for relief in job.reliefs:
        area, volume = np.moveaxis(sums[job.sheets.index(relief.sheet)], -1, 0)
        mean = volume / np.maximum(area, 1e-30) if relief.level is None else relief.level[:, None]
        inside = job.field.layer(
            sites.height[:, None, None], relief.base[:, None, None], mean[:, None], circles, earth
        )
        share = job.factor(relief)[:, None] * area / whole * angle / (2 * np.pi)
        values = values + share[:, None] * np.diff(inside, axis=1)
    return values


def _rings_of(
    job: Job, all_bands: tuple[Band, ...], table: np.ndarray, band: np.ndarray
) -> np.ndarray:
    large = table[:, SIDE] >= _CELLS_IN_SIDE * job.sites.cell[:, None]
    large &= (table[:, OUTER] < _FARTHEST) & (job.settings.method.tops == "flat")
    sums, coarse = _sums(job, table, large)
    sampled = np.logical_or.reduceat(
        coarse | ~large, np.searchsorted(band, range(len(all_bands))), axis=1
    )
    values = (_from_sums(job, table, sums) * ~sampled[:, None, band]).sum(axis=2)
    for n in np.flatnonzero(sampled.any(axis=1)).tolist():
        values[n] += _sampled(job, tuple(itertools.compress(all_bands, sampled[n])), n)[2].sum(
            axis=1
        )
    return values


def rings(job: Job) -> RingSums:
    """Compartments of many cells take their means from the pyramid, which must be held. The others
    are sampled."""
    all_bands = bands(job)
    table, band = _table(all_bands)
    pieces = parallel.slices(
        len(job.sites), max(min(16, _MOST_AT_ONCE // (len(table) * len(job.edges))), 1)
    )
    return RingSums(
        np.concatenate(
            parallel.each(lambda rows: _rings_of(job.only(rows), all_bands, table, band), pieces)
        )
    )
