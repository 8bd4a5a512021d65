"""Estimates the reduction density from a survey's own gravity, by three classical methods."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from tcgrid.base import geodesy, units
from tcgrid.base.constants import ICE_DENSITY, LAKE_DENSITY, ROCK_DENSITY, SEA_DENSITY
from tcgrid.base.errors import InputError, count, log, warn
from tcgrid.base.parallel import Progress
from tcgrid.base.signatures import public
from tcgrid.base.units import Length, Rho
from tcgrid.interpret.density_effect import density_effect
from tcgrid.interpret.relations import Estimate
from tcgrid.io.kinds import StationSource, TerrainSource
from tcgrid.mapping import inputs
from tcgrid.model.dem_fit import FitChoice
from tcgrid.model.method_options import MethodChoice
from tcgrid.model.settings import USUAL_METHOD, Settings
from tcgrid.model.survey import Survey
from tcgrid.model.terrain.lattice import Lattice
from tcgrid.model.terrain.terrain_model import TerrainModel
from tcgrid.reductions.conventions import Conventions
from tcgrid.workflows.readings import with_gravity
from tcgrid.workflows.reduce import reader_with_optional_terrain
from tcgrid.workflows.results.grid import Grid
from tcgrid.workflows.run import memory_cost
from tcgrid.workflows.run.runner import Reader, Runner

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEAST_RELIEF, _WORST_ERROR = 5.0, 100.0  # in metres about the trend, and in kg/m³
_LEAST_IN_BLOCK, _WORST_IN_BLOCK, _ROCKS = 12, 200.0, (1000.0, 4000.0)


class Sample(NamedTuple):
    """The complete Bouguer anomaly at any density is ``free - density * effect``."""

    x: np.ndarray
    y: np.ndarray
    height: np.ndarray
    free: np.ndarray
    effect: np.ndarray

    def only(self, rows: np.ndarray) -> "Sample":
        return Sample(*(values[rows] for values in self))

    def without_trend(self, degree: int) -> "Sample":
        x, y = self.x - self.x.mean(), self.y - self.y.mean()
        size = max(np.hypot(x, y).max(), 1.0)
        powers = [
            (x / size) ** i * (y / size) ** j
            for i in range(degree + 1)
            for j in range(degree + 1 - i)
        ]
        design, values = np.column_stack(powers), np.column_stack(self[2:])
        return Sample(
            self.x, self.y, *(values - design @ np.linalg.lstsq(design, values, rcond=1e-6)[0]).T
        )


@dataclass(frozen=True)
class Density:
    """The estimates of the reduction density that ``density`` returns.

    Attributes
    ----------
    jung, nettleton, parasnis
        Each method's density and its standard error, in kg/m³.
    stations
        The number of stations that were used.
    grid
        Parasnis' estimate for each block in kg/m³, if ``block`` was given. Otherwise None.
    """

    jung: Estimate
    nettleton: Estimate
    parasnis: Estimate
    stations: int
    grid: Grid | None
    _sample: Sample  # less its trend

    def figure(self) -> "Figure":
        """Return a figure of Parasnis' regression, Jung's correlation and Nettleton's curves."""
        from tcgrid.report.interpretation import density_figure

        return density_figure(self, self._sample)


def _solve(survey: Sample, trend: int) -> np.ndarray:
    """Jung's, Nettleton's and Parasnis' densities."""
    x, y, height, free, effect = survey.without_trend(trend)
    places = np.column_stack([x, y])
    nearest = KDTree(places).query(places, min(5, len(x)))[1]
    step, change = ((values[:, None] - values[nearest]).ravel() for values in (effect, free))
    with np.errstate(all="ignore"):
        return np.array([free @ height, change @ step, free @ effect]) / [
            effect @ height,
            step @ step,
            effect @ effect,
        ]


def _estimates(survey: Sample, trend: int) -> list[Estimate]:
    """Geology makes neighbours' residuals alike, so the errors come from leaving out whole patches
    in turn."""
    side = int(np.clip(np.sqrt(len(survey.x)), 3, 5))
    strips = np.array_split(np.argsort(survey.x, kind="stable"), side)
    patches = [
        patch
        for rows in strips
        for patch in np.array_split(rows[np.argsort(survey.y[rows])], side)
        if len(patch)
    ]
    every = np.arange(len(survey.x))
    trials = np.array([_solve(survey.only(np.delete(every, patch)), trend) for patch in patches])
    errors = trials.std(axis=0) * np.sqrt(len(patches) - 1)
    return [
        Estimate(float(value), float(error))
        for value, error in zip(_solve(survey, trend), errors, strict=True)
    ]


