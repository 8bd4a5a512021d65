"""The parts of each station's standard error, in mGal. They are independent, and add in squares."""

import dataclasses
import functools
from typing import TYPE_CHECKING

import numpy as np
from threadpoolctl import ThreadpoolController

from tcgrid.base import parallel
from tcgrid.base.constants import MGAL, G
from tcgrid.forward.job import Job
from tcgrid.forward.methods import adaptive
from tcgrid.forward.uncertainty import relief, stencil
from tcgrid.kernels.cap import cap
from tcgrid.model.input_errors import Uncertainty, correlation_at, dem_error_at

if TYPE_CHECKING:
    from tcgrid.model.terrain.surface import Surface

PARTS = ("relief", "dem", "position", "height", "density", "coverage")
_libraries = functools.cache(ThreadpoolController)  # finding them takes milliseconds
_LEAST_CORRELATION = 0.56  # in cells: independent errors at the nodes, once they are interpolated


@functools.lru_cache(maxsize=16)
def _correlation(rings: int, length: float) -> np.ndarray:
    """Of the error's means over the stencil's patches, for a correlation exp(-r²/length²). Lengths
    are in cells."""
    points = stencil.stencil(rings)
    width2 = length**2 + (points.area[:, None] + points.area) / np.pi / 2
    apart2 = (points.x[:, None] - points.x) ** 2 + (points.y[:, None] - points.y) ** 2
    found = length**2 / width2 * np.exp(-apart2 / width2)
    return np.where(found > 1e-9, found, 0).astype(np.float32)  # subnormal numbers are slow


def _by_height(job: Job, limits: adaptive.Accuracy, before: np.ndarray) -> np.ndarray:
    """The change of the correction, in mGal, for each metre that a station is raised."""
    sites = job.sites
    step = np.maximum(sites.cell / 50, 0.05)
    moved = (sites.bump_radius > 0)[:, None] & (sites.bases == sites.height[:, None])
    raised = dataclasses.replace(
        sites, height=sites.height + step, bases=sites.bases + moved * step[:, None]
    )
    return (
        adaptive.sums(dataclasses.replace(job, sites=raised), limits).rings.sum(axis=1) - before
    ) / step


