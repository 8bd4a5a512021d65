"""The workflow of ``sheet``: compartment heights and their corrections, zone by zone."""

import functools
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from tcgrid.base import units, zones
from tcgrid.base.constants import ICE_DENSITY, LAKE_DENSITY, MEAN_RADIUS, ROCK_DENSITY, SEA_DENSITY
from tcgrid.base.errors import InputError
from tcgrid.base.signatures import public
from tcgrid.base.units import Length, Rho
from tcgrid.base.zones import ZoneTemplate
from tcgrid.forward.job import job_for
from tcgrid.forward.methods import sector
from tcgrid.forward.quantity import UPWARD
from tcgrid.forward.sites import with_ships
from tcgrid.io.kinds import FilePath, StationSource, TerrainSource
from tcgrid.io.stations.headers import length_unit
from tcgrid.io.stations.quantities import read_numbers
from tcgrid.io.stations.tables import read_table
from tcgrid.model.dem_fit import FitChoice
from tcgrid.model.method_options import Sector
from tcgrid.model.settings import Settings
from tcgrid.model.survey import Survey
from tcgrid.model.table import as_text
from tcgrid.model.terrain.terrain_model import TerrainModel
from tcgrid.workflows.check import place_stations
from tcgrid.workflows.checks.dems import compare_dems
from tcgrid.workflows.checks.stations import check_stations, warn_or_raise, warn_unused_settings
from tcgrid.workflows.run import memory_cost
from tcgrid.workflows.run.fit import with_fit
from tcgrid.workflows.run.runner import Reader, Runner, files_of, reader_of


@dataclass(frozen=True)
class SectorSheet:
    """One station's classical computation sheet. Print it to see the sheet.

    Attributes
    ----------
    title
        The heading, with the station's height and the density.
    heights
        For each zone's name, the heights of its compartments in metres.
    corrections
        For each zone's name, the corrections of its compartments in mGal.
    """

    title: str
    heights: dict[str, np.ndarray]
    corrections: dict[str, np.ndarray]

    @property
    def total(self) -> float:
        """The terrain correction from all the compartments, in mGal."""
        return float(sum(values.sum() for values in self.corrections.values()))

    def __str__(self) -> str:
        rows = [["", *self.heights]]
        for n in range(max(map(len, self.heights.values()))):
            rows.append(
                [
                    str(n + 1),
                    *(
                        f"{values[n]:.0f}".replace("nan", "-") if n < len(values) else ""
                        for values in self.heights.values()
                    ),
                ]
            )
        rows.append(["mGal", *(f"{values.sum():.3f}" for values in self.corrections.values())])
        lines = ["".join(f"{cell:>8}" for cell in row).rstrip() for row in rows]
        return "\n".join([self.title, *lines, f"Terrain correction: {self.total:.3f} mGal"])


def _read_heights(path: FilePath) -> dict[str, np.ndarray]:
    table, heights = read_table(path, header_first=True), {}
    if table.misshapen:
        raise InputError(
            f"{table.name}, {table.where(min(table.misshapen))}: its cells do not line up with "
            "the zones. Use commas, with empty cells where a zone has ended."
        )
    for column, name in enumerate(table.header):
        if name.strip().lower() in ("", "#", "no", "compartment"):
            continue
        values, cells = (
            read_numbers(table, column),
            [as_text(cell).strip() for cell in table.column(column)],
        )
        last = max((row for row, cell in enumerate(cells) if cell), default=0)
        if np.isnan(values[: last + 1]).any() or name in heights:
            row = int(np.argmax(np.isnan(values)))
            raise InputError(
                f"{table.name}, {table.where(row)}: zone {name} has {cells[row]!r} for a height, "
                "or appears twice. Correct the file."
            )
        heights[name.split("(")[0].strip()] = values[: last + 1] * (
            length_unit(name.partition("(")[2]) or 1.0
        )
    return heights


@public()
def sector_sheet(
    heights: Mapping[str, Sequence[float]] | FilePath,
    station_height: float,
    *,
    template: ZoneTemplate = "hayford",
    density: Rho = ROCK_DENSITY,
    water_density: Rho = SEA_DENSITY,
    flat_earth: bool = False,
    sea: bool = True,
) -> SectorSheet:
    """Compute a terrain correction from the mean heights of compartments, without a DEM.

    Parameters
    ----------
    heights
        A mapping from each zone's name to its compartments' heights in metres, or a file with a
        column for each zone. A name is one zone, such as 'J', or several merged, such as 'A-I'.
        Each zone is divided into as many equal compartments as it has heights.
    station_height
        The station's height above sea level, in metres.
    template
        The zones: 'hayford', 'hammer', 'hammer82', or your own as described in ``Sector``.
    density, water_density
        The densities of the rock and the sea, in kg/m³. A value under 20 is read as g/cm³.
    flat_earth
        If True, ignore the curvature of the Earth.
    sea
        If True, heights below sea level are sea floor; if False, they are dry land.

    Returns
    -------
    SectorSheet
        Each compartment's height and correction. ``total`` is their sum in mGal.
    """
    source = "the sheet" if isinstance(heights, Mapping) else os.fspath(heights)
    given = {
        name: np.asarray(values, float)
        for name, values in (
            heights if isinstance(heights, Mapping) else _read_heights(heights)
        ).items()
    }
    rock, water = (
        units.density(density, "--density"),
        units.density(water_density, "--water-density") * sea,
    )
    known, earth = zones.template(template), None if flat_earth else MEAN_RADIUS
    corrections, reached = {}, 0.0
    for name, values in given.items():
        radii = zones.span(known, name)
        if radii is None or radii[0] < reached or not np.isfinite(values).all() or not values.size:
            raise InputError(
                f"{source}: zone {name!r} is unknown, out of order or without heights. The "
                f"template's zones are {', '.join(zone.name for zone in known)}. To use other "
                "zones, give --template."
            )
        reached = radii[1]
        ring = functools.partial(UPWARD.of_ring, station_height, radii=np.array(radii), earth=earth)
        bed = ring(station_height, values)
        surface = ring(max(station_height, 0), np.maximum(values, 0))
        corrections[name] = UPWARD.scale * ((rock - water) * bed + water * surface) / len(values)
    return SectorSheet(
        f"Station at {station_height:g} m, density {rock:g} kg/m³; compartment heights in metres",
        given,
        corrections,
    )


