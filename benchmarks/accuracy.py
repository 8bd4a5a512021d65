"""Every method's error and time against reference values, as the table of docs/accuracy.md.

python benchmarks/accuracy.py STATIONS DEM RADIUS [STATIONS DEM RADIUS ...]

Each table of stations has the reference correction in a column expected_blend.
"""

import logging
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import tcgrid

METHODS = {
    "adaptive": {},
    "adaptive, `--tolerance 0.001`": {"tolerance": 0.001},
    **{name: {"method": name} for name in ("exact", "fft", "cone", "triangle", "prism", "sector")},
    "fft, `--linear`": {"method": tcgrid.Fft(linear=True)},
}


def measure(path, terrain, radius, options):
    options = {"station_height": "blend", **options}  # as the references have it
    tcgrid.correct(pd.read_csv(path)[:1], terrain, radius=radius, **options)  # compiles
    found = tcgrid.correct(path, terrain, radius=radius, **options)
    error = found.tc - pd.read_csv(path).expected_blend.to_numpy()
    figures = np.sqrt((error**2).mean()), np.abs(error).max(), 1000 * found.seconds / len(found)
    return " / ".join(
        np.format_float_positional(float(f"{each:.2g}"), trim="-") for each in figures
    )


def main(words):
    logging.getLogger("tcgrid").setLevel(logging.ERROR)
    jobs = [
        (words[n], tcgrid.read_terrain(words[n + 1]), words[n + 2]) for n in range(0, len(words), 3)
    ]
    print("| Method |", " | ".join(Path(job[0]).stem.capitalize() for job in jobs), "|")
    print("| --- " * (len(jobs) + 1) + "|")
    for name, options in METHODS.items():
        print(f"| {name} |", " | ".join(measure(*job, options) for job in jobs), "|", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or sys.exit(__doc__))
