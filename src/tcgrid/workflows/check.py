"""The workflow of ``check``: reports how a survey and its DEMs were read, with every warning."""

import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from tcgrid.base import choices, geodesy, units
from tcgrid.base.errors import InputError, count, log, quietly, warn
from tcgrid.base.flags import Flag, has, spelled, tally
from tcgrid.base.keywords import for_caller
from tcgrid.base.signatures import public
from tcgrid.base.units import Length
from tcgrid.forward import engine
from tcgrid.forward.batching import share_memory
from tcgrid.forward.coverage import surroundings
from tcgrid.forward.job import Job
from tcgrid.forward.methods import adaptive
from tcgrid.forward.sites import Sites, place_rows
from tcgrid.forward.solution import Part, Solution
from tcgrid.io.kinds import StationSource, TerrainSource
from tcgrid.io.stations import own_columns
from tcgrid.io.stations.gravity import gravity_column
from tcgrid.model.column_names import OBSERVED
from tcgrid.model.dem_fit import FitChoice
from tcgrid.model.platforms import has_policy
from tcgrid.model.settings import Settings
from tcgrid.model.survey import Survey
from tcgrid.model.table import Table
from tcgrid.model.terrain.surface import Surface
from tcgrid.model.terrain.terrain_model import TerrainModel
from tcgrid.workflows.checks.dems import compare_dems, extent_of, tell_repairs
from tcgrid.workflows.checks.meter_readings import tell_raw_readings
from tcgrid.workflows.checks.stations import check_stations, usable_rows
from tcgrid.workflows.correct import check_measured
from tcgrid.workflows.run import memory_cost
from tcgrid.workflows.run.fit import with_fit
from tcgrid.workflows.run.runner import Reader, Runner, reader_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class Inspection:
    """What ``check`` found. Print it to see everything.

    Attributes
    ----------
    facts
        Lines of text that state the columns, units and coordinate system, the role and extent of
        each DEM, and its fit to the stations.
    doubts
        The text of every warning.
    flags
        Each station's flags, except those that need a computed correction.
    """

    facts: list[str]
    doubts: list[str]
    flags: np.ndarray
    _stations: Survey
    _terrain: TerrainModel

    def __str__(self) -> str:
        doubts = [f"  {line}" for line in self.doubts]
        return "\n".join([*self.facts, "Warnings:" if doubts else "No warnings.", *doubts])

    def __repr__(self) -> str:
        return (
            f"<Inspection: {count(len(self.flags), 'station')}, "
            f"{count(len(self.doubts), 'warning')}>"
        )

    def _repr_html_(self) -> str:
        from tcgrid.report.notebook import lists_html

        return lists_html({"Warnings": self.doubts or ["None."], "What was read": self.facts})

    def figure(self) -> "Figure":
        """Return a matplotlib figure of the stations over the outlines of the DEMs."""
        from tcgrid.report import outlines

        return outlines.outline_figure(self._stations, self._terrain, self.flags != "")


def place_stations(stations: Survey, terrain: TerrainModel, settings: Settings) -> Solution:
    """Place the stations on the terrain. The solution has no sums and no coverage."""
    on_dem = has_policy("dem", stations.setups.platform, settings.station_height)
    usable = np.isfinite(stations.lon) & (on_dem | np.isfinite(stations.height))
    found, sites = (
        Solution.blank(len(stations), len(terrain.layers.names), settings),
        place_rows(terrain, stations, usable, settings),
    )
    outside = np.isnan(sites.dem_height)
    found.height[usable] = np.where(outside, np.nan, sites.own_height)
    found.ground[usable], found.footing[usable] = sites.mark, sites.footing
    found.dem_height[usable], found.bases[usable] = sites.dem_height, sites.own_bases
    found.bits[usable] = np.where(
        outside, int(Flag.OUTSIDE_DEM), sites.mismatched * int(Flag.HEIGHT_MISMATCH)
    )
    found.cell[usable], found.platform[usable] = sites.cell, sites.platform
    found.bits[~usable] = Flag.BAD_ROW
    return found


