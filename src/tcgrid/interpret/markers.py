"""Corrections at new stations from marker stations whose corrections are known, after Yaşar."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from tcgrid.base import geodesy, units, zones
from tcgrid.base.arguments import choice, refuse, warn_unused
from tcgrid.base.constants import MGAL, ROCK_DENSITY, G
from tcgrid.base.errors import InputError, count, warn
from tcgrid.base.flags import Flag
from tcgrid.base.signatures import public
from tcgrid.base.units import Length
from tcgrid.io.dems.opening import as_model
from tcgrid.io.kinds import StationSource, TerrainSource
from tcgrid.io.stations import headers
from tcgrid.io.stations.quantities import as_corrections
from tcgrid.io.stations.reader import as_survey
from tcgrid.mapping import inputs
from tcgrid.model import column_names
from tcgrid.model.settings import Settings
from tcgrid.model.survey import Survey
from tcgrid.model.terrain.layers import Layers
from tcgrid.model.terrain.terrain_model import TerrainModel
from tcgrid.workflows.checks.stations import tell_bad_rows
from tcgrid.workflows.results.outcome import Outcome, heights_used
from tcgrid.workflows.results.table import Result, result_of

METHODS = ("differential", "height", "slope")
_ZONES = zones.TEMPLATES["hammer"][1:8]  # C to H, after the zone that gives C its inner radius
_EDGES = np.array([zone.outer for zone in _ZONES])
_RELIEF_ERROR = 5.0
_SAMPLES = 3  # along each side of a compartment


@dataclass(frozen=True)
class Interpolation:
    """The terrain corrections that ``interpolate`` returns.

    Attributes
    ----------
    result
        The table of the new stations, with their corrections and standard errors in mGal.
    leave_one_out
        A test of the method. For each marker, it is the estimate from the other markers minus the
        known correction, in mGal.
    """

    result: Result
    leave_one_out: np.ndarray


@public()
def adjust(estimates: ArrayLike) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Combine repeated estimates of one quantity into their mean, with standard errors.

    Parameters
    ----------
    estimates
        The estimates along the last axis, in any unit. The results have the same unit.

    Returns
    -------
    mean : numpy.ndarray
        The mean of the estimates.
    single_error : numpy.ndarray
        The standard error of one estimate.
    mean_error : numpy.ndarray
        The standard error of the mean.
    """
    values = np.asarray(estimates, float)
    number = values.shape[-1]
    single = values.std(axis=-1, ddof=1) if number > 1 else values[..., 0] * np.nan
    return values.mean(axis=-1), single, single / np.sqrt(number)


def by_height(tc: np.ndarray, height: np.ndarray, at: np.ndarray) -> np.ndarray:
    """The first profile method: linear in height between two markers, along the first axis, and
    never beyond them."""
    rise = height[1] - height[0]
    share = np.divide(at - height[0], rise, out=np.full(np.shape(rise), 0.5), where=rise != 0)
    return tc[0] + (tc[1] - tc[0]) * np.clip(share, 0, 1)


def by_slope(farther: Any, nearer: Any) -> Any:
    """The second profile method. In equation 20a, as its example evaluates it, the slopes and
    distances cancel."""
    return farther + (nearer - farther) * (1 - 0.25)


def _relief(terrain: TerrainModel, places: np.ndarray) -> np.ndarray:
    """For rows of lon, lat and height: how far each zone's compartments are above or below, on
    average."""
    found = np.empty((len(places), len(_ZONES) - 1))
    steps = (np.arange(_SAMPLES) + 0.5) / _SAMPLES
    for start in range(0, len(places), 2000):
        lon, lat, height = places[start : start + 2000].T[:, :, None]
        meridian, normal = geodesy.radii_of_curvature(lat)
        for number, (inner, zone) in enumerate(zip(_EDGES, _ZONES[1:], strict=False)):
            radius = np.sqrt(inner**2 + (zone.outer**2 - inner**2) * steps)
            turns = (
                np.arange(zone.compartments)[:, None, None] + steps[:, None]
            ) / zone.compartments
            offset = (radius * np.exp(2j * np.pi * turns)).ravel()
            east, north = offset.imag / (normal * np.cos(np.radians(lat))), offset.real / meridian
            ground = terrain.heights(lon + np.degrees(east), lat + np.degrees(north))
            means = ground.reshape(len(lon), zone.compartments, -1).mean(axis=2)
            found[start : start + 2000, number] = np.abs(means - height).mean(axis=1)
    return found


