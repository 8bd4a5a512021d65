"""Compares the speed and the error of tcgrid with those of other programs.

    python benchmarks/peers.py [--standard CSV DEM]

The other programs sum one flat-topped cell for each node of the DEM. Each of their functions here
returns the terrain correction in mGal and the time in seconds. GMT is included if it is installed.

The default job is the standard one of made_jobs.py. Your own DEM must be a north-up GeoTIFF of
square cells in degrees, and must reach 166.7 km around the stations.
"""

import argparse
import io
import logging
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import harmonica
import made_jobs
import numba
import numpy as np
import rasterio

import tcgrid

DENSITY, A, E2 = 2670.0, 6378137.0, 0.00669438
FAR, NEAR = 166_735, 21_900  # radii, in metres
PEER_STATIONS = {FAR: 2, NEAR: 8}


def _cells(dem, node, radius):
    """The cells inside the radius: their place in metres and in degrees, their sides, and their
    heights."""
    heights, lon, lat = dem
    row, column = node
    w = 1 - E2 * np.sin(np.radians(lat[row])) ** 2
    meridian, normal, step = A * (1 - E2) / w**1.5, A / np.sqrt(w), np.radians(lon[1] - lon[0])
    rows = np.flatnonzero(np.abs(np.radians(lat - lat[row])) * meridian < radius)[:, None]
    columns = np.flatnonzero(
        np.abs(np.radians(lon - lon[column])) * normal * np.cos(np.radians(lat[rows].max()))
        < radius
    )
    wide = step * normal * np.cos(np.radians(lat[rows]))
    x, y = (columns - column) * wide, (row - rows) * step * meridian
    inside = (np.hypot(x, y) < radius) & (heights[rows, columns] != heights[row, column])
    parts = np.broadcast_arrays(x, y, lon[columns], lat[rows], wide, heights[rows, columns])
    return *(part[inside] for part in parts), step * meridian, np.sqrt(meridian * normal)


def _prisms(dem, node, radius):
    x, y, _, _, wide, top, long, _ = _cells(dem, node, radius)
    rise = top - dem[0][node]
    sides = [
        x - wide / 2,
        x + wide / 2,
        y - long / 2,
        y + long / 2,
        np.minimum(rise, 0),
        np.maximum(rise, 0),
    ]
    return np.column_stack(sides), -DENSITY * np.sign(rise)


def harmonica_prisms(dem, node, radius):
    prisms, density = _prisms(dem, node, radius)
    # Harmonica shares its work out by station, so the station is given once for each core.
    cores = numba.get_num_threads()
    started = time.perf_counter()
    found = harmonica.prism_gravity(
        np.zeros((3, cores)), prisms, density, "g_z", disable_checks=True
    )
    return found[0], (time.perf_counter() - started) / cores


def harmonica_tesseroids(dem, node, radius):
    _, _, lon, lat, _, top, _, earth = _cells(dem, node, radius)
    half, height, cores = (dem[1][1] - dem[1][0]) / 2, float(dem[0][node]), numba.get_num_threads()
    low, high = (
        earth + np.minimum(top, height).astype(float),
        earth + np.maximum(top, height).astype(float),
    )
    bodies = np.column_stack([lon - half, lon + half, lat - half, lat + half, low, high])
    place = [np.full(cores, value) for value in (dem[1][node[1]], dem[2][node[0]], earth + height)]
    density = -DENSITY * np.sign(top - height).astype(float)
    started = time.perf_counter()
    found = harmonica.tesseroid_gravity(place, bodies, density, "g_z", disable_checks=True)
    return found[0], (time.perf_counter() - started) / cores


def gravprisms(dem, node, radius):
    """Its time includes reading the prisms as text, and it runs on one core."""
    prisms, density = _prisms(dem, node, radius)
    west, east, south, north, low, high = prisms.T
    with tempfile.TemporaryDirectory() as folder:
        table = [
            (west + east) / 2,
            (south + north) / 2,
            low,
            high,
            east - west,
            north - south,
            density,
        ]
        np.savetxt(Path(folder, "prisms"), np.column_stack(table), "%.3f")
        Path(folder, "station").write_text("0 0 0\n")
        started = time.perf_counter()
        command = ["gmt", "gravprisms", "prisms", "-A", "-Ff", "-Nstation"]
        text = subprocess.run(
            command, cwd=folder, check=True, capture_output=True, text=True
        ).stdout
        return abs(np.loadtxt(io.StringIO(text))[-1]), time.perf_counter() - started


def _peers(radius):
    """Each program's name and function, and whether its Earth is flat."""
    yield "Harmonica prisms", harmonica_prisms, True
    yield "Harmonica tesseroids", harmonica_tesseroids, False
    if radius == NEAR and shutil.which("gmt"):
        yield "GMT gravprisms", gravprisms, True


def _read(path, stations):
    """The DEM's heights, longitudes and latitudes, and the nodes nearest to the first stations."""
    with rasterio.open(path) as file:
        lon = np.array(file.xy(0, np.arange(file.width))[0])
        lat = np.array(file.xy(np.arange(file.height), 0)[1])
        count = max(PEER_STATIONS.values())
        places = zip(stations.lon[:count], stations.lat[:count], strict=True)
        return (file.read(1), lon, lat), [file.index(x, y) for x, y in places]


def _seconds_per_station(stations, terrain, radius):
    """The least of four runs. The first one also compiles and reads."""
    times = []
    for _ in range(4):
        started = time.perf_counter()
        tcgrid.correct(stations, terrain, radius=radius)
        times.append(time.perf_counter() - started)
    return min(times) / len(stations)


def _compare(stations, terrain, dem, nodes, radius):
    """Yield each program's name, its seconds per station, and its largest error at the nodes."""
    heights, lon, lat = dem
    rows, columns = np.array(nodes).T
    places = lon[columns], lat[rows], heights[rows, columns]
    exact = {
        flat: tcgrid.correct(places, terrain, radius=radius, method="exact", flat_earth=flat).tc
        for flat in (False, True)
    }
    error = tcgrid.correct(places, terrain, radius=radius).tc - exact[False]
    yield "tcgrid", _seconds_per_station(stations, terrain, radius), np.abs(error).max()
    for name, peer, flat in _peers(radius):
        peer(dem, nodes[0], 2000)  # so that compiling is not timed
        values, seconds = np.array([peer(dem, node, radius) for node in nodes]).T
        yield name, seconds.mean(), np.abs(values - exact[flat]).max()


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--standard", nargs=2, metavar=("CSV", "DEM"))
    given = parser.parse_args()
    logging.disable(logging.WARNING)
    print("| Radius | Program | Time, as a multiple of tcgrid's | Largest error (mGal) |")
    print("| --- | --- | ---: | ---: |")
    with tempfile.TemporaryDirectory() as folder:
        table, path = given.standard or made_jobs.standard(Path(folder))
        stations, terrain = tcgrid.read_stations(table), tcgrid.read_terrain(path)
        dem, nodes = _read(path, stations)
        for radius, count in PEER_STATIONS.items():
            found = list(_compare(stations, terrain, dem, nodes[:count], radius))
            own_seconds = found[0][1]
            for name, seconds, error in found:
                ratio = float(f"{seconds / own_seconds:.2g}")
                print(f"| {radius / 1000:.4g} km | {name} | {ratio:,.0f} | {error:.4f} |")


if __name__ == "__main__":
    main()
