"""Many unaligned tiles, a million stations within --max-memory, and input past each limit.

    python benchmarks/limits.py

Each row is a whole command, in a process of its own. It needs Linux, and about 1 GB of disk.
"""

import os
import re
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path

import made_jobs
import numpy as np
import rasterio
from releases import vector_set

import tcgrid

UTM = "EPSG:32636"
MEASURE = (
    "import os, subprocess, sys; child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL);"
    "_, status, used = os.wait4(child.pid, 0); print(status >> 8, used.ru_maxrss)"
)


def run(*words):
    """Its exit code, seconds, peak megabytes and last message. A small process starts it, since a
    child's peak counts its parent's."""
    started = time.perf_counter()
    command = [sys.executable, "-c", MEASURE, sys.executable, "-m", "tcgrid", *map(str, words)]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    code, peak = map(int, done.stdout.split())
    return code, time.perf_counter() - started, peak * 1024 / 1e6, done.stderr.splitlines()[-1]


def write_stations(path, x, y, height, header="id,x,y,height"):
    np.savetxt(
        path,
        np.c_[np.arange(len(x)), x, y, height],
        "S%d,%.6f,%.6f,%.2f",
        header=header,
        comments="",
    )


def tiles(count, nodes=200):
    """Of 1 m cells, each with an origin of its own, and ten stations to a tile."""
    folder, random, side = Path(f"tiles-{count}"), np.random.default_rng(0), int(count**0.5) + 1
    folder.mkdir()

    def ground(x, y):
        return 900 + 40 * np.sin(x / 130) * np.cos(y / 170)

    corners = (nodes - 2) * np.array(np.divmod(np.arange(count), side)).T + random.random(
        (count, 2)
    )
    corners += 5e5, 4.4e6
    for n, (x, y) in enumerate(corners):
        place, steps = rasterio.Affine(1, 0, x, 0, -1, y), np.arange(nodes) + 0.5
        with rasterio.open(
            folder / f"{n}.tif", "w", "GTiff", nodes, nodes, 1, UTM, place, "float32"
        ) as file:
            file.write(ground(x + steps, y - steps[:, None]).astype("f4"), 1)
    x, y = (corners.repeat(10, axis=0) + random.uniform(0, nodes, (10 * count, 2)) * [1, -1]).T
    write_stations("tiles.csv", x, y, ground(x, y))
    return run("correct", "tiles.csv", "--dem", folder, "--radius", "1km", "-o", "out.csv")


def million(dem):
    terrain, random = tcgrid.read_terrain(dem), np.random.default_rng(0)
    lon, lat = random.uniform(31.6, 33.4, 10**6), random.uniform(38.6, 39.9, 10**6)
    write_stations("million.csv", lon, lat, terrain.heights(lon, lat), "id,lon,lat,height")
    return run("correct", "million.csv", "--dem", dem, "--max-memory", "600MB", "-o", "out.csv")


def blank_grid(path, nodes):
    half = 0.15 * nodes
    Path(path).write_text(
        f'<VRTDataset rasterXSize="{nodes}" rasterYSize="{nodes}"><SRS>{UTM}</SRS><GeoTransform>'
        f"{5e5 - half},.3,0,{4.4e6 + half},0,-.3</GeoTransform>"
        '<VRTRasterBand dataType="Float32" band="1"/></VRTDataset>'
    )
    return path


def past_limits(dem):
    write_stations("one.csv", [5e5], [4.4e6], [900])
    Path("rows.csv").write_text("lon,lat,height\n" + "32.5,39.2,900\n" * 20_000_001)
    with open("bytes.csv", "wb") as file:
        file.truncate(2_000_000_001)
    with zipfile.ZipFile("packed.zip", "w") as archive:
        archive.writestr("dem.xyz", "1 2 3")
        archive.filelist[0].file_size = 21 * 10**9
    Path("many").mkdir()
    for n in range(100_001):
        Path("many", f"{n}.tif").touch()
    Path("whole.asc").write_text(
        "ncols 50000\nnrows 50000\nxllcorner 0\nyllcorner 0\ncellsize 1\n1 2 3\n"
    )
    one = "correct", "one.csv", "--dem"
    return {
        "Rows of a table": ("correct", "rows.csv", "--dem", dem),
        "Bytes of a table": ("correct", "bytes.csv", "--dem", dem),
        "A table within `--max-memory 400MB`": (
            "correct",
            "million.csv",
            "--dem",
            dem,
            "--max-memory",
            "400MB",
        ),
        "DEM files": (*one, "many"),
        "Bytes of an archive": (*one, "packed.zip"),
        "Nodes of a grid that is read whole": (*one, "whole.asc"),
        "Nodes of one lattice": (*one, blank_grid("vast.vrt", 1_100_000)),
        "Nodes within the radius": (*one, blank_grid("dense.vrt", 900_000)),
        "Nodes of `grid`": ("grid", "--dem", "dense.vrt", "-o", "out.tif"),
    }


def main():
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        dem = made_jobs.standard(Path(folder))[1]
        run("compile")
        print(
            f"{os.cpu_count()} cores, {vector_set()}\n\n| Job | Seconds | Peak (MB) |\n"
            + "| --- " * 3
            + "|"
        )
        jobs = {f"{count:,} unaligned tiles": tiles(count) for count in (100, 1000)}
        jobs["A million stations with `--max-memory 600MB`"] = million(dem)
        for name, (code, seconds, peak, said) in jobs.items():
            assert code == 0, said
            print(f"| {name} | {seconds:.1f} | {peak:.0f} |")
        few, many = (seconds for _, seconds, *_ in list(jobs.values())[:2])
        print(f"\nTen times the tiles took {many / few:.1f} times as long.\n")
        print("| Refused: past the limit on | Seconds | Peak (MB) |\n" + "| --- " * 3 + "|")
        for name, words in past_limits(dem).items():
            code, seconds, peak, said = run(*words)
            assert code == 2 and re.search("limit|at least", said), said
            print(f"| {name} | {seconds:.1f} | {peak:.0f} |", flush=True)


if __name__ == "__main__":
    main()