def _blocks(
    survey: Sample, trend: int, size: float, crs: Any, overall: float
) -> tuple[np.ndarray, Lattice]:
    west, north = survey.x.min() - size, survey.y.max() + size
    column, row = (
        ((survey.x - west) / size + 1e-9).astype(int),
        ((north - survey.y) / size + 1e-9).astype(int),
    )
    shape = max(row.max() + 2, 4), max(column.max() + 2, 4)
    if shape[0] * shape[1] > 1e6:
        raise InputError(
            f"--block {units.show_length(size)} makes over a million blocks. Give a larger one."
        )
    values, told = np.full(shape, overall), 0
    blocks, members = np.unique(row * shape[1] + column, return_counts=True)
    for block in blocks[members >= _LEAST_IN_BLOCK]:
        found = _estimates(survey.only(row * shape[1] + column == block), min(trend, 1))[2]
        if found.error < _WORST_IN_BLOCK and _ROCKS[0] < found.value < _ROCKS[1]:
            values.flat[block], told = found.value, told + 1
    text = (
        f"{told} of the {count(len(blocks), 'block')} with stations have enough stations and "
        "relief for a density of their own. The others were given the density of the whole "
        f"survey, {overall:.0f} kg/m³."
    )
    if told:
        log.info(text)
    else:
        warn(text, mgal=1)
    return values, Lattice(
        crs, (west + size / 2, north - size / 2), (size, 0.0), (0.0, -size), *map(int, shape)
    )


@public(
    ignored={
        "zones": None,
        "topographic_effect": False,
        "uncertainty": False,
        "deep_valley": None,
        "disturbance": False,
        "faye": False,
        "rudzki": False,
        "isostasy": None,
        "tc_column": None,
    },
    refused={"density": ROCK_DENSITY},
    refused_if_strict=("isostasy", "tc_column"),
)
def density(
    stations: StationSource,
    terrain: TerrainSource | None = None,
    *,
    trend: int = 1,
    block: Length | None = None,
    preset: str = "nagd2005",
    normal_gravity: str | None = None,
    atmosphere: bool | None = None,
    potsdam_shift: float = 0.0,
    gravity_offset: ArrayLike = 0.0,
    gravity_column: str | int | None = None,
    ground_column: str | int | None = None,
    cap_radius: Length | None = None,
    sea: bool = True,
    radius: Length | None = None,
    inner_radius: Length = 0.0,
    water_density: Rho = SEA_DENSITY,
    lake_density: Rho = LAKE_DENSITY,
    ice_density: Rho = ICE_DENSITY,
    method: MethodChoice = USUAL_METHOD,
    tolerance: float = Settings.tolerance,
    station_height: str = Settings.station_height,
    fit: FitChoice = None,
    flat_earth: bool = False,
    threads: int | None = None,
    max_memory: float | str | None = None,
    strict: bool = False,
    progress: Progress | None = None,
) -> Density:
    """Estimate the rock's density from a survey, by Jung's, Nettleton's and Parasnis' methods.

    Each method looks for the density at which the Bouguer anomaly no longer follows the terrain.
    The stations must differ in height.

    Parameters
    ----------
    stations
        A table that ``tcgrid.reduce`` wrote, or a table with observed gravity.
    terrain
        One or more DEMs: anything that ``read_terrain`` takes, or its result. If it is given,
        observed gravity is reduced again, with the keywords under Other Parameters.
    trend
        The degree of the polynomial that is first removed as the regional field, from 0 to 5.
    block
        Also estimate a density for each square with this side, in metres or as text with a unit.

    Returns
    -------
    Density
        The three estimates with their standard errors, in kg/m³.

    Other Parameters
    ----------------
    preset, normal_gravity, atmosphere, potsdam_shift, gravity_offset
        The conventions of the reduction. See ``tcgrid.reduce``.
    gravity_column, ground_column, cap_radius, sea
        The table's columns and the Bouguer body. See ``tcgrid.reduce``.
    radius, inner_radius
        The extent of the terrain, in metres or as text with a unit. See ``tcgrid.correct``.
    water_density, lake_density, ice_density
        In kg/m³. See ``tcgrid.correct``.
    method, tolerance, station_height, fit, flat_earth
        How the terrain is modelled and summed. See ``tcgrid.correct``.
    threads, max_memory, strict, progress
        How the run is carried out. See ``tcgrid.correct``.
    """
    conventions = Conventions(
        preset=preset,
        normal_gravity=normal_gravity,
        atmosphere=atmosphere,
        potsdam_shift=potsdam_shift,
        gravity_offset=gravity_offset,
        gravity_column=gravity_column,
        ground_column=ground_column,
        cap_radius=cap_radius,
    )
    settings = Settings.parse(
        radius=radius,
        inner_radius=inner_radius,
        water_density=water_density,
        lake_density=lake_density,
        ice_density=ice_density,
        method=method,
        tolerance=tolerance,
        station_height=station_height,
        fit=fit,
        flat_earth=flat_earth,
        threads=threads,
        max_memory=max_memory,
        strict=strict,
    )
    read = reader_with_optional_terrain(stations, terrain, sea)
    return run_density(read, settings, conventions, sea, trend, block, Runner(progress=progress))