def _from_stencil(
    job: Job, surface: "Surface", by_height: np.ndarray, length: float
) -> dict[str, np.ndarray]:
    sites, errors, policy = job.sites, job.settings.uncertainty, job.settings.station_height
    rings = stencil.rings_for(3 * length)
    points, cell = stencil.stencil(rings), sites.cell[:, None]
    (heights, nodes), mismatch = (
        stencil.heights(job, surface, points),
        sites.height - sites.dem_height,
    )
    # Single precision is ample for an error, and twice as fast.
    distance = (points.distance * cell).astype(np.float32)
    counted = (distance >= job.edges[0]) & (distance < job.edges[-1])
    unit = G * MGAL * sites.density
    clearance = mismatch * (policy == "free")
    found = relief.features(heights, nodes, mismatch * (policy == "blend"), sites.cell, points)

    area = (
        (unit * sites.cell**2).astype(np.float32)[:, None]
        * points.area.astype(np.float32)
        * counted
    )
    share, miss = (
        relief.share(points, counted, clearance / sites.cell),
        mismatch.astype(np.float32)[:, None],
    )

    def unresolved(powers: tuple[float, ...]) -> np.ndarray:
        return unit * sites.cell * share * np.exp(found @ np.array(powers))

    def first_order(rise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What each point adds to the correction for a metre of height, and for its square."""
        slant2 = distance**2 + rise**2 + 1e-12
        weight = area / (slant2 * np.sqrt(slant2))
        return weight * rise, weight * (0.5 - 1.5 * rise**2 / slant2)

    # The ground at the station, the last point, moves the bump, the station or the Bouguer body.
    if policy == "free":
        linear, square = first_order(heights - miss)
        follows, own = np.zeros(len(points.x)), -first_order(0 * heights - miss)[0].sum(axis=1)
    else:
        linear, square = first_order(heights + miss * (points.bump - 1).astype(np.float32))
        follows = points.bump if policy == "blend" else np.ones(len(points.x))
        own = -linear @ points.bump + (by_height if policy == "dem" else 0)
    correlation, size = _correlation(rings, length), dem_error_at(errors, sites.cell)
    correlated = linear @ correlation
    of_terrain = (correlated * linear).sum(axis=1)
    variance = of_terrain + own * (2 * correlated[:, -1] + own)
    # On level ground the error is of second order: every bump and hollow adds to the correction.
    bias = (
        square
        @ (1 - 2 * follows * np.exp(-((points.distance / length) ** 2)) + follows**2)
        * (policy != "free")
    )
    linear[:, -1] = own
    by_place = (
        np.einsum("sp,sap->as", heights, (linear @ points.gradient).swapaxes(0, 1)) / sites.cell
    )
    return {
        "sigma_relief": unresolved(relief.POWERS["blend" if policy == "blend" else "dem"]),
        "missing_relief": unresolved(relief.MEAN_POWERS),
        "sigma_dem": size * np.sqrt(np.maximum(variance, 0) + 1.5 * (bias * size) ** 2),
        "sigma_dem_of_terrain": size * np.sqrt(np.maximum(of_terrain, 0)),
        "sigma_position": errors.position_error * np.hypot(*by_place),
        "far_relief": np.sqrt(
            ((heights[:, -1 - stencil.RAYS : -1] - mismatch[:, None]) ** 2).mean(axis=1)
        ),
        "far_distance": distance[:, -2],
    }


def _missing_terrain(
    job: Job, coverage: np.ndarray, gap: np.ndarray, rise: np.ndarray, at: np.ndarray
) -> np.ndarray:
    """What the missing share of the rings would add, if it lay as far below the station as the
    ground around it does."""
    outer, sites = float(job.edges[-1]), job.sites
    inner = np.clip(gap, job.edges[0], 0.999 * outer)
    share = np.minimum((1 - coverage) * (outer**2 - job.edges[0] ** 2) / (outer**2 - inner**2), 1)
    # Relief grows with distance.
    depth = np.minimum(rise * np.maximum(inner / at, 1) ** 0.3, np.maximum(rise, 2000))
    earth = None if job.settings.flat_earth else sites.earth_radius
    return (
        G
        * MGAL
        * sites.density
        * share
        * (cap(0.0, -depth, 0.0, outer, earth) - cap(0.0, -depth, 0.0, inner, earth))
    )


def budget(
    job: Job, limits: adaptive.Accuracy, sums: adaptive.Sums, coverage: np.ndarray, gap: np.ndarray
) -> dict[str, np.ndarray]:
    """'sigma_' and each part's name; and the derivatives that carry the errors on into
    anomalies."""
    sites, errors = job.sites, job.settings.uncertainty
    by_height = _by_height(job, limits, sums.rings.sum(axis=1))
    surfaces, owner = (
        job.terrain.surface.chain(),
        job.terrain.surface.owners(sites.lon, sites.lat)[1],
    )
    # Stations whose correlation lengths agree within 5%, in cells, share one matrix.
    step = np.round(
        20 * np.log(np.maximum(correlation_at(errors, sites.cell) / sites.cell, _LEAST_CORRELATION))
    )
    pieces = []
    for kind in np.unique(owner + 1j * step):
        rows = np.flatnonzero(owner + 1j * step == kind)
        pieces += [
            (rows[piece], surfaces[int(kind.real)], float(np.exp(kind.imag / 20)))
            for piece in parallel.slices(len(rows), 640)
        ]
    found: dict[str, np.ndarray] = {}
    with _libraries().limit(limits=1, user_api="blas"):  # the pieces already fill the cores
        answers = parallel.each(
            lambda piece: _from_stencil(
                job.only(piece[0]), piece[1], by_height[piece[0]], piece[2]
            ),
            pieces,
        )
    for (rows, _, _), answer in zip(pieces, answers, strict=True):
        for name, values in answer.items():
            found.setdefault(name, np.empty(len(sites)))[rows] = values
    found["sigma_coverage"] = _missing_terrain(
        job, coverage, gap, found.pop("far_relief"), found.pop("far_distance")
    )
    found["sigma_height"] = (
        errors.height_error * np.abs(by_height) * (job.settings.station_height != "dem")
    )
    found["sigma_density"] = errors.density_error * np.abs(sums.by_density)
    return found | {"by_height": by_height, "by_density": sums.by_density}


def columns(found: dict[str, np.ndarray], errors: Uncertainty) -> dict[str, np.ndarray]:
    """The output columns, from every station's budget. There is none if no station could be
    computed."""
    nothing = np.full(len(found["bits"]), np.nan)
    parts = {f"tc_sigma_{name}_mgal": found.get(f"sigma_{name}", nothing) for name in PARTS}
    missing = (
        {"tc_missing_relief_mgal": found.get("missing_relief", nothing)}
        if errors.missing_relief
        else {}
    )
    return {"tc_sigma_mgal": np.linalg.norm(list(parts.values()), axis=0), **parts, **missing}