def _add_coverage(
    stations: Survey, terrain: TerrainModel, settings: Settings, found: Solution
) -> bool:
    """Read the terrain as a run does, and add the coverage and the flags that it would find.

    Return whether any station has sea within the radius.
    """
    placed = np.flatnonzero(found.solved)
    limits = adaptive.accuracy(adaptive.COARSE_TOLERANCE, settings.density)
    edges, has_sea = np.array([settings.inner_radius, settings.radius]), []

    def solve(rows: np.ndarray, sites: Sites) -> Iterator[Part]:
        job, area = Job(terrain, sites, settings, edges), np.zeros(len(sites))
        coverage, gap, void = surroundings(job, area)
        if (short := coverage < 1).any():  # only these need a sum, for the area that is covered
            area[short] = adaptive.sums(job.only(short), limits, first_only=True).area
            coverage = surroundings(job, area)[0]
        if terrain.layers.sea and not terrain.layers.sea_mask:
            for pyramid in job.pyramids:
                has_sea.append(pyramid.differs(1, sites.position, settings.radius).any())
        yield Part(rows, engine.solution_of(job, np.zeros((len(sites), 1)), coverage, gap, void))

    lon, lat, height = stations.lon[placed], stations.lat[placed], stations.height[placed]
    places = lon, lat, height, None, stations.setups[placed]
    parts = engine.in_batches(terrain, places, settings, terrain.layers.sheets, limits.reach, solve)
    for part in parts if len(placed) else ():
        rows = placed[part.rows]
        found.coverage[rows], found.gap[rows] = part.solution.coverage, part.solution.gap
        found.bits[rows] |= part.solution.bits & ~int(Flag.HEIGHT_MISMATCH)
    return any(has_sea)


def _reach(
    stations: Survey, terrain: TerrainModel, settings: Settings, found: Solution
) -> Iterator[str]:
    has_sea = _add_coverage(stations, terrain, settings, found)
    if (short := has(found.bits, Flag.LOW_COVERAGE)).any():
        yield (
            f"Coverage: terrain is missing around {short.sum() / found.solved.sum():.0%} of the "
            f"stations. The lowest coverage is {math.floor(100 * found.coverage[short].min())}%."
        )
    elif found.solved.any():
        yield (
            f"Coverage: the DEMs cover the whole {units.show_length(settings.radius)} radius "
            "around every station that lies on them."
        )
    if has_sea:
        yield (
            "Sea: some ground within the radius is below sea level, and is treated as sea floor. "
            "If it is dry land, give --no-sea or --sea-mask."
        )


def _about_grid(surface: Surface) -> str:
    lattice, about = surface.lattice, surface.mosaic.rasters[0].provenance
    crs = "a site grid" if geodesy.is_local(lattice.crs) else lattice.crs.name
    unit = (
        f", in {units.unit_name(about.unit)}{' downwards' * (about.unit < 0)}"
        if about and about.unit != 1
        else ""
    )
    return (
        f"{surface.name}: {lattice.rows:,} x {lattice.columns:,} cells of "
        f"{units.show_length(float(f'{surface.cell:.3g}'))}, {crs}{unit}; {extent_of(lattice)}"
    )


def _facts(stations: Survey, terrain: TerrainModel) -> Iterator[str]:
    on = np.isfinite(stations.lon)
    lon, lat, height = stations.lon[on], stations.lat[on], np.ma.masked_invalid(stations.height)
    crs = stations.coordinates.crs if stations.coordinates else geodesy.WGS84
    yield (
        f"Stations: {len(stations):,} in {stations.name}, "
        f"{'a site grid' if geodesy.is_local(crs) else crs.name}; longitude {lon.min():.4f} to "
        f"{lon.max():.4f}, latitude {lat.min():.4f} to {lat.max():.4f}"
        + (f", height {height.min():.1f} to {height.max():.1f} m." if height.count() else ".")
    )
    heights, owner = terrain.surface.owners(lon, lat)
    for number, surface in enumerate(terrain.surface.chain()):
        under = int(((owner == number) & np.isfinite(heights)).sum())
        role = f"under {count(under, 'station')}" if under else "for the surroundings"
        yield f"DEM {number + 1}, {role}: {_about_grid(surface)}."
    yield from (f"Layer: {_about_grid(surface)}." for surface in terrain.layers.surfaces)
    earlier = (*stations.choices, *terrain.choices)
    yield from (str(choice) for choice in earlier if choice.status == "settled")
    if stations.table:
        yield from _for_reduce(stations, stations.table)


