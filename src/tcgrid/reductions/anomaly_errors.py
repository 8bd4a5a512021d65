"""Carries a station's errors into its anomalies.

One error that moves several terms is counted once, with its signs.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tcgrid.base.constants import MGAL, G
from tcgrid.forward.solution import Solution
from tcgrid.model.body import Values
from tcgrid.model.input_errors import dem_error_at
from tcgrid.model.platforms import has_policy
from tcgrid.model.settings import Settings
from tcgrid.reductions import normal
from tcgrid.reductions.bouguer import BouguerBody

_NORTHWARDS = 8.1e-4  # normal gravity's change in mGal for a metre north, at 45°
_STEP = 0.1  # in metres and in kg/m³, for differences


class AnomalyErrors(NamedTuple):
    """Standard errors in mGal."""

    free_air: np.ndarray
    bouguer: np.ndarray
    complete: np.ndarray
    isostatic: np.ndarray

    def with_slab(self, thickness: np.ndarray, density: np.ndarray) -> "AnomalyErrors":
        """Add the attraction of a slab that the Bouguer body contains, but the terrain does not."""
        slab = 2 * np.pi * G * MGAL * density * thickness
        return AnomalyErrors(self.free_air, *(np.hypot(each, slab) for each in self[1:]))


def _slopes(body: BouguerBody, mark: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The change of its correction with the station's height, and with the rock's density.

    ``mark`` is the height of the ground that rises with the station, or NaN if none does.
    """
    moved = np.isclose(body.tops, mark[:, None], rtol=0, atol=1e-9)
    raised = replace(body, height=body.height + _STEP, tops=body.tops + _STEP * moved)
    by_height, by_density = (
        (each.correction() - body.correction()) / _STEP for each in (raised, body.denser(_STEP))
    )
    return by_height, by_density


def anomaly_errors(
    solution: Solution,
    settings: Settings,
    lat: np.ndarray,
    instrument_height: np.ndarray,
    simple: BouguerBody,
    whole: BouguerBody,
    isostasy_by_density: Values,
) -> AnomalyErrors:
    """``simple`` and ``whole`` are the bodies of the simple and the complete Bouguer anomaly."""
    errors, policy, budget = settings.uncertainty, settings.station_height, solution.budget
    assert budget
    free, on_dem = (has_policy(each, solution.platform, policy) for each in ("free", "dem"))
    mark = np.where(free, np.nan, whole.height - instrument_height)
    height_error = np.where(on_dem, dem_error_at(errors, solution.cell), errors.height_error)
    northing = errors.position_error * _NORTHWARDS * np.sin(np.radians(2 * lat))

    def total(by_height: np.ndarray, by_density: Values, other: Values) -> np.ndarray:
        parts = by_height * height_error, by_density * errors.density_error, northing, other
        return np.sqrt(sum(np.square(part) for part in parts))

    above, below = (normal.free_air_correction(solution.height + rise, lat) for rise in (0.5, -0.5))
    free_air, of_simple, of_whole = (
        above - below,
        *(_slopes(body, mark) for body in (simple, whole)),
    )
    # Off the DEM, its error under the station moves the slab, and the correction takes that back.
    terrain = (
        budget.sigma_dem_of_terrain,
        budget.sigma_relief,
        budget.sigma_position,
        budget.sigma_coverage,
    )
    by_height = free_air + of_whole[0] + budget.by_height * ~on_dem
    by_density, other = of_whole[1] + budget.by_density, np.linalg.norm(terrain, axis=0)
    return AnomalyErrors(
        total(free_air, 0.0, 0.0),
        total(free_air + of_simple[0], of_simple[1], budget.sigma_dem_of_slab),
        total(by_height, by_density, other),
        total(by_height, by_density + isostasy_by_density, other),
    )