def _sheets_from_terrain(
    stations: Survey, terrain: TerrainModel, settings: Settings
) -> Iterator[SectorSheet | str]:
    """Each station's sheet, with compartments clockwise from north; or why it has none."""
    if stations.measured is not None:
        raise InputError(
            "--near-points or --near-zones cannot apply to a sheet, which shows the DEM's "
            "compartments. Use tcgrid correct."
        )
    warn_unused_settings(settings, terrain.layers.names)
    compare_dems(terrain)
    settings = with_fit(stations, terrain, settings)
    check_stations(
        stations, terrain, settings, place_stations(stations, terrain, settings), settings.radius
    )
    stations = with_ships(terrain, stations, settings)  # once, and not for each sheet
    for row in range(len(stations)):
        job = job_for(terrain, stations, slice(row, row + 1), settings)
        sites = job.sites
        if not np.isfinite(sites.dem_height + sites.height).all():
            reason = stations.problems.get(row, "it has no height, or lies outside the DEM")
            text = f"Station {stations.label(row)} has no sheet: {reason}."
            warn_or_raise(text, settings.strict, mgal=math.inf)
            yield text
            continue
        bands = sector.bands(job)
        heights, values = sector.compartments(job, bands, 0)
        if np.isnan(heights).any():
            warn_or_raise(
                f"The DEM does not cover some compartments of station {stations.label(row)}, so "
                "they are left out of the correction. Add a wider DEM, or give a smaller "
                "--radius.",
                settings.strict,
                mgal=1,
            )
        ends = np.cumsum([band.compartments for band in bands])[:-1]
        names = [
            band.name
            if [other.name for other in bands].count(band.name) == 1
            else f"{band.name}.{n + 1}"
            for n, band in enumerate(bands)
        ]
        title = (
            f"Station {stations.label(row)} at {sites.height[0]:.1f} m, density "
            f"{settings.density:g} kg/m³; compartment heights in metres"
        )
        yield SectorSheet(
            title,
            dict(zip(names, np.split(heights, ends), strict=True)),
            dict(zip(names, np.split(values[0], ends), strict=True)),
        )


@public()
def terrain_sheets(
    stations: StationSource,
    terrain: TerrainSource,
    *,
    method: Sector | None = None,
    radius: Length | None = None,
    inner_radius: Length = 0.0,
    density: Rho = ROCK_DENSITY,
    water_density: Rho = SEA_DENSITY,
    lake_density: Rho = LAKE_DENSITY,
    ice_density: Rho = ICE_DENSITY,
    station_height: str = Settings.station_height,
    fit: FitChoice = None,
    flat_earth: bool = False,
    threads: int | None = None,
    max_memory: float | str | None = None,
    strict: bool = False,
) -> list[SectorSheet | None]:
    """Make each station's classical computation sheet, with compartment heights from a DEM.

    Parameters
    ----------
    stations
        A file, a DataFrame, arrays ``(lon, lat, height)``, or the result of ``read_stations``.
    terrain
        One or more DEMs: anything that ``read_terrain`` takes, or its result.
    method
        A ``Sector`` with the template and its options. The default is Hayford's zones with flat
        tops.

    Returns
    -------
    list of SectorSheet
        One for each station, with compartments clockwise from north. A station that has no height
        or lies outside the DEM gets None, with a warning.

    Other Parameters
    ----------------
    radius, inner_radius
        The extent of the terrain, in metres or as text with a unit. See ``tcgrid.correct``.
    density, water_density, lake_density, ice_density
        In kg/m³. See ``tcgrid.correct``.
    station_height, fit, flat_earth
        How the terrain is modelled and summed. See ``tcgrid.correct``.
    threads, max_memory, strict
        How the run is carried out. See ``tcgrid.correct``.
    """
    settings = Settings.parse(
        method=method or Sector(),
        radius=radius,
        inner_radius=inner_radius,
        density=density,
        water_density=water_density,
        lake_density=lake_density,
        ice_density=ice_density,
        station_height=station_height,
        fit=fit,
        flat_earth=flat_earth,
        threads=threads,
        max_memory=max_memory,
        strict=strict,
    )
    if settings.method.name != "sector":
        raise InputError("method must be a Sector.")
    sheets, _ = run_sheets(reader_of(stations, terrain), settings)
    return [each if isinstance(each, SectorSheet) else None for each in sheets]


def run_sheets(
    read: Reader[TerrainModel], settings: Settings
) -> tuple[list[SectorSheet | str], list[str]]:
    """The whole workflow, for the command and for Python.

    It returns each station's sheet, or the reason why it has none, and the input files' paths.
    """
    with Runner().opened(read, settings, memory_cost.SHEETS) as (stations, terrain):
        return list(_sheets_from_terrain(stations, terrain, settings)), files_of(stations, terrain)