def run_density(
    read: Reader[TerrainModel | None],
    settings: Settings,
    conventions: Conventions,
    sea: bool,
    trend: int,
    block: Length | None,
    runner: Runner,
) -> Density:
    """The whole workflow, for the command and for Python."""
    if trend not in range(6):
        raise InputError(f"--trend is the degree of a polynomial, from 0 to 5, not {trend}.")
    size = None if block is None else units.positive_length(block, "--block")
    read = with_gravity(read, settings, conventions)
    with runner.opened(read, settings, memory_cost.REDUCTION) as (stations, terrain):
        return _survey_density(stations, terrain, settings, conventions, sea, trend, size)


def _survey_density(
    stations: Survey,
    terrain: TerrainModel | None,
    settings: Settings,
    conventions: Conventions,
    sea: bool,
    trend: int,
    size: float | None,
) -> Density:
    """``size`` is the side of the density grid's blocks in metres, if a grid is wanted."""
    table = stations.as_table()
    free, effect = density_effect(stations, terrain, settings, conventions, sea)
    whole = inputs.complete(table, stations.lon, stations.height, free, effect)
    if whole.sum() < (least := (trend + 1) * (trend + 2) // 2 + 5):
        raise InputError(
            f"{table.name} has {count(int(whole.sum()), 'usable station')}, but --trend {trend} "
            f"needs {least}. Give more stations or a lower trend."
        )
    lon, lat = stations.lon[whole], stations.lat[whole]
    crs = inputs.plane(lon, lat)
    survey = Sample(
        *geodesy.from_lonlat(crs, lon, lat), stations.height[whole], free[whole], effect[whole]
    )
    level = survey.without_trend(trend)
    if (relief := level.height.std()) < 1e-3:
        raise InputError(
            f"{table.name}: the relief is too small to estimate a density. Give stations at "
            "different heights."
        )
    jung, nettleton, parasnis = _estimates(survey, trend)
    if relief < _LEAST_RELIEF or not parasnis.error < _WORST_ERROR:
        warn(
            "The relief is too small to estimate the density well. The heights vary by "
            f"{relief:.1f} m about the trend, and the standard error is {parasnis.error:.0f} "
            "kg/m³. Use stations across a hill or valley, or use rock samples.",
            mgal=math.inf,
        )
    grid = None
    if size:
        if not _ROCKS[0] < parasnis.value < _ROCKS[1]:
            raise InputError(
                f"{table.name} gives {parasnis.value:.0f} kg/m³, which is not a possible density "
                "for rock, so no grid was made. Try a higher --trend or a smaller area."
            )
        values, lattice = _blocks(survey, trend, size, crs, parasnis.value)
        grid = Grid(
            values,
            "density",
            "kg/m3",
            lattice,
            (*stations.files, *(terrain.files if terrain else ())),
        )
    return Density(jung, nettleton, parasnis, int(whole.sum()), grid, level)
