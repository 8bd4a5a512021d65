"""Warns of station heights that have another datum than the DEM, or two datums."""

import numpy as np

from tcgrid.base.errors import count, log, warn
from tcgrid.forward.fitting.groups import two_levels
from tcgrid.forward.fitting.survey_fit import fit_survey
from tcgrid.forward.sites import SHALLOW
from tcgrid.forward.solution import Solution
from tcgrid.io.stations.by_values import misfit
from tcgrid.model.dem_fit import DemFit
from tcgrid.model.settings import Settings
from tcgrid.model.survey import Survey
from tcgrid.model.terrain.terrain_model import TerrainModel
from tcgrid.workflows.checks.fit import MGAL_PER_METRE, doubtful_offset, is_exact, offset_cause

_SAMPLE = 2048  # stations
_MOST_OF_RELIEF = 2.0  # times the roughness; no siting gives a larger typical difference
_LISTED_RUNS = 6  # of consecutive rows


def _constant_offset(differences: np.ndarray, cell: np.ndarray) -> float:
    """The stations' height above the DEM if it is nearly constant, and otherwise 0."""
    zero = np.zeros(len(differences))
    # A small survey on a very coarse DEM shares one cell's error.
    if len(differences) < 3 or misfit(differences, zero) < max(5, np.median(cell) / 200):
        return 0.0
    offset = float(np.median(differences))
    if abs(offset) < max(1.5, 8 / np.sqrt(len(differences))) * misfit(differences - offset, zero):
        return 0.0
    return offset


def median_roughness(stations: Survey, terrain: TerrainModel, rows: np.ndarray) -> float:
    """The median of R in metres, on the DEM that has most of these stations."""
    lon, lat = stations.lon[rows], stations.lat[rows]
    owner = terrain.surface.owners(lon, lat)[1]
    number = np.bincount(owner).argmax()
    surface, here = terrain.surface.chain()[number], owner == number
    ground = surface.ground_at(*surface.lattice.index(lon[here], lat[here]))
    return float(np.median(np.nan_to_num(ground.roughness)))


def _listed(stations: Survey, rows: np.ndarray) -> str:
    """Names the rows by their runs, as in 'line 2 to line 9, line 14'."""
    runs = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)
    names = [
        " to ".join(stations.label(row) for row in sorted({int(run[0]), int(run[-1])}))
        for run in runs[:_LISTED_RUNS]
    ]
    others = sum(len(run) for run in runs[_LISTED_RUNS:])
    return ", ".join(names) + (f", and {others:,} more" if others else "")


def _tell_ships_off_datum(stations: Survey, ships: np.ndarray, height: float, low: float) -> None:
    """For stations that are as far from sea level as the others are from the DEM."""
    warn(
        f"The stations on land are about {abs(low):.1f} m {'below' if low < 0 else 'above'} the "
        f"DEM, and those over the sea have heights of about {height:.1f} m: "
        f"{_listed(stations, ships)}. These may be from a ship, with the same error of datum in "
        f"all the heights. {offset_cause(height, stations.stated)}",
        mgal=MGAL_PER_METRE * abs(height),
    )


def _tell_groups(stations: Survey, fit: DemFit, rows: np.ndarray, differences: np.ndarray) -> None:
    """For the stations on this fit's DEM, with their heights above it."""
    assert fit.groups
    low, high = fit.groups
    groups = [rows[np.abs(differences - level) < (high - low) / 2] for level in fit.groups]
    at_sea = np.isin(rows, groups[1]) & (stations.height[rows] - differences < -SHALLOW)
    if at_sea.sum() > len(groups[1]) / 2:
        height = float(np.median(stations.height[rows[at_sea]]))
        if abs(height - low) < SHALLOW:
            _tell_ships_off_datum(stations, rows[at_sea], height, low)
            return
    described = " ".join(
        f"The {name} group is about {abs(level):.1f} m {'below' if level < 0 else 'above'} the "
        f"DEM, and has {count(len(group), 'station')}: {_listed(stations, group)}."
        for name, level, group in zip(("lower", "upper"), fit.groups, groups, strict=True)
        if len(group)
    )
    warn(
        f"The differences between the station heights and {fit.dem} form two groups. {described} "
        "The groups may have different height datums. The Bouguer anomalies then have a false "
        f"step of about {MGAL_PER_METRE * (high - low):.1f} mGal, which no single offset removes, "
        "so convert the heights to one datum. It is also possible that the DEM includes forest or "
        "buildings at the lower group, that one group has wrong heights or positions, or that one "
        "group is not on the ground.",
        mgal=MGAL_PER_METRE * (high - low),
    )


def tell_datums(
    stations: Survey, terrain: TerrainModel, settings: Settings, found: Solution
) -> bool:
    """Say what the height differences show beyond what the fit has reported.

    It returns whether one constant offset explains them.
    """
    above = stations.height - found.footing
    rows = np.flatnonzero(np.isfinite(above) & found.solved)
    sample = rows[:: len(rows) // _SAMPLE + 1]
    offset = _constant_offset(above[rows], found.cell[rows])
    fits = settings.fitted
    if not fits and (offset or two_levels(above[sample])):
        # Only a fit can tell a datum from relief. This one is not applied.
        places = stations.lon[rows], stations.lat[rows], stations.height[rows]
        fits = fit_survey(terrain, places, settings, None)
    if any(fit.groups for fit in fits):
        owner = terrain.surface.owners(stations.lon[rows], stations.lat[rows])[1]
        for number, fit in enumerate(fits):
            if fit.groups and len(here := rows[owner == number]):
                _tell_groups(stations, fit, here, above[here])
        return False
    if not offset or any(fit.offset_used for fit in settings.fitted):
        return False
    fit = max(fits, key=lambda fit: fit.stations)
    if fit.offset_used:
        offset = offset if fit.shift_used else fit.up_m
    elif abs(offset) < _MOST_OF_RELIEF * median_roughness(stations, terrain, sample):
        if not (settings.fitted and fit.doubtful_up_m):  # or else the fit has said it
            log.info(doubtful_offset(fit.dem, offset))
        return False
    exact = is_exact(fit)
    warn(
        f"The stations are {'a nearly constant' if exact else 'typically'} {abs(offset):.1f} m "
        f"{'above' if offset > 0 else 'below'} the DEM. "
        f"{offset_cause(offset, stations.stated, exact)}",
        mgal=MGAL_PER_METRE * abs(offset),
    )
    return True
