"""Writes the standard benchmark job: seeded mountains, and stations that stand near their surface.

    python benchmarks/make_mountains.py FOLDER [--arcsec 3] [--stations 10000] [--seed 1]

FOLDER gets dem.tif (37 to 41.5° N, 29.5 to 35.5° E) and stations.csv. Every station has 166.7 km of
DEM around it. At 3″ the DEM has 39 million nodes. At 1″ it has 350 million, and making it takes
about 8 GB of memory.

tests/data/reference/mountains.csv was computed on the default DEM, so that DEM must not change.
"""

import argparse
from pathlib import Path

import numpy as np
import rasterio
from scipy import fft, ndimage

WEST, NORTH = 29.5, 41.5


def mountains(arcsec, seed):
    """Filtered white noise, with a mean of 1,800 m and a standard deviation of 600 m."""
    shape = round(4.5 * 3600 / arcsec), round(6 * 3600 / arcsec)
    # An arc-second is 30.8 m northwards and 23.9 m eastwards at this latitude.
    ky = fft.fftfreq(shape[0], 30.8 * arcsec).astype("f4")[:, None]
    kx = fft.rfftfreq(shape[1], 23.9 * arcsec).astype("f4")[None, :]
    k2 = kx * kx + ky * ky
    random = np.random.default_rng(seed)
    spectrum = fft.rfft2(random.standard_normal(shape, dtype="f4"), workers=-1)
    # The first term makes peaks about 8 km apart, and the second makes ranges 90 km apart.
    spectrum *= (1 + k2 * 8e3**2) ** -1.3 + 14 * (1 + k2 * 9e4**2) ** -1.5
    heights = fft.irfft2(spectrum, shape, workers=-1)
    heights *= 600 / heights.std()
    return np.maximum(heights - heights.mean() + 1800, 0).astype("f4")


def write_dem(path, heights, step):
    with rasterio.open(
        path,
        "w",
        driver="GTiff",
        height=heights.shape[0],
        width=heights.shape[1],
        count=1,
        dtype="float32",
        crs="EPSG:4326",
        transform=rasterio.Affine(step, 0, WEST, 0, -step, NORTH),
        tiled=True,
        blockxsize=512,
        blockysize=512,
        compress="deflate",
        predictor=3,
        bigtiff="if_safer",
    ) as file:
        file.write(heights, 1)


def write_stations(path, heights, step, count, seed):
    """Stations at random places, whose heights miss the DEM by 3 m RMS."""
    random = np.random.default_rng(seed)
    lon = random.uniform(31.6, 33.4, count)
    lat = random.uniform(38.6, 39.9, count)
    row, column = (NORTH - lat) / step - 0.5, (lon - WEST) / step - 0.5
    ground = ndimage.map_coordinates(heights, [row, column], order=1)
    height = np.maximum(ground + random.normal(0, 3, count), 0)
    np.savetxt(
        path,
        np.column_stack([np.arange(count), lon, lat, height]),
        fmt=["%d", "%.7f", "%.7f", "%.2f"],
        delimiter=",",
        header="id,lon,lat,height",
        comments="",
    )


def write_job(folder, arcsec=3, stations=10_000, seed=1):
    folder.mkdir(parents=True, exist_ok=True)
    heights, step = mountains(arcsec, seed), arcsec / 3600
    write_dem(folder / "dem.tif", heights, step)
    write_stations(folder / "stations.csv", heights, step, stations, seed + 1)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    for option, kind in (("--arcsec", float), ("--stations", int), ("--seed", int)):
        parser.add_argument(option, type=kind, default=argparse.SUPPRESS)
    write_job(**vars(parser.parse_args()))


if __name__ == "__main__":
    main()
