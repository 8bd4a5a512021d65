"""Sums the whole field of a job's bodies, by the adaptive method or by the exact one.

This is the field's counterpart of forward/methods/adaptive.py. The results are for a unit of G, as
[station, component], with the components of levels.py.
"""

import itertools
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tcgrid.base import geodesy
from tcgrid.base.constants import MGAL, ROCK_DENSITY, G
from tcgrid.forward.batching import batches
from tcgrid.forward.fields.levels import COMPONENTS
from tcgrid.forward.job import Job, Zone
from tcgrid.forward.methods import adaptive
from tcgrid.forward.quantity import UPWARD
from tcgrid.kernels.field import context as sums
from tcgrid.kernels.field.driver import FieldSum
from tcgrid.model.body import Relief
from tcgrid.model.field_request import FIELDS, FieldRequest
from tcgrid.model.settings import Settings
from tcgrid.model.terrain.pyramid import Pyramid

EOTVOS = 1e9  # in 1/s²
# The share of each field's tolerance that one block is allowed. Their errors have both signs.
_SHARES = np.array([0.02, 0.02, 0.04])
# The field opens blocks from this many times as far away as a correction does. The potential and
# the horizontal attraction fall more slowly with distance, so the blocks at the radius must be
# smaller.
_REACH = 2
_FINEST_SINGLE = 0.002  # m²/s²; about 2e-7 of the potential of the whole Earth's terrain
_CHUNK = 512
PER_G = replace(UPWARD, unit="", scale=1.0)


class Tolerances(NamedTuple):
    strictness: np.ndarray  # one over the error allowed to a block, per unit of G, for each field
    reach: float
    needs_double: bool = False  # the potential is asked for more finely than _FINEST_SINGLE


class FieldSums(NamedTuple):
    values: np.ndarray  # per unit of G, as [station, component]
    area: np.ndarray  # that the DEMs cover


def tolerances(request: FieldRequest, settings: Settings) -> Tolerances:
    """The limits for the kernels. The arrays follow FIELDS, and only the wanted fields count."""
    given = np.array([request.potential_tolerance, settings.tolerance, request.gradient_tolerance])
    usual = FieldRequest.potential_tolerance, Settings.tolerance, FieldRequest.gradient_tolerance
    asked = np.array([name in request.fields for name in FIELDS])
    finest = (given / usual)[asked].min() * Settings.tolerance
    strictness = asked * G * np.array([1, MGAL, EOTVOS]) / (_SHARES * given)
    reach = _REACH * adaptive.accuracy(finest, settings.density).reach
    return Tolerances(strictness, reach, bool(asked[0] and given[0] < _FINEST_SINGLE))


def _integrate(
    job: Job, relief: Relief, limits: Tolerances, gradients: np.ndarray, inner: np.ndarray
) -> np.ndarray:
    """Sum one relief on all grids, as [station, sum] with the sums of kernels/field/context.py."""
    sites = job.sites
    stations = adaptive.station_table(job, relief, sums.TABLE_WIDTH)
    stations[:, sums.INNER_RADIUS] = geodesy.chord(inner, sites.earth_radius)
    stations[:, sums.OUTER_RADIUS] = geodesy.chord(job.edges[-1], sites.earth_radius)
    stations[:, sums.NORMAL_RADIUS] = (
        np.inf if job.earth is None else geodesy.radii_of_curvature(sites.lat)[1]
    )
    stations[:, sums.WANTS_GRADIENTS] = gradients
    out = np.zeros((len(sites), sums.SUMS + 1))
    out[:, sums.LOWEST] = np.inf
    # Every body gets the same limits, because one body's sum may be used again for the next.
    strictness = tuple((limits.strictness * max(job.settings.density, ROCK_DENSITY)).tolist())

    def adder(pyramid: Pyramid) -> Callable[[slice], None]:
        tree = pyramid.tree(job.sheets.index(relief.sheet), job.rock_sheet(relief))
        grid = adaptive.kernel_grid(job, relief, pyramid)
        field = FieldSum(
            tree, grid, strictness, limits.reach, job.sums_near(pyramid), Zone.REST in job.zone
        )
        return lambda rows: field.add(stations[rows], out[rows])

    adaptive.over_grids(job, stations, adder, _CHUNK)
    return out


def _components(out: np.ndarray) -> np.ndarray:
    """The components of levels.py, on north, east and down, from sums on east, north and up."""
    nn, ee = out[:, sums.NORTH_NORTH], out[:, sums.EAST_EAST]
    return np.column_stack(
        [
            out[:, sums.POTENTIAL], out[:, sums.NORTH], out[:, sums.EAST], -out[:, sums.UP], nn, ee,
            -nn - ee, out[:, sums.EAST_NORTH], -out[:, sums.NORTH_UP], -out[:, sums.EAST_UP],
        ]
    )  # fmt: skip


def on_pyramid(
    job: Job, limits: Tolerances, gradients: np.ndarray, inner: np.ndarray | None = None
) -> FieldSums:
    """The field by the adaptive method. The pages of the terrain must be in memory.

    ``gradients`` says which stations need gradients. ``inner`` gives each its own inner radius.
    """
    reliefs = job.reliefs
    outer = float(geodesy.chord(job.edges[-1], job.sites.earth_radius.max()))
    inner = np.full(len(job.sites), job.edges[0]) if inner is None else inner
    first = last = _integrate(job, reliefs[0], limits, gradients, inner)
    total = reliefs[0].density[:, None] * _components(first)
    for under, relief in itertools.pairwise(reliefs):
        # The top of water or ice equals the surface under it, wherever that material is absent.
        lies_on_previous = relief.level is None and relief.rock is not None
        if not lies_on_previous:
            last = _integrate(job, relief, limits, gradients, inner)
        elif (rows := adaptive.present_at(job, relief, under, first[:, sums.LOWEST], outer)).any():
            last = last.copy()
            last[rows] = _integrate(
                job.only(rows), relief.only(rows), limits, gradients[rows], inner[rows]
            )
        total += relief.density[:, None] * _components(last)
    return FieldSums(total, first[:, sums.AREA])


def after_loading(job: Job, limits: Tolerances, gradients: np.ndarray) -> np.ndarray:
    """``on_pyramid`` for a job whose terrain is not yet in memory. It is loaded in batches."""
    found = np.zeros((len(job.sites), len(COMPONENTS)))
    for rows, load in batches(
        job.terrain,
        job.pyramids,
        len(job.sheets),
        job.sites.position,
        job.edges[-1],
        limits.reach,
        job.settings,
    ):
        load()
        found[rows] = on_pyramid(job.only(rows), limits, gradients[rows]).values
    return found


def plainly(job: Job) -> np.ndarray:
    """The field by the exact method."""
    from tcgrid.forward.methods import exact
    from tcgrid.kernels.methods.exact_field import field_of_nodes, field_of_points

    def of_points(points: exact.Points, station: float, base: float, _: int) -> np.ndarray:
        return field_of_points(*points[:5], station, base)

    return exact.plain_sum(
        replace(job, field=PER_G), exact.Plain(len(COMPONENTS), field_of_nodes, of_points)
    )
