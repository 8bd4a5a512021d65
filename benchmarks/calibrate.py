"""Fit and test the uncertainty from unresolved relief, by coarsening real DEMs.

    python benchmarks/calibrate.py DATA_FOLDER [--fit]

Stations stand at nodes of each DEM, at their true heights. The error is the correction on the DEM
less that on a copy coarsened 3 or 5 times, by averaging, as real DEMs are, or by thinning, which is
not fitted. With --fit it prints new powers for src/tcgrid/forward/uncertainty/relief.py, from the
fitting DEMs alone. Without, it prints the table of docs/uncertainty.md.
"""

import argparse
import logging
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
from scipy import ndimage, optimize, stats

import tcgrid
from tcgrid.base.constants import MGAL, G
from tcgrid.forward.job import Job
from tcgrid.forward.sites import place
from tcgrid.forward.uncertainty import relief, stencil
from tcgrid.model.settings import Settings
from tcgrid.model.terrain.terrain_model import model_of

FITTED = {
    "Sierra Nevada 3″": "rugged/N36W119.hgt",
    "Everest 15″": "everest/everest_15s.grd",
    "Big Tujunga 30 m": "rugged/bigtujunga.tif",
    "Wellington 200 m": "wellington/Wellington200m_Land.tif",
    "Central Turkey 30″": "turkey/central_turkey_dted0_30s.tif",
    "Wellington 8 m": "wellington/Wellington8m_Land.tif",
}
LEFT_OUT = {
    "Clear Lake 3″": "clear_lake/clear_lake_3s.tif",
    "Grand Canyon 7″": "rugged/grand_canyon_512.tif",
    "Exploradores 30 m": "rugged/exploradores_aster_30m.tif",
    "Slovenia 1 m": "rugged/slovenia_lidar_1m_TM1_564_146.tif",
    "Pikes Peak 30″": "rugged/pikes_peak_dted0_30s.tif",
    "Kilauea 30 m": "formats/Kilauea.utm.nc",
}
# The model's form was chosen with the results on the DEMs above in sight. These had no part in
# anything.
UNSEEN = {
    "Southern Africa 30″": "southern_africa/southern_africa_dted0_30s.tif",
    "Northern California 30″": "clear_lake/clear_lake_far_dted0_30s.tif",
    "Arizona 30″": "rugged/grand_canyon_far_dted0_30s.tif",
}
RADIUS_IN_CELLS = 120


