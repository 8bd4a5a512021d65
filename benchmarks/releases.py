"""Times the working tree beside a release, in turns, on the same jobs.

    python benchmarks/releases.py [--release COMMIT] [--dem DEM --stations CSV] [--rounds N]

It needs the git history. The default job is that of run.py.
"""

import argparse
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import numpy as np
from run import make_job

ROOT = Path(__file__).resolve().parents[1]
PREPARED = {"Terrain prepared": {}, "With `--uncertainty`": {"uncertainty": True}}
TIMER = """
import json, logging, sys, time, tcgrid
logging.disable(logging.WARNING)
terrain, stations = tcgrid.read_terrain(sys.argv[1]), tcgrid.read_stations(sys.argv[2])
times = []
for _ in range(8):
    started = time.perf_counter()
    tcgrid.correct(stations, terrain, **json.loads(sys.argv[3]))
    times.append(time.perf_counter() - started)
print(min(times[1:]))
"""


def vector_set():
    from llvmlite.binding import get_host_cpu_features

    features = get_host_cpu_features()
    known = (("avx512f", "AVX-512"), ("avx2", "AVX2"), ("neon", "NEON"))
    return next((name for key, name in known if features.get(key)), "no wide vectors")


def unpack(commit, folder):
    archive = subprocess.run(
        ["git", "archive", commit, "src"], cwd=ROOT, check=True, capture_output=True
    )
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder / "src"


def seconds(source, words, whole):
    """What a Python command takes from start to exit, or else what it prints."""
    started, environment = time.perf_counter(), os.environ | {"PYTHONPATH": str(source)}
    run = subprocess.run([sys.executable, *words], env=environment, check=True, capture_output=True)
    return time.perf_counter() - started if whole else float(run.stdout)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", default="5eb82ef")
    parser.add_argument("--dem")
    parser.add_argument("--stations")
    parser.add_argument("--rounds", type=int, default=7)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        dem, stations = (given.dem, given.stations) if given.dem else make_job(folder)
        sources = unpack(given.release, folder), ROOT / "src"
        command = ["-m", "tcgrid", "correct", stations, "--dem", dem, "-o", folder / "out.csv"]
        jobs = {
            name: (["-c", TIMER, dem, stations, json.dumps(options)], False)
            for name, options in PREPARED.items()
        }
        print(f"{os.cpu_count()} cores, {vector_set()}; medians of {given.rounds} rounds.\n")
        print(f"| Job | {given.release} (s) | Working tree (s) | Time ÷ the release's |")
        print("| --- " * 4 + "|")
        for name, job in (jobs | {"Whole command": (command, True)}).items():
            rounds = [
                [seconds(source, *job) for source in sources] for _ in range(given.rounds + 1)
            ]
            old, new = np.median(rounds[1:], axis=0)  # the first round may compile
            print(f"| {name} | {old:.3f} | {new:.3f} | {new / old:.2f} |", flush=True)


if __name__ == "__main__":
    main()