def _zones(relief: np.ndarray, density: float) -> tuple[np.ndarray, np.ndarray]:
    """The sector formula summed over the zones, and the length of its derivative by their
    relief."""
    inner, outer = np.hypot(_EDGES[:-1], relief), np.hypot(_EDGES[1:], relief)
    unit = 2 * np.pi * G * MGAL * density
    slope = np.linalg.norm(relief / inner - relief / outer, axis=1)
    return unit * (np.diff(_EDGES) + inner - outer).sum(axis=1), unit * slope


def _places(stations: Survey) -> np.ndarray:
    if stations.table and "height" not in stations.roles:
        raise InputError(
            f"{stations.name}: found no height column among {stations.table.listing()}. Name it "
            "with --height-column."
        )
    return np.column_stack([stations.lon, stations.lat, stations.height])


def _known(markers: Survey, tc_column: str | None) -> np.ndarray:
    table = markers.as_table()
    names = [name for name in table.header if headers.words(name) in (["tc"], ["tc", "mgal"])]
    if table.results and column_names.TC in names:
        names = [column_names.TC]
    if tc_column is None and len(names) != 1:
        raise InputError(
            f"{table.name}: cannot tell which column is the terrain correction, among "
            f"{table.listing()}. Name it with --tc-column."
        )
    column = headers.named(table, tc_column or names[0], "--tc-column")
    return as_corrections(table, column, inputs.numbers(table, column, markers.decimal))


def _check_options(
    method: str, surveys: Iterable[Survey], terrain: TerrainModel | None, rock: float, error: float
) -> None:
    layers = terrain.layers if terrain else Layers()
    refuse(
        {"--platform-column or --instrument-height": any(each.stated_setups for each in surveys)},
        "cannot apply to interpolation, which uses the DEM's heights alone. Leave it out.",
    )
    idle = {
        "--near-points or --near-zones": any(each.measured is not None for each in surveys),
        "--lake-surface or --lake-bed": layers.lake,
        "--ice-surface or --ice-bed": layers.ice,
        "--density-grid": layers.density,
        "--sea-mask": layers.sea_mask,
    }
    warn_unused(idle, "on interpolation, which uses the DEM's heights alone", mgal=1)
    if method != "differential":
        unused = {
            "--dem": terrain,
            "--density": rock != ROCK_DENSITY,
            "--relief-error": error != _RELIEF_ERROR,
        }
        warn_unused(unused, f"on --method {method}")


