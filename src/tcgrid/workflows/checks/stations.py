"""Checks the stations against the DEM, flags those that look wrong, and names the likely cause."""

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from tcgrid.base.arguments import warn_unused
from tcgrid.base.errors import InputError, count, log, warn
from tcgrid.base.flags import Flag, has
from tcgrid.base.units import show_length
from tcgrid.forward.sites import GEOID_RANGE, looks_afloat
from tcgrid.forward.solution import Solution
from tcgrid.io.stations.quantities import read_heights
from tcgrid.io.stations.setups import tell_unused_columns
from tcgrid.model.platforms import Platform, has_policy
from tcgrid.model.settings import Settings
from tcgrid.model.survey import Survey
from tcgrid.model.table import Table
from tcgrid.model.terrain.terrain_model import TerrainModel
from tcgrid.workflows.checks import diagnose
from tcgrid.workflows.checks.airborne import tell_off_ground
from tcgrid.workflows.checks.datums import tell_datums
from tcgrid.workflows.checks.dems import extent_of, gaps_to, is_within, tell_out_of_reach
from tcgrid.workflows.checks.fit import MGAL_PER_METRE, tell_fit
from tcgrid.workflows.checks.nesting import tell_coarse_surroundings
from tcgrid.workflows.checks.phrases import advice_for, how_many, name_first
from tcgrid.workflows.checks.platforms import check_platforms, tell_sensor_heights
from tcgrid.workflows.checks.water import check_water

COARSE_SIGMA = 1.0  # mGal; a DEM is too coarse where the relief that it misses may be worth more
_ALOFT = 50.0  # metres above the ground, past which stations may be flying
_OFF_GROUND_ADVICE = (
    " For stations on a bridge or a pillar, or in a tunnel, give --station-height free, or "
    "--platform-column for a mixed survey."
)
_SEA_ADVICE = (
    " If the voids or missing tiles are sea, add a grid that includes the sea floor; a global one "
    "will do. You can also give --nodata sea, but the sea then has no depth unless another grid "
    "provides it."
)


def warn_or_raise(message: str, strict: bool, mgal: float) -> None:
    """Log a warning of the size ``mgal``, or raise it as an error under --strict."""
    if strict:
        raise InputError(f"{message} (--strict makes this an error.)")
    warn(message, mgal)


def tell_bad_rows(stations: Survey, problems: dict[int, str], strict: bool) -> None:
    if not problems:
        return
    rows = sorted(problems)
    listed = "; ".join(f"{stations.label(row)}: {problems[row]}" for row in rows[:3])
    if len(rows) == len(stations):
        unnamed = sorted({"--lon-column", "--lat-column", "--height-column"} - stations.stated)
        raise InputError(
            f"{stations.name} has no usable row. {listed}. Correct the file"
            + (
                f", or name its columns with {', '.join(unnamed)}."
                if unnamed and stations.table
                else "."
            )
        )
    warn_or_raise(
        f"{stations.name}: {count(len(rows), 'row')} could not be used, flagged bad_row. "
        f"{listed}. Correct the file and run again.",
        strict,
        mgal=math.inf,
    )


def _tell_heights(
    stations: Survey, terrain: TerrainModel, settings: Settings, found: Solution
) -> None:
    if tell_off_ground(stations, terrain, found):
        return
    tell_fit(terrain, settings, stations.stated)
    above = stations.height - found.footing
    afloat = looks_afloat(terrain, found.footing, stations.height)
    # The depth of the water under a ship is no datum offset. A low plain has the same height above
    # the DEM everywhere.
    is_uneven = afloat.any() and diagnose.scatter(above[afloat]) > diagnose.STEADY
    ashore = np.where(afloat & (is_uneven | (above > GEOID_RANGE)), np.nan, stations.height)
    if tell_datums(replace(stations, height=ashore), terrain, settings, found):
        return
    off = has(found.bits, Flag.HEIGHT_MISMATCH) & ~afloat
    aloft = off & (above > _ALOFT)
    if aloft.sum() > 0.9 * off.sum() and aloft.sum() >= min(10, found.solved.sum() / 2):
        warn(
            f"The ground is {above[aloft].min():.0f} to {above[aloft].max():.0f} m below "
            f"{how_many(aloft)}, flagged height_mismatch. {name_first(stations, aloft)} "
            f"{advice_for(stations, 'an airborne survey', 'air')}",
            mgal=MGAL_PER_METRE * above[aloft].max(),
        )
    elif (
        settings.station_height == "auto"
        and (unbent := off & (found.ground != stations.height)).any()
    ):
        off_ground = _OFF_GROUND_ADVICE if (above[unbent] < _ALOFT).any() else ""
        warn(
            f"The height of {how_many(unbent)} differs from the DEM by more than the DEM's "
            f"roughness can explain (flagged height_mismatch). {name_first(stations, unbent)} "
            f"Check the heights and positions.{off_ground} If they are right and on the ground, "
            "give --station-height blend to adjust the DEM by the whole difference. That also "
            "turns off the fit for all the other stations.",
            mgal=MGAL_PER_METRE * np.abs(above[unbent]).max(),
        )