def _for_reduce(stations: Survey, table: Table) -> Iterator[str]:
    """The choice of gravity. It is no warning here, because only ``reduce`` needs it."""
    if table.results:  # reduce hides them, and takes the first run's gravity if they include it
        if own_columns.result_place(table, OBSERVED) is not None:
            yield "For reduce: observed gravity would be read as in the run that wrote this table."
            return
        table, kept = own_columns.without(table, table.results - {*stations.roles.values()})
        roles = {role: kept.index(place) for role, place in stations.roles.items()}
        stations = replace(stations, table=table, roles=roles)
    try:
        with quietly(), choices.collected() as made:
            place = gravity_column(stations)
    except InputError as error:
        yield f"For reduce: {error}"
        return
    if made:
        yield f"For reduce: {made[0]}"
    elif place is not None:
        yield f"For reduce: {table.header[place]!r} would be used as observed gravity."


class _Listener(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.notes: list[str] = []
        self.warnings: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        (self.warnings if record.levelno >= logging.WARNING else self.notes).append(
            record.getMessage()
        )


def run_check(read: Reader[TerrainModel], settings: Settings) -> Inspection:
    """The whole workflow, for the command and for Python.

    The messages that are logged while the inputs are read become part of the answer.
    """
    heard, level = _Listener(), log.level
    log.addHandler(heard)
    log.setLevel(logging.INFO)
    try:
        with Runner().opened(read, settings, memory_cost.CORRECTION) as (stations, terrain):
            lenient = replace(settings, strict=False)
            usable_rows(stations, lenient)
            check_measured(stations, lenient)
            tell_raw_readings(stations)
            share_memory(terrain, settings)
            terrain.compared, terrain.said = False, {}
            compare_dems(terrain)
            lenient = with_fit(stations, terrain, lenient)
            found = place_stations(stations, terrain, lenient)
            try:
                reach = list(_reach(stations, terrain, lenient, found))
            except InputError as error:  # the terrain is too large, or cannot be read
                warn(f"A run would stop with this error: {error}", mgal=math.inf)
                reach = []
            check_stations(stations, terrain, lenient, found, settings.radius)
            facts = [*_facts(stations, terrain), *reach]
            tell_repairs(terrain)
    finally:
        log.removeHandler(heard)
        log.setLevel(level)
    flags = ", ".join(f"{name} {number:,}" for name, number in tally(found.bits).items())
    facts += [*heard.notes, f"Flags: {flags or 'none'}."]
    facts = list(dict.fromkeys(map(for_caller, facts)))
    return Inspection(
        facts, list(dict.fromkeys(heard.warnings)), spelled(found.bits), stations, terrain
    )


@public()
def check(
    stations: StationSource,
    terrain: TerrainSource,
    *,
    radius: Length | None = None,
    station_height: str = Settings.station_height,
    fit: FitChoice = None,
    threads: int | None = None,
) -> Inspection:
    """Read the stations and the DEMs and check them against each other, without a correction.

    Use it before a long run, to see which columns, units and coordinate systems were recognised.

    Parameters
    ----------
    stations
        A file, a DataFrame, arrays ``(lon, lat, height)``, or the result of ``read_stations``.
    terrain
        One or more DEMs: anything that ``read_terrain`` takes, or its result.

    Returns
    -------
    Inspection
        What was recognised, and every warning. Print it to read them.

    Other Parameters
    ----------------
    radius
        The extent of the terrain, in metres or as text with a unit. See ``tcgrid.correct``.
    station_height, fit
        How the terrain is modelled and summed. See ``tcgrid.correct``.
    threads
        How the run is carried out. See ``tcgrid.correct``.
    """
    settings = Settings.parse(
        radius=radius, station_height=station_height, fit=fit, threads=threads
    )
    return run_check(reader_of(stations, terrain), settings)