def cases(path: Path, stations: int = 1500):
    """For each coarsening: its factor and kind, the stations, the coarse terrain, the radius and
    the true values."""
    with rasterio.open(path) as file:
        heights, crs, t = (
            file.read(1, masked=True).astype(float).filled(np.nan),
            file.crs or "EPSG:4326",
            file.transform,
        )
    x, y = (
        t.c + t.a * (np.arange(heights.shape[1]) + 0.5),
        t.f + t.e * (np.arange(heights.shape[0]) + 0.5),
    )
    usable = ndimage.minimum_filter(heights > 0, 15)
    margin = round(1.45 * RADIUS_IN_CELLS)
    row, column = (
        np.random.default_rng(0)
        .choice(
            np.argwhere(usable[margin:-margin, margin:-margin]) + margin, stations, replace=False
        )
        .T
    )
    heights = heights[
        tuple(
            ndimage.distance_transform_edt(
                np.isnan(heights), return_distances=False, return_indices=True
            )
        )
    ]
    fine = tcgrid.read_terrain(tcgrid.Dem(heights, x, y, crs))
    places, radius = (
        tcgrid.read_stations((x[column], y[row], heights[row, column]), crs=crs),
        RADIUS_IN_CELLS * model_of(fine).surface.cell,
    )
    truth = tcgrid.correct(places, fine, radius=radius, tolerance=0.0002).tc
    for factor in (3, 5):
        rows, columns = heights.shape[0] // factor, heights.shape[1] // factor
        squares = heights[: rows * factor, : columns * factor].reshape(
            rows, factor, columns, factor
        )
        axes = x[factor // 2 :: factor][:columns], y[factor // 2 :: factor][:rows]
        for kind, coarse in (
            ("averaged", squares.mean(axis=(1, 3))),
            ("thinned", squares[:, factor // 2, :, factor // 2]),
        ):
            yield (
                factor,
                kind,
                places,
                tcgrid.read_terrain(tcgrid.Dem(coarse, *axes, crs)),
                radius,
                truth,
            )


def samples(path: Path, policy: str) -> tuple[np.ndarray, np.ndarray]:
    """Features, and errors over G, density and cell size, on the averaged copies of one DEM."""
    found, errors = [], []
    for _, kind, places, terrain, radius, truth in cases(path):
        if kind == "averaged":
            settings, points = (
                Settings(radius=radius, station_height=policy),
                stencil.stencil(stencil.rings_for(0)),
            )
            sites = place(model_of(terrain), places.lon, places.lat, places.height, settings)
            around = stencil.heights(
                Job(model_of(terrain), sites, settings, np.array([0, radius])),
                model_of(terrain).surface,
                points,
            )
            found.append(
                relief.features(
                    around.heights,
                    relief.measure(around.nodes),
                    sites.height - sites.dem_height,
                    sites.cell,
                    points,
                )
            )
            error = (
                truth
                - tcgrid.correct(
                    places, terrain, radius=radius, station_height=policy, tolerance=0.0002
                ).tc
            )
            errors.append(error / (G * MGAL * 2670 * sites.cell))
    return np.vstack(found), np.concatenate(errors)


def fit(data: Path, policy: str) -> None:
    """By greatest likelihood under Student's t, scaled so that 97% of the errors lie within two
    sigma."""
    each = [samples(data / path, policy) for path in FITTED.values()]
    found, error = np.vstack([pair[0] for pair in each]), np.concatenate([pair[1] for pair in each])
    start = np.linalg.lstsq(found, np.log(np.abs(error) + 1e-7), rcond=1e-4)[0]
    powers = optimize.minimize(
        lambda p: (
            np.mean(found @ p - stats.t.logpdf(error / np.exp(found @ p), 6)) + 1e-4 * p[1:] @ p[1:]
        ),
        start,
    ).x
    powers[0] += np.log(np.percentile(np.abs(error) / np.exp(found @ powers), 97) / 2)
    print(f"POWERS[{policy!r}] =", tuple(round(float(power), 3) + 0.0 for power in powers))
    if policy == "blend":  # the same features as a prediction of the missing relief
        weight = np.concatenate([np.full(len(pair[1]), 1 / np.std(pair[1])) for pair in each])
        mean = optimize.least_squares(lambda p: weight * (error - np.exp(found @ p)), powers).x
        print("MEAN_POWERS =", tuple(round(float(power), 3) for power in mean))
        for name, path in (LEFT_OUT | UNSEEN).items():
            there, missed = samples(data / path, policy)
            print(
                f"  a prediction cuts the RMS error of {name} by "
                f"{1 - rms(missed - np.exp(there @ mean)) / rms(missed):.0%}"
            )


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def test(data: Path) -> pd.DataFrame:
    rows = []
    for use, dems in (("fitted", FITTED), ("left out", LEFT_OUT), ("unseen", UNSEEN)):
        for name, path in dems.items():
            for factor, kind, places, terrain, radius, truth in cases(data / path):
                result = tcgrid.correct(places, terrain, radius=radius, uncertainty=True)
                error, sigma = np.abs(truth - result.tc), result["tc_sigma_mgal"]
                figures = (
                    rms(error),
                    100 * np.mean(error <= 2 * sigma),
                    rms(sigma) / rms(error),
                    stats.spearmanr(sigma, error)[0],
                )
                rows.append((kind, name, use, factor, *figures))
    columns = [
        "kind",
        "DEM",
        "use",
        "factor",
        "RMS error (mGal)",
        "within 2σ (%)",
        "RMS σ / RMS error",
        "rank correlation",
    ]
    return pd.DataFrame(rows, columns=columns).sort_values("kind", kind="stable")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path)
    parser.add_argument("--fit", action="store_true")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    if arguments.fit:
        fit(arguments.data, "blend")
        fit(arguments.data, "dem")
    else:
        print(test(arguments.data).to_string(index=False, float_format="{:.3f}".format))
