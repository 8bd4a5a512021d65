"""Other programs' terrain corrections, from one flat-topped cell for each DEM node. Each returns
mGal and seconds."""

import io
import subprocess
import tempfile
import time
from pathlib import Path

import harmonica
import numba
import numpy as np

DENSITY, A, E2 = 2670.0, 6378137.0, 0.00669438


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