def _on_finest(terrain: TerrainModel, lon: np.ndarray, lat: np.ndarray) -> bool:
    """Whether any station lies within the bounds of a DEM with the finest cells, give or take."""
    finest = [each for each in terrain.surface.chain() if each.cell < 1.2 * terrain.surface.cell]
    return is_within(finest, lon, lat, 0)


def _check_places(
    stations: Survey, terrain: TerrainModel, settings: Settings, found: Solution
) -> None:
    """Say why stations may lie off the DEM, or miss its heights."""
    outside, mismatch = (has(found.bits, flag) for flag in (Flag.OUTSIDE_DEM, Flag.HEIGHT_MISMATCH))
    placed, finest = np.isfinite(stations.lon), terrain.surface
    off_finest = bool(finest.coarser) and not _on_finest(
        terrain, stations.lon[placed], stations.lat[placed]
    )
    doubtful = off_finest or (outside | mismatch).mean() > 0.3
    # The heights of ships, aircraft and tunnels say nothing about the DEM.
    standing = found.platform <= Platform.SEAFLOOR
    stations = replace(stations, height=np.where(standing, stations.height, np.nan))
    cause = diagnose.other_coordinates(stations, terrain) if doubtful else ""
    cause = cause or diagnose.other_heights(
        stations, terrain, found.footing, settings.station_height != "free"
    )
    if outside.any():
        voids = (gaps_to(finest.lattice, stations.lon[outside], stations.lat[outside]) == 0).any()
        as_sea = " If the DEM's no-data cells are sea, give --nodata sea." * bool(
            voids and finest.nodata != "sea"
        )
        advice = cause or (
            f"The DEM spans {extent_of(finest.chain()[-1].lattice)}. Add a DEM that covers every "
            f"station, or check the stations' CRS.{as_sea}"
        )
        warn_or_raise(
            f"There is no DEM under {how_many(outside)}, flagged outside_dem and left empty. "
            f"{name_first(stations, outside)} {advice}",
            settings.strict,
            mgal=math.inf,
        )
    elif cause:
        warn(f"The stations do not fit the DEM. {cause}", mgal=math.inf)
    if off_finest and not outside.all():
        warn(
            f"No station lies on the finest DEM, {finest.name}, which spans "
            f"{extent_of(finest.lattice)}. Check the CRS of that DEM and of the stations.",
            mgal=1,
        )
    if (polar := has(found.bits, Flag.NEAR_POLE)).any():
        warn_or_raise(
            f"A DEM in longitude and latitude has cells too narrow to use at {how_many(polar)}, "
            f"flagged near_pole and left empty. {name_first(stations, polar)} Give a polar "
            "stereographic DEM.",
            settings.strict,
            mgal=math.inf,
        )
    if settings.station_height in ("auto", "blend") and not cause:
        _tell_heights(stations, terrain, settings, found)


def _has_gaps(terrain: TerrainModel) -> bool:
    """Whether --nodata sea could add any coverage."""
    widest = terrain.surface.chain()[-1]
    covered = sum(raster.lattice.rows * raster.lattice.columns for raster in widest.mosaic.rasters)
    holed = covered < widest.lattice.rows * widest.lattice.columns
    return widest.nodata != "sea" and (holed or "open" in widest.events)


