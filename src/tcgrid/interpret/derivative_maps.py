"""Derivative maps of an anomaly, from a grid or from stations."""

import contextlib
from typing import Any

import numpy as np
from scipy.interpolate import CloughTocher2DInterpolator
from scipy.spatial import Delaunay, KDTree, QhullError

from tcgrid.base import geodesy, units
from tcgrid.base.arguments import choice, warn_unused
from tcgrid.base.errors import InputError, log
from tcgrid.base.geodesy import CrsLike
from tcgrid.base.signatures import public
from tcgrid.interpret import operators
from tcgrid.io.kinds import GridSource, StationSource
from tcgrid.io.stations.reader import Reading, read_survey
from tcgrid.mapping import inputs
from tcgrid.mapping.frames import check_size
from tcgrid.mapping.surface import NoAreaError
from tcgrid.mapping.surface import Surface as KrigedSurface
from tcgrid.model.stations import Stations, survey_of
from tcgrid.model.survey import Survey
from tcgrid.model.terrain.lattice import Lattice
from tcgrid.model.terrain.surface import Surface
from tcgrid.workflows.results.grid import Grid

OPERATORS = (*operators.RINGS, "fft")
QUANTITIES = {"second-derivative": "mGal/km2", "gradient": "mGal/km", "curvature": "1/km"}
GRIDDERS = "kriging", "triangles"


def _square(crs: Any, x: np.ndarray, y: np.ndarray, step: float, name: str) -> Lattice:
    shape = int(np.ptp(y) / step + 1e-6) + 1, int(np.ptp(x) / step + 1e-6) + 1
    check_size(shape, step, name)
    return Lattice(crs, (float(x.min()), float(y.max())), (step, 0.0), (0.0, -step), *shape)


def _from_grid(
    surface: Surface, step: float | None, name: str
) -> tuple[np.ndarray, Lattice, float]:
    """A projected grid of square cells is used as it is. Any other is resampled onto one."""
    lattice = surface.lattice
    sides = lattice.middle_sides
    if step is None and lattice.crs.is_projected and abs(sides[0] / sides[1] - 1) < 1e-4:
        check_size((lattice.rows, lattice.columns), sides[0], name)
        column, row = lattice.window.nodes()
        return (
            surface.sample_at(column.ravel(), row.ravel()).reshape(row.shape),
            lattice,
            float(sides.mean()),
        )
    lon, lat = lattice.lonlat(
        *(np.indices((9, 9)).reshape(2, -1) / 8 * [[lattice.columns - 1], [lattice.rows - 1]])
    )
    crs, step = inputs.plane(lon, lat), step or float(f"{sides.max():.3g}")
    square = _square(crs, *geodesy.from_lonlat(crs, lon, lat), step, name)
    log.info(
        f"{name} was resampled to square cells of {units.show_length(step)}. To change their "
        "size, give --spacing."
    )
    column, row = square.window.nodes()
    return (
        surface.sample(*square.lonlat(column.ravel(), row.ravel())).reshape(row.shape),
        square,
        step,
    )


def _by_triangles(
    places: np.ndarray, values: np.ndarray, nodes: np.ndarray, step: float, reach: float
) -> np.ndarray:
    """Cubic pieces on the Delaunay triangles (Clough and Tocher).

    Stations that share half a cell are averaged, so that close pairs do not make steep slopes.
    """
    group = np.unique(np.round(2 * places / step), axis=0, return_inverse=True)[1].ravel()
    x, y, means = (np.bincount(group, part) / np.bincount(group) for part in (*places.T, values))
    mesh = Delaunay(np.column_stack([x, y]))
    corners = mesh.points[mesh.simplices]
    longest = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
    # The long, thin triangles along the survey's edge would make false ridges.
    is_sound = longest[mesh.find_simplex(nodes)] <= 3 * reach
    return np.where(is_sound, CloughTocher2DInterpolator(mesh, means)(nodes), np.nan)


