"""Times whole commands beside a release, in turns, and says what share of each is the sum.

    python benchmarks/commands.py [--release COMMIT] [--standard CSV DEM] [--data FOLDER]
        [--only JOB ...] [--rounds N]

It needs the git history, and the public data of CONTRIBUTING.md. The release takes several minutes
for the job "residual", which is therefore run once, and only if it is named. The sum is the time in
the loops that call the kernels of the near zone, the far zone and the stencils.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import made_jobs
import numpy as np
from releases import ROOT, unpack, vector_set

import tcgrid

MANY = 300_000
# It runs the command, with a clock around the functions that call the summing kernels.
WITH_CLOCK = """
import atexit, json, time
from tcgrid.cli import main
from tcgrid.forward.grid.stencils import CloseTerrain
from tcgrid.forward.methods import adaptive

spent = []

def clocked(function):
    def timed(*arguments):
        started = time.perf_counter()
        function(*arguments)
        spent.append(time.perf_counter() - started)
    return timed

adaptive.over_grids, CloseTerrain.add = clocked(adaptive.over_grids), clocked(CloseTerrain.add)
atexit.register(lambda: print(json.dumps(sum(spent))))
main()
"""


def many_stations(folder, stations, dem):
    """Two tables over the standard job's area. The second has gravity with a smooth anomaly."""
    few, rng = tcgrid.read_stations(stations), np.random.default_rng(3)
    lon, lat = (rng.uniform(each.min(), each.max(), MANY) for each in (few.lon, few.lat))
    height = tcgrid.read_terrain(dem).heights(lon, lat) + rng.normal(0, 3, MANY)
    anomaly = -150 + 20 * np.sin(7 * lon) * np.cos(9 * lat) + rng.normal(0, 0.1, MANY)
    gravity = tcgrid.reductions.normal_gravity(lat) - 0.1967 * height + anomaly
    columns = np.c_[np.arange(MANY), lon, lat, height, gravity]
    names, formats = (
        ["id", "lon", "lat", "height", "gravity"],
        ["%d", "%.7f", "%.7f", "%.2f", "%.3f"],
    )
    for count in (4, 5):
        path, header = folder / f"many_{count}.csv", ",".join(names[:count])
        np.savetxt(path, columns[:, :count], formats[:count], ",", header=header, comments="")
        yield path


def jobs(folder, standard, data):
    """The title and the words of each command."""
    stations, dem = standard
    plain, with_gravity = many_stations(folder, stations, dem)
    table, grid = ["-o", folder / "out.csv"], ["-o", folder / "out.tif"]
    africa = [
        *(data / "southern_africa/southern-africa-gravity.csv", "--dem"),
        *(data / "southern_africa/southern_africa_dted0_30s.tif", "--dem"),
        data / "global/earth-topography-10arcmin.nc",
    ]
    whitney = ["grid", "--dem", data / "rugged/N36W119.hgt", "--radius", "21.9km", *grid]
    return {
        "standard": ("`correct`, standard job", ["correct", stations, "--dem", dem, *table]),
        "correct": (f"`correct`, {MANY:,} stations", ["correct", plain, "--dem", dem, *table]),
        "reduce": (f"`reduce`, {MANY:,} stations", ["reduce", with_gravity, "--dem", dem, *table]),
        "airy": (
            "`reduce --isostasy airy`, southern Africa",
            ["reduce", *africa, "--isostasy", "airy", *table],
        ),
        "field": (
            "`field --reference 50km`, standard job",
            ["field", stations, "--dem", dem, "--reference", "50km", *table],
        ),
        "grid": ("`grid --radius 21.9km`, N36W119", whitney),
        "residual": ("The same with `--reference 10km`", [*whitney, "--reference", "10km"]),
    }


def run(words, source, clocked=False):
    """The seconds, the peak memory in MB, and with ``clocked`` the seconds of the sum."""
    start = ["-c", WITH_CLOCK] if clocked else ["-m", "tcgrid"]
    environment, started = os.environ | {"PYTHONPATH": str(source)}, time.perf_counter()
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, *start, *words], env=environment, **pipes) as process:
        said = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, words
    return time.perf_counter() - started, usage.ru_maxrss / 1e3, json.loads(said) if clocked else 0


def row(title, words, release, rounds, warm):
    if warm:  # so that the kernels are compiled
        run(words, ROOT / "src")
        run(words, release)
    pairs = [(run(words, release), run(words, ROOT / "src", clocked=True)) for _ in range(rounds)]
    old, new = np.array(pairs).transpose(1, 2, 0)
    cells = [f"{np.median(old[0]):.1f} s", f"{np.median(new[0]):.1f} s"]
    cells += [f"{np.median(old[0] / new[0]):.2f}", f"{np.median(new[2] / new[0]):.0%}"]
    return f"| {title} | {' | '.join(cells)} | {old[1].max():.0f} MB, {new[1].max():.0f} MB |"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", default="e225b4d", help="a commit, or a checkout of one")
    parser.add_argument("--standard", nargs=2, metavar=("CSV", "DEM"))
    usual = os.environ.get("TCGRID_TEST_DATA", ROOT.parent / "shared/data")
    parser.add_argument("--data", type=Path, default=Path(usual))
    parser.add_argument("--only", nargs="+", metavar="JOB")
    parser.add_argument("--rounds", type=int, default=3)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        release = unpack(given.release, folder)
        every = jobs(folder, given.standard or made_jobs.standard(folder), given.data)
        print(f"{os.cpu_count()} cores, {vector_set()}\n")
        print("| Command | Release | Working tree | Times faster | The sum | Peak memory of each |")
        print("| --- " * 6 + "|")
        for name in given.only or [name for name in every if name != "residual"]:
            rounds = 1 if name == "residual" else given.rounds
            # The slowest jobs use only kernels that the jobs before them have compiled.
            is_slow = name in ("correct", "reduce", "residual")
            print(row(*every[name], release, rounds, not is_slow), flush=True)


if __name__ == "__main__":
    main()
