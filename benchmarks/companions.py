"""The errors of interpolation on a real DEM, and of fitted depths under noise, as
docs/interpretation.md gives them.

python benchmarks/companions.py DEM LON LAT
"""

import argparse
import logging

import numpy as np

import tcgrid
from tcgrid import interpret


def interpolation(dem, lon, lat):
    terrain, rng = tcgrid.read_terrain(dem), np.random.default_rng(1)
    lons, lats = lon + rng.uniform(-0.1, 0.1, 900), lat + rng.uniform(-0.08, 0.08, 900)
    heights = terrain.heights(lons, lats)
    direct = tcgrid.correct((lons, lats, heights), terrain, radius="21.9km").tc
    known = {"lon": lons[:400], "lat": lats[:400], "height": heights[:400], "tc": direct[:400]}
    print(
        f"400 markers, 500 new stations; corrections {direct.mean():.2f} ± {direct.std():.2f} mGal"
    )
    for method in ("differential", "height", "slope"):
        found = interpret.interpolate(
            (lons[400:], lats[400:], heights[400:]), known, terrain, method=method
        )
        error, left_out = found.result.tc - direct[400:], np.sqrt((found.leave_one_out**2).mean())
        print(
            f"{method}: RMS {np.sqrt((error**2).mean()):.2f}, worst {abs(error).max():.2f}, "
            f"leave-one-out {left_out:.2f}"
        )


def depths(trials=600):
    """The bound is the median error at the Cramér-Rao limit, which no unbiased fit can beat."""
    rng = np.random.default_rng(1)
    for shape, factor in (("sphere", 1.5), ("horizontal-cylinder", 1), ("vertical-cylinder", 0.5)):
        for half in (75, 150):
            x = np.linspace(-half, half, 31)
            clean = (1 + (x / 50) ** 2) ** -factor
            slopes = np.array([2 * factor * clean * x**2 / (x**2 + 2500), clean, np.ones(31)]) / (
                0.05 * clean
            )
            bound = 0.6745 * np.sqrt(np.linalg.inv(slopes @ slopes.T)[0, 0])
            fits = [
                interpret.depth((x, clean * rng.normal(1, 0.05, 31) + rng.uniform(-5, 5)), shape)
                for _ in range(trials)
            ]
            error = np.median([abs(fit.depth / 50 - 1) for fit in fits])
            covered = np.mean([fit.interval[0] < 50 < fit.interval[1] for fit in fits])
            print(
                f"{shape}, ±{half} m: median error {error:.1%}, bound {bound:.1%}, covered "
                f"{covered:.1%}"
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dem")
    parser.add_argument("lon", type=float)
    parser.add_argument("lat", type=float)
    logging.getLogger("tcgrid").setLevel(logging.ERROR)
    interpolation(**vars(parser.parse_args()))
    depths()
