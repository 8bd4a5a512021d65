"""Prints every method's error against the reference values, as the tables of docs/accuracy.md.

    python benchmarks/accuracy.py DATA_FOLDER

DATA_FOLDER is the folder of public data that CONTRIBUTING.md describes. The reference values are in
tests/data/reference. The DEM of the synthetic mountains is made in a temporary folder.
"""

import argparse
import logging
import tempfile
from pathlib import Path

import make_mountains
import numpy as np
import pandas as pd

import tcgrid

REFERENCES = Path(__file__).resolve().parents[1] / "tests/data/reference"
METHODS = {
    "`adaptive`": {},
    "`adaptive --tolerance 0.001`": {"tolerance": 0.001},
    "`exact`": {"method": "exact"},
    "`fft`": {"method": "fft"},
    "`cone`": {"method": "cone"},
    "`triangle`": {"method": "triangle"},
    "`prism`": {"method": "prism"},
    "`sector`": {"method": "sector"},
    "`fft --linear`": {"method": tcgrid.Fft(linear=True)},
}


def reference_sets(data, mountains):
    """The DEM and the radius of each table of reference values."""
    return {
        "Everest": (data / "everest/everest_15s.grd", "166.735km"),
        "Turkey": (data / "turkey/central_turkey_dted0_30s.tif", "166.735km"),
        "Whitney": (data / "rugged/N36W119.hgt", "21.9km"),
        "Liguria": (data / "rugged/coastal_france_italy_2m.nc", "166.735km"),
        "Mountains": (mountains / "dem.tif", "166.735km"),
    }


def errors_of(name, dem, radius):
    """Each method's errors at the stations of one set, in mGal."""
    stations = REFERENCES / f"{name.lower()}.csv"
    expected = pd.read_csv(stations).expected_blend.to_numpy()
    terrain = tcgrid.read_terrain(dem)
    errors = {}
    for method, options in METHODS.items():
        result = tcgrid.correct(stations, terrain, radius=radius, station_height="blend", **options)
        errors[method] = result.tc - expected
    return errors


def two_figures(value):
    return np.format_float_positional(float(f"{value:.2g}"), trim="-")


def print_table(title, errors, statistic):
    """``errors`` is indexed by the set and then by the method."""
    print(f"\n{title}, in mGal:\n")
    print("| Method |", " | ".join(errors), "|")
    print("| --- |" + " ---: |" * len(errors))
    for method in METHODS:
        cells = [two_figures(statistic(of_set[method])) for of_set in errors.values()]
        print(f"| {method} |", " | ".join(cells), "|")


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path, metavar="DATA_FOLDER")
    data = parser.parse_args().data
    logging.getLogger("tcgrid").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as folder:
        make_mountains.write_job(Path(folder))
        sets = reference_sets(data, Path(folder))
        errors = {name: errors_of(name, dem, radius) for name, (dem, radius) in sets.items()}
    print_table("The largest error at any station", errors, lambda error: np.abs(error).max())
    print_table(
        "The root mean square (RMS) error", errors, lambda error: np.sqrt(np.mean(error**2))
    )
    print_table("The mean error", errors, np.mean)


if __name__ == "__main__":
    main()