def _check_coverage(
    stations: Survey, terrain: TerrainModel, settings: Settings, found: Solution
) -> None:
    if not (short := has(found.bits, Flag.LOW_COVERAGE)).any():
        return
    worst = int(np.argmin(np.where(short, found.coverage, 2)))
    reach, smaller = max(float(np.nanmin(found.gap)), 0.0), ""
    if reach > 2 * settings.inner_radius + 10:
        covered = show_length(float(f"{0.95 * reach:.2g}")).replace(" ", "")
        smaller = (
            f" If you have no more data, give --radius {covered}, so that all stations use the "
            "same distance. That does not recover the missing terrain."
        )
    as_sea = _SEA_ADVICE if _has_gaps(terrain) else ""
    warn_or_raise(
        f"The DEM does not cover the whole {show_length(settings.radius)} radius at "
        f"{how_many(short)}, flagged low_coverage. The lowest coverage is "
        f"{found.coverage[worst]:.4g}, at {stations.mention(worst)}. The missing terrain is left "
        "out of the result. Add a wider DEM with another --dem (a coarse one will "
        f"do).{as_sea}{smaller}",
        settings.strict,
        mgal=1,  # usual for distant terrain
    )


def _tell_short_radius(terrain: TerrainModel, settings: Settings) -> None:
    """A radius in kilometres that lacks its unit is a thousand times too short."""
    cell = terrain.surface.chain()[0].cell
    if settings.radius < min(2 * cell, 1000):
        log.info(
            f"The radius is only {show_length(settings.radius)}, which is less than two cells of "
            f"the DEM. A length without a unit is in metres. If you meant kilometres, give "
            f"--radius {settings.radius:g}km."
        )


def check_stations(
    stations: Survey, terrain: TerrainModel, settings: Settings, found: Solution, reach: float
) -> None:
    """Add the flags that need no terrain sum to the solution, and give each warning once.

    ``reach`` is how far from the stations any term looks.
    """
    found.bits |= stations.duplicates * int(Flag.DUPLICATE)
    at_sensor = tell_sensor_heights(stations, settings, found)
    tell_unused_columns(stations, settings.station_height, at_sensor)
    _check_places(stations, terrain, settings, found)
    if not has(found.bits, Flag.OUTSIDE_DEM).all():
        placed = np.isfinite(stations.lon)
        tell_out_of_reach(terrain, stations.lon[placed], stations.lat[placed], reach)
    check_water(stations, terrain, settings, found)
    check_platforms(stations, settings, found)
    _check_coverage(stations, terrain, settings, found)
    tell_coarse_surroundings(stations, terrain, settings, found.solved)
    _tell_short_radius(terrain, settings)
    if found.budget:
        found.bits |= (found.budget.sigma_relief > COARSE_SIGMA) * int(Flag.COARSE_DEM)


def _without_heights(stations: Survey, table: Table) -> str:
    """What to do about a table in which no height column was found."""
    depths = [place for place, name in enumerate(table.header) if "depth" in name.lower()]
    if "platform" in stations.roles:
        return "Name it with --height-column."
    if not depths:
        return (
            "Name it with --height-column, or put the stations on the DEM with "
            "--station-height dem."
        )
    name = table.header[depths[0]]
    values = read_heights(table, depths[0], None, stations.decimal)[0]
    is_negative = (values < 0).sum() > (values > 0).sum()  # then they are already heights
    sign = (
        "" if is_negative or "--height-positive" in stations.stated else " --height-positive down"
    )
    return (
        f"For a ship, give --depth-column {name!r}. For a gravimeter on the sea floor, give "
        f"--height-column {name!r}{sign}."
    )


def usable_rows(stations: Survey, settings: Settings) -> np.ndarray:
    """Which stations can be computed. The others are reported."""
    on_dem = has_policy("dem", stations.setups.platform, settings.station_height)
    all_ships = "depth" in stations.roles and "platform" not in stations.roles
    if stations.table and not ("height" in stations.roles or all_ships or on_dem.all()):
        raise InputError(
            f"{stations.name}: found no height column among {stations.table.listing()}. "
            f"{_without_heights(stations, stations.table)}"
        )
    usable = np.isfinite(stations.lon) & (on_dem | np.isfinite(stations.height))
    tell_bad_rows(
        stations,
        {row: stations.problems[row] for row in np.flatnonzero(~usable).tolist()},
        settings.strict,
    )
    return usable


def warn_unused_settings(settings: Settings, materials: Collection[str]) -> None:
    """Warn of settings for what this job does not have."""
    governed = settings.method.has_tolerance or settings.uncertainty
    reason = f"on --method {settings.method.name}, whose own options set its accuracy"
    warn_unused({"--tolerance": settings.tolerance != Settings.tolerance and not governed}, reason)
    for material, name in (("sea", "water"), ("lake", "lake"), ("ice", "ice")):
        given = getattr(settings, f"{name}_density") != getattr(Settings, f"{name}_density")
        warn_unused(
            {f"--{name}-density": given and material not in materials},
            f"on a terrain with no {material}",
        )