def _from_stations(
    stations: Survey, column: str | None, step: float | None, gridder: str
) -> tuple[np.ndarray, Lattice, float]:
    lon, lat, values = inputs.anomalies(stations, column, without_outliers=gridder == "kriging")
    crs = inputs.plane(lon, lat)
    places = np.column_stack(geodesy.from_lonlat(crs, lon, lat))
    distinct = np.unique(places, axis=0)
    apart = np.median(KDTree(distinct).query(distinct, 5)[0][:, -1])
    on_a_line = InputError(
        f"{stations.name}: the stations are too few, or lie on a line. A map needs stations that "
        "cover an area."
    )
    if (
        not np.isfinite(apart)
        or np.linalg.matrix_rank(distinct - distinct.mean(axis=0), tol=apart / 10) < 2
    ):
        raise on_a_line
    step = step or float(f"{apart:.2g}")
    lattice = _square(crs, places[:, 0], places[:, 1], step, stations.name)
    nodes = np.stack(lattice.coordinates(*lattice.window.nodes()), axis=-1)
    reach, surface = 3 * max(step, float(f"{apart:.2g}")), None
    if gridder == "kriging":
        with contextlib.suppress(NoAreaError):  # triangles need fewer stations
            surface = KrigedSurface(places, values, stations.name)
    if surface:  # between flight lines, the gaps are much wider than ``apart``
        reach = max(step, float(f"{surface.spacing.wide:.2g}"))
    is_near = KDTree(places).query(nodes)[0] <= reach
    found = np.full(is_near.shape, np.nan)
    try:
        found[is_near] = (
            surface.values_at(nodes[is_near])
            if surface
            else _by_triangles(places, values, nodes[is_near], step, reach)
        )
    except QhullError:
        raise on_a_line from None
    how = (
        f"by kriging, with a cross-validation error of {surface.error:.2g} mGal"
        if surface
        else "on triangles"
    )
    log.info(
        f"{stations.name} was gridded every {units.show_length(step)} {how}. Nodes more than "
        f"{units.show_length(reach)} from a station are empty. To change the distance between "
        "nodes, give --spacing."
    )
    return found, lattice, step


@public()
def derivative(
    source: StationSource | GridSource,
    *,
    quantity: str = "second-derivative",
    operator: str | None = None,
    spacing: float | str | None = None,
    column: str | None = None,
    crs: CrsLike | None = None,
    gridder: str | None = None,
) -> Grid:
    """Map an anomaly's second vertical derivative, horizontal gradient or contour curvature.

    Parameters
    ----------
    source
        The anomaly in mGal, as a grid or as a table of stations.
    quantity
        'second-derivative' (vertical, in mGal/km²), 'gradient' (horizontal, in mGal/km) or
        'curvature' (of the contours, in 1/km).
    operator
        The formula for the second derivative: 'yasar' (the default), 'haalck', 'elkins',
        'rosenbach' or 'fft'.
    spacing
        The distance between the map's nodes, in metres or as text with a unit. The default is the
        spacing of the grid or of the stations.
    column
        The table's column with the anomaly. The default is the Bouguer anomaly that
        ``tcgrid.reduce`` wrote.
    crs
        The coordinate reference system of a source that states none.
    gridder
        How stations are gridded: 'kriging' (the default), as ``tcgrid.anomaly_map`` does, or
        'triangles', which interpolates them with no smoothing.

    Returns
    -------
    Grid
        The map, in the unit of ``quantity``.
    """
    quantity = choice(quantity, QUANTITIES, "--quantity")
    if operator and quantity != "second-derivative":
        raise InputError(
            f"--operator is for the second derivative, not the {quantity}. Leave it out."
        )
    operator = choice(operator or "yasar", OPERATORS, "--operator")
    step = None if spacing is None else units.positive_length(spacing, "--spacing")
    if surface := inputs.as_grid(source, crs):
        inputs.warn_unused_columns({"--column": column})
        warn_unused({"--gridder": gridder}, "on a grid")
        files = tuple(surface.files)
        values, lattice, step = _from_grid(surface, step, files[0] if files else "the grid")
    else:
        stations = (
            survey_of(source)
            if isinstance(source, Stations)
            else read_survey(source, Reading(crs=crs))
        )
        gridder = choice(gridder or "kriging", GRIDDERS, "--gridder")
        files = stations.files
        values, lattice, step = _from_stations(stations, column, step, gridder)
    values, step = values.astype(float), step / 1000
    if np.isnan(values).all():
        found = values
    elif quantity != "second-derivative":
        found = (operators.gradient if quantity == "gradient" else operators.curvature)(
            values, step
        )
    else:
        found = (
            operators.by_fft(values, step)
            if operator == "fft"
            else operators.by_rings(values, step, operator)
        )
    if np.isnan(found).all():
        raise InputError(
            f"{files[0] if files else 'the input'}: no node has values all around it. Try another "
            "--spacing."
        )
    return Grid(found, quantity.replace("-", "_"), QUANTITIES[quantity], lattice, files)
