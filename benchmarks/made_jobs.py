"""Seeded jobs for the benchmarks. Each function writes its files, and gives the stations' first."""

import numpy as np
import rasterio
from scipy import fft, ndimage

import tcgrid

WEST, NORTH, CELL = 29.5, 41.5, 1 / 1200


def mountains():
    """39 million nodes at 3 arc-seconds, with a standard deviation of 450 m about zero."""
    rng, shape = np.random.default_rng(1), (5400, 7200)
    wave = np.hypot(fft.fftfreq(shape[0], 92.5)[:, None], fft.rfftfreq(shape[1], 71.7)).astype("f4")
    ground = fft.irfft2(fft.rfft2(rng.standard_normal(shape, "f4")) / (wave**2 + 4e-5**2), shape)
    return 450 * (ground - ground.mean()) / ground.std()


def write_dem(path, ground, west, north, cell):
    transform = rasterio.Affine(cell, 0, west, 0, -cell, north)
    profile = {"crs": "EPSG:4326", "transform": transform, "dtype": "float32", "tiled": True}
    with rasterio.open(
        path, "w", "GTiff", *ground.shape[::-1], 1, compress="deflate", **profile
    ) as file:
        file.write(ground.astype("f4"), 1)
    return str(path)


def write_stations(path, dems, count, lon, lat):
    """So many on land, between two longitudes and two latitudes."""
    rng = np.random.default_rng(2)
    lon, lat = rng.uniform(*lon, 3 * count), rng.uniform(*lat, 3 * count)
    height = tcgrid.read_terrain(dems).heights(lon, lat) + rng.normal(0, 3, len(lon))
    rows = np.c_[lon, lat, height][height > 0][:count]
    np.savetxt(path, rows, "%.6f", ",", header="lon,lat,height", comments="")
    return str(path)


def standard(folder):
    """10,000 stations on one DEM of land, which reaches 166.7 km around them."""
    dem = write_dem(folder / "dem.tif", np.maximum(1800 + mountains(), 5), WEST, NORTH, CELL)
    return [write_stations(folder / "stations.csv", dem, 10_000, (31.6, 33.4), (38.6, 39.9)), dem]


def nested(folder):
    """3,000 stations near a coast, on DEMs of 3″, 30″ and 5′, each inside the next."""
    ground = mountains()
    ground += np.interp(np.arange(7200), [1500, 2700, 3600], [-3000, 0, 900]).astype("f4")
    dems = []
    for step, margin in ((1, 1800), (10, 1000), (100, 0)):
        means = ndimage.uniform_filter(ground, step)[
            margin + step // 2 :: step, margin + step // 2 :: step
        ]
        means = means[: (5400 - 2 * margin) // step, : (7200 - 2 * margin) // step]
        corner = WEST + margin * CELL, NORTH - margin * CELL
        dems.append(write_dem(folder / f"dem_{step}.tif", means, *corner, step * CELL))
    return [write_stations(folder / "coast.csv", dems, 3000, (31.9, 32.7), (38.9, 39.6)), *dems]
