"""Finds how each station's Bouguer anomaly changes with the density of the rock."""

import dataclasses
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tcgrid.base.arguments import warn_unused
from tcgrid.base.constants import ROCK_DENSITY
from tcgrid.base.errors import InputError, log, quietly, warn
from tcgrid.mapping import inputs
from tcgrid.model import column_names
from tcgrid.model.body import level_bodies
from tcgrid.model.column_names import Anomaly, Correction
from tcgrid.model.settings import Settings
from tcgrid.model.survey import Survey
from tcgrid.model.terrain.terrain_model import TerrainModel
from tcgrid.reductions.bouguer import slab_correction
from tcgrid.reductions.conventions import Conventions
from tcgrid.workflows import readings
from tcgrid.workflows.reduce import reduce_survey

_STEP = 1000.0  # kg/m³ between two reductions, which are linear in the density
_REDUCED = {Anomaly.FREE_AIR, Correction.BOUGUER, Anomaly.BOUGUER}


class Effect(NamedTuple):
    """The anomaly at any density is ``free - density * per_density``, in mGal."""

    free: np.ndarray
    per_density: np.ndarray


def _column(stations: Survey, name: str) -> np.ndarray:
    table = stations.as_table()
    return inputs.numbers(table, table.header.index(name), stations.decimal)


def _density_used(stations: Survey, conventions: Conventions) -> float:
    """The density of a reduced table's slab.

    The table does not say where the slab's top was: at the station, on the DEM or at a given
    ground. Only the right one makes the density the same at every station.
    """
    table, height = stations.as_table(), stations.height
    grounds = [
        _column(stations, name)
        for name in (column_names.DEM_HEIGHT, column_names.GROUND_USED)
        if name in table.header
    ]
    if conventions.ground_column is not None:
        every = np.ones(len(stations), bool)
        grounds.append(readings.ground_heights(stations, conventions.ground_column, every, False))
    correction, trials = _column(stations, Correction.BOUGUER), []
    pairs = [(height, height), *((at, top) for top in grounds for at in (height, top))]
    for station, ground in pairs:
        of_unit = slab_correction(station, level_bodies([ground], [1.0]))
        if (
            land := (np.minimum(station, ground) > 1) & (of_unit != 0) & np.isfinite(correction)
        ).any():
            each = correction[land] / of_unit[land]
            rounding = 1e-4 + 2e-3 / ground[land]  # of the table's numbers
            trials.append(
                (np.mean(np.abs(each / np.median(each) - 1) < rounding), float(np.median(each)))
            )
    if not trials:
        raise InputError(
            f"{table.name} has no station above sea level, so the density with which it was "
            "reduced cannot be found. Give --dem."
        )
    agreeing, used = max(trials, key=lambda trial: trial[0])
    if agreeing < 0.75:
        raise InputError(
            f"{table.name} was not reduced with one density, or it lacks the ground heights that "
            "were used. Give --dem, or give --ground-column if reduce was run with it."
        )
    return used


def _from_reduction(
    stations: Survey, settings: Settings, conventions: Conventions, sea: bool
) -> Effect:
    """From the output of ``reduce``, by scaling its whole Bouguer effect."""
    table, usual = stations.as_table(), Settings().record() | dataclasses.asdict(Conventions())
    given = settings.record() | dataclasses.asdict(conventions)
    harmless = "threads", "max_memory", "strict", "ground_column", "station_height"
    first = stations.earlier_run.get("settings", {})  # whose options may be repeated
    changed = {
        f"--{name.replace('_', '-')}": name not in harmless
        and given[name] not in (value, first.get(name, value))
        for name, value in usual.items()
    }
    changed["--near-points or --near-zones"] = stations.measured is not None
    changed["--no-sea"] = not sea
    warn_unused(
        changed,
        f"on {table.name}, which is already reduced. To reduce it again, give --dem",
        strict=settings.strict,
    )
    warn_unused(
        {
            "--station-height": settings.station_height
            not in (Settings.station_height, first.get("station_height"))
        },
        "on a reduced table",
    )
    used, free = _density_used(stations, conventions), _column(stations, Anomaly.FREE_AIR)
    log.info(
        f"{table.name} was reduced with {used:.0f} kg/m³. If there is deep water nearby, give "
        "--dem, so that the water's density stays fixed while the rock's is estimated."
    )
    if Correction.DEEP_VALLEY in table.header:  # the Bouguer anomalies start without it
        free = free - _column(stations, Correction.DEEP_VALLEY)
    if Anomaly.COMPLETE in table.header:
        return Effect(free, (free - _column(stations, Anomaly.COMPLETE)) / used)
    warn(
        f"{table.name} has no terrain corrections, so the density will be too low in rough "
        "ground. Give --dem.",
        mgal=1,
    )
    return Effect(free, (free - _column(stations, Anomaly.BOUGUER)) / used)


def density_effect(
    stations: Survey,
    terrain: TerrainModel | None,
    settings: Settings,
    conventions: Conventions,
    sea: bool,
) -> Effect:
    """Two reductions hold water and ice at their own densities. A reduced table is scaled
    instead."""
    header = stations.as_table().header
    if terrain is None and set(header) >= _REDUCED:
        return _from_reduction(stations, settings, conventions, sea)
    if terrain and terrain.layers.density:
        raise InputError(
            "--density-grid sets the density, but this command estimates it. Leave it out."
        )
    if column_names.OBSERVED in header and conventions.gravity_column is None:
        conventions = replace(conventions, gravity_column=column_names.OBSERVED)
    if terrain is None:
        warn(
            "Without terrain corrections the density will be too low in rough ground. Give --dem.",
            mgal=1,
        )

    def anomaly(density: float) -> np.ndarray:
        found = reduce_survey(
            stations, terrain, replace(settings, density=density), conventions, sea
        )
        return found.columns[Anomaly.COMPLETE if terrain else Anomaly.BOUGUER]

    usual = anomaly(ROCK_DENSITY)
    with quietly():
        per_density = (anomaly(ROCK_DENSITY - _STEP) - usual) / _STEP
    return Effect(usual + ROCK_DENSITY * per_density, per_density)
