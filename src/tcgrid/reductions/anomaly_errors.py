"""Carries a station's errors into its anomalies. One error that moves several terms is counted
once, with its signs."""

from typing import Any

import numpy as np

from tcgrid.base.constants import MGAL, G
from tcgrid.model.body import level_bodies
from tcgrid.model.input_errors import dem_error_at
from tcgrid.model.settings import Settings
from tcgrid.reductions import bouguer, normal


def anomaly_errors(
    columns: dict[str, np.ndarray],
    found: dict[str, np.ndarray],
    settings: Settings,
    lat: np.ndarray,
    body: list[Any],
) -> dict[str, np.ndarray]:
    errors, policy, height = settings.uncertainty, settings.station_height, found["height"]
    dem_error = dem_error_at(errors, found["cell"])
    height_error = dem_error if policy == "dem" else errors.height_error

    def slab_correction(rise: float, more_density: float) -> np.ndarray:
        """With the station, and the ground that it stands on, raised; and the rock made denser."""
        raised = [
            (density, top + rise * ((top == height) & (policy != "free"))) for density, top in body
        ]
        raised[0] = raised[0][0] + more_density, raised[0][1]
        return bouguer.shell_above(height + rise, raised[0][0]) + bouguer.slab_correction(
            height + rise, level_bodies([t for _, t in raised], [d for d, _ in raised])
        )

    free_air = normal.free_air_correction(height + 0.5, lat) - normal.free_air_correction(
        height - 0.5, lat
    )
    slab_by_height, slab_by_density = (
        (slab_correction(*step) - slab_correction(0, 0)) / 0.01 for step in ((0.01, 0), (0, 0.01))
    )
    # Normal gravity's change northwards.
    latitude = errors.position_error * 8.1e-4 * np.sin(np.radians(2 * lat))
    # Off the ground, the DEM's error under the station moves the slab, and the correction takes
    # that back.
    ground = 2 * np.pi * G * MGAL * found["density"] * dem_error * (policy == "free")
    dem = found["sigma_dem_of_terrain" if policy == "free" else "sigma_dem"]
    terrain = np.linalg.norm(
        [dem, *(found[f"sigma_{name}"] for name in ("relief", "position", "coverage"))], axis=0
    )
    by_height, by_density = (
        free_air + slab_by_height + found["by_height"] * (policy != "dem"),
        slab_by_density + found["by_density"],
    )

    def total(
        by_height: np.ndarray, by_density: np.ndarray | float, other: np.ndarray | float
    ) -> np.ndarray:
        return np.sqrt(
            (by_height * height_error) ** 2
            + (by_density * errors.density_error) ** 2
            + latitude**2
            + other**2
        )

    sigmas = {
        "free_air_sigma_mgal": total(free_air, 0.0, 0.0),
        "bouguer_sigma_mgal": total(free_air + slab_by_height, slab_by_density, ground),
        "complete_bouguer_sigma_mgal": total(by_height, by_density, terrain),
    }
    if "isostatic_anomaly_mgal" in columns:  # the roots grow with the density of their load
        roots = (
            columns["compensation_correction_mgal"] + columns["distant_terrain_correction_mgal"]
        ) / settings.density
        sigmas["isostatic_sigma_mgal"] = total(by_height, by_density + roots, terrain)
    return sigmas
