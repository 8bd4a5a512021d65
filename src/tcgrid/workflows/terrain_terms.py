"""The optional terms of a reduction that need further sums over the terrain."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from tcgrid.forward.job import Job, job_for
from tcgrid.io.journal import Journal
from tcgrid.model import column_names
from tcgrid.model.body import Values
from tcgrid.model.column_names import Anomaly, Correction
from tcgrid.model.settings import LONGEST_RADIUS
from tcgrid.reductions import bouguer, isostasy, normal, plumb_line
from tcgrid.reductions.compensation import Isostasy
from tcgrid.reductions.conventions import Conventions
from tcgrid.reductions.rudzki import inversion
from tcgrid.reductions.valleys import deep_valley
from tcgrid.workflows.results.outcome import Outcome
from tcgrid.workflows.run.resume import digest
from tcgrid.workflows.run.tiles import Sums, in_tiles

Columns = dict[str, np.ndarray]
_LEAST_DENSITY_STEP = 50.0  # kg/m³; over a smaller one, the sums' own error would show


def needs_sums(conventions: Conventions) -> bool:
    asked = conventions.deep_valley or conventions.rudzki or conventions.geoid_separation
    return bool(asked or conventions.isostasy)


def _deep_valley(job: Job) -> Columns:
    return {Correction.DEEP_VALLEY: deep_valley(job)}


def _rudzki(job: Job) -> Columns:
    return dict(zip((Correction.RUDZKI, Correction.RUDZKI_HELMERT), inversion(job), strict=True))


def _plumb_line(cap: float, job: Job) -> Columns:
    return {"mean": plumb_line.mean_attraction(job, cap)}


def _isostasy(model: Isostasy, radii: list[float], cap: float, job: Job) -> Columns:
    """The parts of ``isostasy.Effects``, and the change of their total for each kg/m³ of rock."""
    found, errors = isostasy.effects(job, model, radii, cap), job.settings.uncertainty
    parts = {name: values for name, values in found._asdict().items() if values is not None}
    if errors and errors.density_error:
        step = max(errors.density_error, _LEAST_DENSITY_STEP)
        denser = isostasy.effects(job, model, radii[-1:], cap, step)
        parts["by_density"] = (denser.total - found.total) / step
    return parts


@dataclass(frozen=True)
class TerrainTerms:
    conventions: Conventions
    cap: float  # the radius of the Bouguer body
    journal: Journal | None = None
    scheduler: Any = None

    def _summed(self, job: Job, name: str, sums: Sums) -> Columns:
        # The journal knows the settings, but not the conventions. So they are part of the name.
        asked = digest(repr((self.cap, self.conventions.isostasy)))[:12]
        return in_tiles(job, sums, f"{name}-{asked}", self.journal, self.scheduler)

    def _isostatic(self, job: Job, model: Isostasy, complete: np.ndarray) -> tuple[Columns, Values]:
        """The columns, and the change of their terms for each kg/m³ of the rock."""
        radius = min(model.radius or LONGEST_RADIUS, LONGEST_RADIUS)
        in_zones = str(job.settings.zones).lower() == "hayford"
        zones, radii = isostasy.hayford_rings(radius) if in_zones else ([], [radius])
        parts = self._summed(job, "isostasy", partial(_isostasy, model, radii, self.cap))
        found = isostasy.Effects(
            parts["compensation"], parts["topography"], parts.get("indirect"), parts["reach"]
        )
        isostasy.tell_reach(found.reach)
        columns = {
            Correction.COMPENSATION: found.compensation.sum(axis=1),
            Correction.DISTANT_TERRAIN: found.topography.sum(axis=1),
        }
        if found.indirect is not None:
            columns[Correction.INDIRECT] = found.indirect
        columns[Anomaly.ISOSTATIC] = complete + found.total
        by_zone = (found.compensation + found.topography).T
        columns |= zip(map(column_names.isostatic_zone, zones), by_zone, strict=False)
        return columns, parts.get("by_density", 0.0)

    def _along_plumb_line(self, job: Job, columns: Columns) -> Columns:
        """The geoid minus the quasigeoid, after Flury and Rummel, and mean gravity."""
        height, system = job.sites.own_height, self.conventions.normal_gravity
        # The mean is (V₀ - V_P)/H.
        mean = self._summed(job, "plumb-line", partial(_plumb_line, self.cap))["mean"]
        # Below sea level, the anomaly has a term for the shell above the station. That term
        # falls to zero at sea level, so only half of it belongs in a mean along the plumb line.
        shell = bouguer.shell_above(height, job.sites.density)
        mean_anomaly = columns[Anomaly.COMPLETE] - shell / 2 + mean
        mean_normal = normal.normal_gravity(job.sites.lat, np.maximum(height, 0) / 2, system)

        # The complete Bouguer anomaly added -g_d, the upward attraction of the same masses.
        level_terms = Correction.BOUGUER, Correction.CURVATURE, Correction.WATER
        upward = (
            sum(columns.get(name, 0.0) for name in level_terms) - shell + columns[column_names.TC]
        )
        without_terrain = columns[column_names.OBSERVED] + upward
        to_middle = plumb_line.HALF_FREE_AIR_GRADIENT * height + shell / 2
        return {
            column_names.GEOID_SEPARATION: mean_anomaly * height / mean_normal,
            column_names.MEAN_GRAVITY: without_terrain + to_middle + mean,
        }

    def columns(self, outcome: Outcome, columns: Columns) -> tuple[Columns, Values]:
        """The columns to add to these, and isostasy's change with the rock's density."""
        on, settings, conventions = outcome.on_terrain, outcome.settings, self.conventions
        if not (outcome.terrain and needs_sums(conventions) and on.any()):
            return {}, 0.0
        job = job_for(outcome.terrain, outcome.stations, on, settings)
        free_air = columns[Anomaly.FREE_AIR][on]
        added: Columns = {}
        by_density: Values = 0.0
        if conventions.deep_valley:
            added |= self._summed(job, "deep-valley", _deep_valley)
        if conventions.rudzki:
            inverted = self._summed(job, "rudzki", _rudzki)
            own, helmerts = inverted[Correction.RUDZKI], inverted[Correction.RUDZKI_HELMERT]
            added |= {Correction.RUDZKI: own, Anomaly.RUDZKI: free_air + own}
            added[Correction.RUDZKI_HELMERT] = helmerts
            added[Anomaly.RUDZKI_HELMERT] = free_air + helmerts
        if conventions.geoid_separation:
            added |= self._along_plumb_line(job, {name: each[on] for name, each in columns.items()})
        if conventions.isostasy:
            job = job_for(outcome.terrain, outcome.placed_stations, on, settings.as_given())
            complete = columns[Anomaly.COMPLETE][on]
            isostatic, by_density = self._isostatic(job, conventions.isostasy, complete)
            added |= isostatic

        def for_all(values: Values) -> np.ndarray:
            whole = np.full(len(on), np.nan)
            whole[on] = values
            return whole

        return {name: for_all(values) for name, values in added.items()}, for_all(by_density)
