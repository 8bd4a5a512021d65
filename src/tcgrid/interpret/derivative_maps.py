"""Derivative maps of an anomaly, from a grid or from stations."""

from typing import Any

import numpy as np
from scipy.interpolate import CloughTocher2DInterpolator
from scipy.spatial import Delaunay, KDTree, QhullError

from tcgrid.base import geodesy, units
from tcgrid.base.arguments import choice
from tcgrid.base.errors import InputError, log
from tcgrid.base.geodesy import CrsLike
from tcgrid.base.signatures import public
from tcgrid.interpret import operators
from tcgrid.io.kinds import GridSource, StationSource
from tcgrid.io.stations.reader import Reading, read_survey
from tcgrid.mapping import inputs
from tcgrid.model.stations import Stations, survey_of
from tcgrid.model.survey import Survey
from tcgrid.model.terrain.lattice import Lattice
from tcgrid.model.terrain.surface import Surface
from tcgrid.workflows.results.grid import Grid

OPERATORS = (*operators.RINGS, "fft")
QUANTITIES = {"second-derivative": "mGal/km2", "gradient": "mGal/km", "curvature": "1/km"}
_MOST_NODES = 25e6


def _check_size(shape: tuple[int, int], step: float, name: str) -> None:
    if min(shape) < 5 or shape[0] * shape[1] > _MOST_NODES:
        raise InputError(
            f"{name}: a spacing of {units.show_length(step)} gives {shape[0]:,} x {shape[1]:,} "
            "nodes. Give a --spacing that makes at least 5 x 5, and at most 25 million."
        )


def _square(crs: Any, x: np.ndarray, y: np.ndarray, step: float, name: str) -> Lattice:
    shape = int(np.ptp(y) / step + 1e-6) + 1, int(np.ptp(x) / step + 1e-6) + 1
    _check_size(shape, step, name)
    return Lattice(crs, (float(x.min()), float(y.max())), (step, 0.0), (0.0, -step), *shape)


def _from_grid(
    surface: Surface, step: float | None, name: str
) -> tuple[np.ndarray, Lattice, float]:
    """A projected grid of square cells is used as it is. Any other is resampled onto one."""
    lattice = surface.lattice
    sides = lattice.middle_sides
    if step is None and lattice.crs.is_projected and abs(sides[0] / sides[1] - 1) < 1e-4:
        _check_size((lattice.rows, lattice.columns), sides[0], name)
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


def _from_stations(
    stations: Survey, column: str | None, step: float | None
) -> tuple[np.ndarray, Lattice, float]:
    """Stations that share half a cell are averaged, so that close pairs do not make steep
    slopes."""
    lon, lat, values = inputs.anomalies(stations, column)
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
    group = np.unique(np.round(2 * places / step), axis=0, return_inverse=True)[1].ravel()
    x, y, means = (np.bincount(group, part) / np.bincount(group) for part in (*places.T, values))
    nodes = np.stack(lattice.coordinates(*lattice.window.nodes()), axis=-1)
    try:
        mesh = Delaunay(np.column_stack([x, y]))
    except QhullError:
        raise on_a_line from None
    reach = 3 * max(step, float(f"{apart:.2g}"))
    log.info(
        f"{stations.name} was gridded every {units.show_length(step)}. Nodes more than "
        f"{units.show_length(reach)} from a station are empty. To change the distance between "
        "nodes, give --spacing."
    )
    corners = mesh.points[mesh.simplices]
    longest = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
    # The long, thin triangles along the survey's edge would make false ridges.
    near = (KDTree(places).query(nodes)[0] <= reach) & (
        longest[mesh.find_simplex(nodes)] <= 3 * reach
    )
    return np.where(near, CloughTocher2DInterpolator(mesh, means)(nodes), np.nan), lattice, step


@public()
def derivative(
    source: StationSource | GridSource,
    *,
    quantity: str = "second-derivative",
    operator: str | None = None,
    spacing: float | str | None = None,
    column: str | None = None,
    crs: CrsLike | None = None,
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
        files = tuple(surface.files)
        values, lattice, step = _from_grid(surface, step, files[0] if files else "the grid")
    else:
        stations = (
            survey_of(source)
            if isinstance(source, Stations)
            else read_survey(source, Reading(crs=crs))
        )
        files, (values, lattice, step) = stations.files, _from_stations(stations, column, step)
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
