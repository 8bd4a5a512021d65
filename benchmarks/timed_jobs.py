"""The jobs that run.py and releases.py time. It also runs under old releases, so it keeps to the
public API.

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
# The number of stations for each of the slower methods.
METHOD_STATIONS = {
    "prism": 3000,
    "sector": 200,
    "cone": 200,
    "triangle": 200,
    "fft": 1000,
    "exact": 2,
}
FLIGHT_SAMPLES = {"flight": 500_000, "short flight": 25_000}
OPTIONS = {
    "hammer": {"zones": "hammer"},
    "uncertainty": {"uncertainty": True},
    "small tolerance": {"tolerance": 0.001},
    "large tolerance": {"tolerance": 0.05},
    "short radius": {"radius": "21.9km"},
    "one thread": {"threads": 1},
}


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
    if name in METHOD_STATIONS:
        count = METHOD_STATIONS[name]
        few = stations.lon[:count], stations.lat[:count], stations.height[:count]
        return lambda: len(tcgrid.correct(few, terrain, method=name))
    if name == "grid":
        lon, lat = stations.lon.mean(), stations.lat.mean()
        area = {"bounds": (lon - 0.5, lon + 0.5, lat - 0.5, lat + 0.5), "radius": "21.9km"}
        return lambda: tcgrid.correction_grid(terrain, **area)[0].values.size
    if name == "field":
        return lambda: len(tcgrid.field(stations, terrain))
    if name in FLIGHT_SAMPLES:
        air = tcgrid.read_stations(flight(terrain, stations, FLIGHT_SAMPLES[name]))
        return lambda: len(tcgrid.field(air, terrain, fields=EVERY_FIELD, station_height="free"))
    return lambda: len(tcgrid.correct(stations, terrain, **OPTIONS.get(name, {})))


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    for line in sys.stdin:
        work, started = job(line.strip()), time.perf_counter()
        count = work()
        print((time.perf_counter() - started) / count, flush=True)
