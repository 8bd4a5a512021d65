"""The speed and the errors of tcgrid field, beside a terrain correction and Harmonica.

    python benchmarks/fields.py DEM STATIONS [--samples 500000]

Give the standard job of run.py. The samples lie along lines 100 m above the ground. Harmonica sums
one prism for each cell on a flat Earth, so it is compared at 21.9 km on a flat Earth.
docs/accuracy.md gives the errors, and docs/performance.md the comparison of speed with Harmonica.
"""

import argparse
import logging
import time
from pathlib import Path

import harmonica
import numpy as np
import pandas as pd
import rasterio
from timed_jobs import flight

import tcgrid
from tcgrid.base import geodesy
from tcgrid.model import column_names

EVERY = "potential,attraction,gradients"
GROUPS = {
    "m²/s²": [column_names.POTENTIAL],
    "mGal": column_names.ATTRACTION,
    "E": column_names.GRADIENTS,
}
PEER_RADIUS = 21900.0


def seconds(run, times=3):
    found = []
    for _ in range(times):
        started = time.perf_counter()
        run()
        found.append(time.perf_counter() - started)
    return min(found)


def errors(found, right):
    return {
        unit: max(np.abs(found[name] - right[name]).max() for name in names)
        for unit, names in GROUPS.items()
        if np.isfinite(right[names[0]]).all()
    }


def by_prisms(dem, lon, lat, height):
    """Harmonica's field at one point, and its time."""
    with rasterio.open(dem) as file:
        row, column = file.index(lon, lat)
        heights, t = (
            file.read(1, window=((row - 260, row + 260), (column - 400, column + 400))),
            file.transform,
        )
    meridian, normal = geodesy.radii_of_curvature(lat)
    lats = t.f + t.e * (np.arange(row - 260, row + 260)[:, None] + 0.5)
    scale = normal * np.cos(np.radians(lats))
    east = scale * np.radians(t.c + t.a * (np.arange(column - 400, column + 400) + 0.5) - lon)
    north = meridian * np.radians(lats - lat) + east**2 * np.tan(np.radians(lat)) / (2 * normal)
    across, down = scale * np.radians(t.a) / 2, meridian * np.radians(-t.e) / 2
    bounds = (
        east - across,
        east + across,
        north - down,
        north + down,
        0 * east,
        np.maximum(heights, 0),
    )
    prisms = np.stack(bounds, axis=-1)[np.hypot(east, north) < PEER_RADIUS]
    names = ["potential", "g_n", "g_e", "g_z", "g_nn", "g_ee", "g_zz", "g_en", "g_nz", "g_ez"]
    ours = [name for group in GROUPS.values() for name in group]

    def run():
        return [
            harmonica.prism_gravity(([0], [0], [height]), prisms, np.full(len(prisms), 2670), name)[
                0
            ]
            for name in names
        ]

    return dict(zip(ours, run(), strict=True)), seconds(run, 1)


def main(dem, path, samples):
    terrain, stations = tcgrid.read_terrain(dem), pd.read_csv(path)
    ground, air = (
        tcgrid.read_stations(stations),
        tcgrid.read_stations(flight(terrain, stations, samples)),
    )
    few = tuple(each[:: len(air) // 6][:6] for each in (air.lon, air.lat, air.height))
    flying = {"fields": EVERY, "station_height": "free"}
    tcgrid.field(few, terrain, **flying)
    correction = seconds(lambda: tcgrid.correct(ground, terrain, station_height="blend"), 7) / len(
        ground
    )
    rows = []
    for name, places, some, options, times in (
        (
            "Potential and attraction, on the ground",
            ground,
            stations[:6],
            {"station_height": "blend"},
            5,
        ),
        (f"With gradients, {len(air):,} samples", air, few, flying, 1),
    ):
        each = seconds(lambda p=places, o=options: tcgrid.field(p, terrain, **o), times) / len(
            places
        )
        found, right = (
            tcgrid.field(some, terrain, **{**options, "fields": EVERY}, method=method)
            for method in ("adaptive", "exact")
        )
        rows.append(
            {
                "job": name,
                "points/s": 1 / each,
                "corrections": each / correction,
                **errors(found, right),
            }
        )
    near = {**flying, "radius": PEER_RADIUS, "flat_earth": True}
    right = tcgrid.field(few, terrain, method="exact", **near)
    each = seconds(
        lambda: tcgrid.field(
            (air.lon[:20000], air.lat[:20000], air.height[:20000]), terrain, **near
        )
    ) / min(len(air), 20000)
    rows.append(
        {
            "job": "tcgrid, 21.9 km",
            "points/s": 1 / each,
            **errors(tcgrid.field(few, terrain, **near), right),
        }
    )
    theirs, times = zip(*(by_prisms(dem, *place) for place in zip(*few, strict=True)), strict=True)
    rows.append(
        {
            "job": "Harmonica, 21.9 km",
            "points/s": 1 / min(times),
            **errors(pd.DataFrame(theirs), right),
        }
    )
    print(pd.DataFrame(rows).to_string(index=False, float_format="{:.4g}".format))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("dem", type=Path)
    parser.add_argument("stations", type=Path)
    parser.add_argument("--samples", type=int, default=500_000)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    main(arguments.dem, arguments.stations, arguments.samples)