@public()
def interpolate(
    stations: StationSource,
    markers: StationSource,
    terrain: TerrainSource | None = None,
    *,
    method: str = "differential",
    neighbours: int = 4,
    tc_column: str | None = None,
    density: float | str = ROCK_DENSITY,
    relief_error: Length = _RELIEF_ERROR,
) -> Interpolation:
    """Estimate terrain corrections at new stations from marker stations, after Yaşar.

    A marker is a station whose correction is known. The nearest markers give several estimates for
    each new station, and their mean is used.

    Parameters
    ----------
    stations, markers
        The new stations and the markers: anything that ``read_stations`` takes, or its result.
    terrain
        One or more DEMs: anything that ``read_terrain`` takes, or its result. Only its heights are
        used, and all of it is treated as rock.
    method
        'differential' adds to a marker's correction the difference in the effect of the nearby
        relief, and needs a DEM. 'height' and 'slope' are Yaşar's two profile methods, which need
        none.
    neighbours
        The number of markers to use for each station, at least 2.
    tc_column
        The header of the markers' corrections, which are in mGal. The default is 'tc_mgal' or 'tc'.
    density
        The density with which the markers were corrected, in kg/m³. A value under 20 is read as
        g/cm³.
    relief_error
        The standard error of a zone's mean relief, in metres or as text with a unit.

    Returns
    -------
    Interpolation
        The corrections in mGal, and a test of the method on the markers themselves.
    """
    method, rock = choice(method, METHODS, "--method"), units.density(density, "--density")
    error = units.positive_length(relief_error, "--relief-error")
    if neighbours < 2:
        raise InputError(f"--neighbours must be 2 or more, not {neighbours}.")
    if method == "differential" and terrain is None:
        raise InputError(
            "The differential method needs a DEM. Give --dem, --method height or --method slope."
        )
    terrain = None if terrain is None else as_model(terrain)
    stations, markers = as_survey(stations, terrain), as_survey(markers, terrain)
    _check_options(method, (stations, markers), terrain, rock, error)
    known, size = _known(markers, tc_column), len(markers)
    places = np.vstack([_places(markers), _places(stations)])
    placed = np.isfinite(places).all(axis=1)
    local, slope = np.where(placed, 0.0, np.nan), np.zeros(len(places))
    if method == "differential":
        assert terrain
        local[placed], slope[placed] = _zones(_relief(terrain, places[placed]), rock)
    whole = inputs.complete(markers.as_table(), known, *places[:size].T)
    if (short := whole & np.isnan(local[:size])).any():
        warn(
            f"{markers.name}: left out {count(int(short.sum()), 'marker')}, because the DEM does "
            f"not reach 2.6 km around them. The first is {markers.mention(int(short.argmax()))}. "
            "Give a wider DEM.",
            mgal=1,
        )
    good = np.flatnonzero(whole & ~short)
    if len(good) < 3:
        raise InputError(
            f"{markers.name} has {count(len(good), 'usable marker')}. Give 3 or more, each with "
            "a height, a correction and, for the differential method, 2.6 km of DEM around it."
        )
    crs = inputs.plane(*places[good, :2].T)
    xy = np.column_stack(geodesy.from_lonlat(crs, *places[:, :2].T))
    tree = KDTree(xy[good])

    def estimates(rows: np.ndarray, nearest: np.ndarray) -> np.ndarray:
        if method == "differential":
            return known[nearest] - local[nearest] + local[rows, None]
        pairs = np.array(np.broadcast_arrays(nearest[:, 1:], nearest[:, :1]))
        return (
            by_slope(*known[pairs])
            if method == "slope"
            else by_height(known[pairs], places[pairs, 2], places[rows, 2:])
        )

    others = good[tree.query(xy[good], min(neighbours + 1, len(good)))[1]]
    others = np.take_along_axis(
        others, np.argsort(others == good[:, None], axis=1, kind="stable"), axis=1
    )[:, :-1]
    left_out = np.full(size, np.nan)
    left_out[good] = estimates(good, others).mean(axis=1) - known[good]

    rows = size + np.flatnonzero(np.isfinite(local[size:]))
    distance, nearest = tree.query(xy[rows], min(neighbours, len(good)))
    nearest = good[nearest]
    names = (column_names.TC, column_names.SIGMA_SINGLE, column_names.SIGMA_MEAN)
    found = dict(zip(names, adjust(estimates(rows, nearest)), strict=True))
    if method == "differential":
        found[column_names.SIGMA_ZONES] = error * np.sqrt(
            slope[rows] ** 2 + (slope[nearest] ** 2).mean(axis=1) / nearest.shape[1]
        )
    found[column_names.MARKER_DISTANCE] = distance[:, 0]
    added = {name: np.full(len(stations), np.nan) for name in found}
    for name, values in found.items():
        added[name][rows - size] = values
    added |= heights_used(stations, stations.height)
    bad, outside = ~placed[size:], placed[size:] & np.isnan(local[size:])
    tell_bad_rows(
        stations, {row: stations.problems[row] for row in np.flatnonzero(bad).tolist()}, False
    )
    if outside.any():
        warn(
            f"The DEM does not reach 2.6 km around {count(int(outside.sum()), 'station')}, "
            f"flagged outside_dem. The first is {stations.mention(int(np.argmax(outside)))}. "
            "Give a wider DEM.",
            mgal=math.inf,
        )
    bits = bad * int(Flag.BAD_ROW) + outside * int(Flag.OUTSIDE_DEM)
    return Interpolation(
        result_of(Outcome(stations, terrain, Settings(density=rock), added, bits)), left_out
    )
