"""The jobs that releases.py times. It runs under either version, so it keeps to the public API.

It reads the name of a job from each line of its input, and prints the seconds for each station or
node. The first run of a job compiles and reads its terrain.
"""

import functools
import json
import logging
import sys
import time

import numpy as np

import tcgrid

EVERY_FIELD = "potential,attraction,gradients"


def flight(terrain, stations, samples):
    """Places along 250 lines, 100 m above the ground."""
    lines = 250
    lon = np.tile(np.linspace(stations.lon.min(), stations.lon.max(), samples // lines), lines)
    lat = np.repeat(np.linspace(stations.lat.min(), stations.lat.max(), lines), samples // lines)
    return lon, lat, np.maximum(terrain.heights(lon, lat), 0) + 100


@functools.cache
def opened(stations, *dems):
    return tcgrid.read_stations(stations), tcgrid.read_terrain(list(dems))


@functools.cache
def job(name):
    """A function that does the job, and gives the number of its stations or nodes."""
    files = json.loads(sys.argv[1])
    stations, terrain = opened(*files["nested" if name == "nested" else "standard"])
    counts = {"prism": 3000, "sector": 200, "cone": 200, "triangle": 200, "fft": 1000}
    if name in counts:
        few = tuple(each[: counts[name]] for each in (stations.lon, stations.lat, stations.height))
        return lambda: len(tcgrid.correct(few, terrain, method=name))
    if name == "grid":
        lon, lat = stations.lon.mean(), stations.lat.mean()
        area = {"bounds": (lon - 0.5, lon + 0.5, lat - 0.5, lat + 0.5), "radius": "21.9km"}
        return lambda: tcgrid.correction_grid(terrain, **area)[0].values.size
    if name == "field":
        return lambda: len(tcgrid.field(stations, terrain))
    if name == "flight":
        air = tcgrid.read_stations(flight(terrain, stations, 500_000))
        return lambda: len(tcgrid.field(air, terrain, fields=EVERY_FIELD, station_height="free"))
    options = {"hammer": {"zones": "hammer"}, "uncertainty": {"uncertainty": True}}.get(name, {})
    return lambda: len(tcgrid.correct(stations, terrain, **options))


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    for line in sys.stdin:
        work, started = job(line.strip()), time.perf_counter()
        count = work()
        print((time.perf_counter() - started) / count, flush=True)
