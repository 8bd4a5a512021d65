"""Times the working tree beside a release, in turns, on the same jobs.

    python benchmarks/releases.py [--release COMMIT] [--standard CSV DEM] [--nested CSV DEM ...]
        [--only JOB ...] [--seconds N]

It needs the git history. The default jobs are those of made_jobs.py. A processor with AVX-512 is
timed again with Numba held to AVX2.
"""

import argparse
import contextlib
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import made_jobs
import numpy as np
from llvmlite.binding import get_host_cpu_features

ROOT = Path(__file__).resolve().parents[1]
PREPARED = {
    "standard": "Standard job",
    "nested": "Nested DEMs with sea",
    "hammer": "`--zones hammer`",
    "uncertainty": "`--uncertainty`",
    "prism": "`prism`, 3,000 stations",
    "sector": "`sector`, 200 stations",
    "cone": "`cone`, 200 stations",
    "triangle": "`triangle`, 200 stations",
    "fft": "`fft`, 1,000 stations",
    "grid": "`grid` of one square degree to 21.9 km",
}
# The first release has no fields, so these are timed against its standard job.
FIELDS = {
    "field": "`field`: potential and attraction",
    "flight": "`field`: 500,000 samples with gradients",
}
COMMANDS = "command", "first"
HELD_TO_AVX2 = {
    "NUMBA_CPU_NAME": "haswell",
    "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,+bmi,+bmi2,+lzcnt,+popcnt",
}


def vector_set():
    features = get_host_cpu_features()
    known = (("avx512f", "AVX-512"), ("avx2", "AVX2"), ("neon", "NEON"))
    return next((name for key, name in known if features.get(key)), "no wide vectors")


def unpack(commit, folder):
    if Path(commit, "src").is_dir():
        return Path(commit, "src")
    archive = subprocess.run(
        ["git", "archive", commit, "src"], cwd=ROOT, check=True, capture_output=True
    )
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder / "src"


@contextlib.contextmanager
def timer(environment, files):
    """A function that times a job of timed_jobs.py, in a process that keeps its terrain."""
    words = [sys.executable, Path(__file__).with_name("timed_jobs.py"), json.dumps(files)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(words, env=environment, **pipes) as process:

        def seconds(name):
            print(name, file=process.stdin, flush=True)
            return float(process.stdout.readline())

        yield seconds


def in_turns(timings, seconds, warm=True):
    """The median of each timing, and of each one's time over the last one's in the same round."""
    if warm:
        for timing in timings:
            timing()
    rounds, started = [], time.perf_counter()
    while len(rounds) < 3 or time.perf_counter() - started < seconds:
        rounds.append([timing() for timing in timings])
    rounds = np.array(rounds)
    return np.median(rounds, axis=0), np.median(rounds / rounds[:, -1:], axis=0)


def command_seconds(words, environment, empty_cache=False):
    with tempfile.TemporaryDirectory() as cache:
        started = time.perf_counter()
        environment = environment | ({"NUMBA_CACHE_DIR": cache} if empty_cache else {})
        subprocess.run([sys.executable, *words], env=environment, check=True, capture_output=True)
        return time.perf_counter() - started


def rounded(value):
    return f"{float(f'{value:.2g}'):,.0f}"


def prepared_rows(environments, files, given):
    with timer(environments[0], files) as old, timer(environments[1], files) as new:
        for name, title in (PREPARED | FIELDS).items():
            if name in given.only:
                before = "standard" if name in FIELDS else name
                timings = lambda before=before: old(before), lambda name=name: new(name)
                times, ratios = in_turns(timings, given.seconds)
                gain = (
                    f"costs {1 / ratios[0]:.2f} corrections"
                    if name in FIELDS
                    else f"{ratios[0]:.2f}"
                )
                yield title, *(f"{rounded(1 / each)}/s" for each in times), gain


def command_rows(environments, files, folder, given):
    stations, dem = files["standard"]
    command = ["-m", "tcgrid", "correct", stations, "--dem", dem, "-o", folder / "out.csv"]
    read = ["-c", "import rasterio, sys; rasterio.open(sys.argv[1]).read(1)", dem]
    if "command" in given.only:
        timings = [lambda: command_seconds(read, environments[1])]
        timings += [lambda each=each: command_seconds(command, each) for each in environments]
        times, ratios = in_turns(timings, given.seconds)
        gain = f"{ratios[1]:.2f}; it takes {1 / ratios[0]:.2f} times reading the DEM"
        yield "The whole command", f"{times[1]:.2f} s", f"{times[2]:.2f} s", gain
    if "first" in given.only:
        timings = [lambda each=each: command_seconds(command, each, True) for each in environments]
        times, ratios = in_turns(timings, 0, warm=False)
        yield (
            "The same with no kernels cached",
            f"{times[0]:.1f} s",
            f"{times[1]:.1f} s",
            f"{ratios[0]:.2f}",
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", default="5eb82ef", help="a commit, or a checkout of one")
    parser.add_argument("--standard", nargs=2, metavar=("CSV", "DEM"))
    parser.add_argument("--nested", nargs="+", metavar="FILE")
    parser.add_argument("--only", nargs="+", default=[*PREPARED, *FIELDS, *COMMANDS], metavar="JOB")
    parser.add_argument("--vectors", nargs="+", choices=["own", "avx2"], default=["own", "avx2"])
    parser.add_argument("--seconds", type=float, default=8, help="for each job, at least")
    given = parser.parse_args()
    sets = {vector_set(): {}} if "own" in given.vectors else {}
    if "avx2" in given.vectors and vector_set() == "AVX-512":
        sets["Numba held to AVX2"] = HELD_TO_AVX2
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        files = {
            "standard": given.standard or made_jobs.standard(folder),
            "nested": given.nested or made_jobs.nested(folder),
        }
        sources = unpack(given.release, folder), ROOT / "src"
        for name, variables in sets.items():
            environments = [os.environ | variables | {"PYTHONPATH": str(each)} for each in sources]
            print(f"\n{os.cpu_count()} cores, {name}\n")
            print(f"| Job | {given.release} | Working tree | Times faster |\n" + "| --- " * 4 + "|")
            for rows in (
                prepared_rows(environments, files, given),
                command_rows(environments, files, folder, given),
            ):
                for row in rows:
                    print("|", " | ".join(row), "|", flush=True)


if __name__ == "__main__":
    main()
