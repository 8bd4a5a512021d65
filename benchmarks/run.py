"""Measures tcgrid's rates, and writes their table into docs/performance.md, with its figure.

    python benchmarks/run.py [--docs FOLDER] [--standard CSV DEM] [--nested CSV DEM ...]

Run it on an idle machine. The default inputs are made by made_jobs.py, and timed_jobs.py defines
the jobs. A processor with AVX-512 is also timed with Numba limited to AVX2. The two take turns, so
that a change in the machine's speed affects both alike.
"""

import argparse
import contextlib
import functools
import logging
import os
import platform
import re
import subprocess
import sys
import tempfile
import textwrap
from pathlib import Path

import made_jobs
import numpy as np
from matplotlib.figure import Figure
from releases import HELD_TO_AVX2, command_seconds, in_turns, timer, vector_set
from timed_jobs import FLIGHT_SAMPLES, METHOD_STATIONS

import tcgrid

DOCS = Path(__file__).resolve().parents[1] / "docs"
START, END = "<!-- start of the generated rates -->", "<!-- end of the generated rates -->"
SECONDS_PER_JOB = 2  # at least; each job is also timed at least three times
ERROR_STATIONS = 8  # at which the figure's errors are measured

# The title of each job of timed_jobs.py, and the unit of its rate.
JOBS = {
    "standard": ("**The standard job, with `adaptive`**", "stations/s"),
    "small tolerance": ("With `--tolerance 0.001`", "stations/s"),
    "large tolerance": ("With `--tolerance 0.05`", "stations/s"),
    "short radius": ("With `--radius 21.9km`", "stations/s"),
    "hammer": ("With `--zones hammer`", "stations/s"),
    "uncertainty": ("With `--uncertainty`", "stations/s"),
    "one thread": ("With `--threads 1`", "stations/s"),
    "nested": ("Three nested DEMs with sea", "stations/s"),
    **{
        name: (f"`--method {name}`, {count:,} stations", "stations/s")
        for name, count in METHOD_STATIONS.items()
    },
    "field": ("`field`: potential and attraction", "stations/s"),
    "short flight": (
        f"`field` with gradients, {FLIGHT_SAMPLES['short flight']:,} points 100 m above the ground",
        "points/s",
    ),
    "grid": ("`grid`: 1° × 1°, with `--radius 21.9km`", "nodes/s"),
}


def processor():
    with contextlib.suppress(OSError):
        if name := re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()):
            return name[1]
    return platform.processor() or platform.machine()


def environments():
    """The environment variables that select each set of vector instructions."""
    found = {vector_set(): dict(os.environ)}
    if vector_set() == "AVX-512":
        found["AVX2"] = os.environ | HELD_TO_AVX2
    return found


def two_figures(value):
    return f"{float(f'{value:.2g}'):,.0f}" if value >= 10 else f"{value:#.2g}"


def measure_rates(variables, files):
    """Each job's rate in each environment."""
    rates = {}
    with contextlib.ExitStack() as stack:
        timers = [stack.enter_context(timer(each, files)) for each in variables]
        for name in JOBS:
            timings = [functools.partial(seconds_of, name) for seconds_of in timers]
            rates[name] = 1 / in_turns(timings, SECONDS_PER_JOB)[0]
            print(name, *map(two_figures, rates[name]), flush=True)
    return rates


def command_rows(variables, stations, dem, folder):
    """The table's rows for the whole command, and for only reading its DEM."""
    commands = {
        "The whole `tcgrid correct` command for the standard job": (
            ["-m", "tcgrid", "correct", stations, "--dem", dem, "-o", folder / "out.csv"]
        ),
        "Only reading its DEM, with rasterio": (
            ["-c", "import rasterio, sys; rasterio.open(sys.argv[1]).read(1)", dem]
        ),
    }
    for title, words in commands.items():
        timings = [functools.partial(command_seconds, words, each) for each in variables]
        yield title, "seconds", in_turns(timings, SECONDS_PER_JOB)[0]


def table(vector_sets, rows):
    note = (
        f"Measured with tcgrid {tcgrid.__version__} on {os.cpu_count()} cores of this processor: "
        f"{processor()}, with {vector_set()}."
    )
    lines = [
        textwrap.fill(note, 120),
        "",
        f"| Job | Unit | {' | '.join(vector_sets)} |",
        "| --- | --- |" + " ---: |" * len(vector_sets),
    ]
    for title, unit, values in rows:
        lines.append(f"| {title} | {unit} | {' | '.join(map(two_figures, values))} |")
    return "\n".join(lines)


def largest_errors(stations_file, dem):
    """Each method's largest difference from ``exact`` at the first few stations, in mGal."""
    stations = tcgrid.read_stations(stations_file)
    few = tuple(each[:ERROR_STATIONS] for each in (stations.lon, stations.lat, stations.height))
    comparison = tcgrid.compare(few, dem, reference="exact", station_height="blend")
    return {
        method: np.abs(result.tc - comparison.reference.tc).max()
        for method, result in comparison.results.items()
    }


def draw(rates, errors, path):
    """Plot each method's error against its rate with the machine's own vector instructions."""
    figure = Figure(figsize=(7.5, 4.2), dpi=100, layout="constrained")
    axes = figure.add_subplot(xscale="log", yscale="log")
    axes.set_xlabel(f"Stations per second, with {vector_set()}")
    axes.set_ylabel(f"Largest error at {ERROR_STATIONS} stations (mGal)")
    for method, error in errors.items():
        is_default = method == "adaptive"
        point = rates["standard" if is_default else method][0], error
        axes.plot(*point, "o", color="C3" if is_default else "C0")
        axes.annotate(method, point, (7, -3), textcoords="offset points")
    axes.margins(0.15)
    axes.grid(alpha=0.3)
    figure.savefig(path)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--docs", type=Path, default=DOCS, help="the folder of performance.md")
    parser.add_argument("--standard", nargs=2, metavar=("CSV", "DEM"))
    parser.add_argument("--nested", nargs="+", metavar="FILE")
    given = parser.parse_args()
    logging.disable(logging.WARNING)

    page = given.docs / "performance.md"
    before, rest = page.read_text("utf-8").split(START)
    _, after = rest.split(END)

    by_vector_set = environments()
    variables = list(by_vector_set.values())
    for each in variables:
        subprocess.run([sys.executable, "-m", "tcgrid", "compile"], env=each, check=True)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        files = {
            "standard": given.standard or made_jobs.standard(folder),
            "nested": given.nested or made_jobs.nested(folder),
        }
        rates = measure_rates(variables, files)
        rows = [(*JOBS[name], values) for name, values in rates.items()]
        rows += command_rows(variables, *files["standard"], folder)
        errors = largest_errors(*files["standard"])

    page.write_text(f"{before}{START}\n\n{table(by_vector_set, rows)}\n\n{END}{after}", "utf-8")
    draw(rates, errors, given.docs / "figures/speed.png")
    print(f"Wrote {page}.")


if __name__ == "__main__":
    main()
