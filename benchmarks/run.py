"""Times tcgrid beside its peers in one run, and writes docs/benchmarks.md and its figure.

python benchmarks/run.py [--dem DEM --stations CSV]

The default job is seeded mountains at 3 arc-seconds with 10,000 stations. Your own DEM must be a
north-up GeoTIFF of square cells in degrees, and reach 166.7 km around the stations.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import made_jobs
import numpy as np
import peers
import rasterio
from matplotlib.figure import Figure
from releases import vector_set

import tcgrid

DOCS = Path(__file__).resolve().parents[1] / "docs"
FAR, NEAR = 166_735, 21_900


def best(work, repeats=3):
    """The result, and the least time, after a run that compiles and reads."""
    found, times = work(), []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return found, min(times)


def table(title, note, header, rows):
    lines = [header, ["---"] * len(header), *rows]
    text = f"## {title}\n\n{note}\n\n" + "\n".join("| " + " | ".join(line) + " |" for line in lines)
    print(text, flush=True)
    return text


def rounded(value):
    return f"{float(f'{value:.2g}'):,.0f}" if value >= 10 else f"{value:.2g}"


def against_peers(path, terrain, places):
    with rasterio.open(path) as file:
        lon, lat = file.xy(0, np.arange(file.width))[0], file.xy(np.arange(file.height), 0)[1]
        dem = file.read(1), np.array(lon), np.array(lat)
        nodes = [file.index(x, y) for x, y, _ in places.T[:8]]
    on_nodes = np.array(
        [(dem[1][column], dem[2][row], dem[0][row, column]) for row, column in nodes]
    ).T
    programs = [
        ("Harmonica prisms", peers.harmonica_prisms, True),
        ("Harmonica tesseroids", peers.harmonica_tesseroids, False),
    ]
    rows, points = [], []
    for radius, count in ((FAR, 2), (NEAR, 8)):
        ours = (
            best(lambda radius=radius: tcgrid.correct(tuple(places), terrain, radius=radius))[1]
            / places.shape[1]
        )
        chosen = tuple(on_nodes[:, :count])
        exact = {
            flat: tcgrid.correct(chosen, terrain, radius=radius, method="exact", flat_earth=flat).tc
            for flat in (0, 1)
        }
        found = [
            (
                "tcgrid",
                ours,
                np.abs(tcgrid.correct(chosen, terrain, radius=radius).tc - exact[0]).max(),
            )
        ]
        gmt = [("GMT gravprisms", peers.gravprisms, True)] * (
            radius == NEAR and bool(shutil.which("gmt"))
        )
        for name, peer, flat in programs + gmt:
            peer(dem, nodes[0], 2000)
            values, seconds = np.array([peer(dem, node, radius) for node in nodes[:count]]).T
            found.append((name, seconds.mean(), np.abs(values - exact[flat]).max()))
        rows += [
            [
                f"{radius / 1000:.4g} km",
                name,
                rounded(1 / each),
                rounded(each / ours),
                f"{error:.4f}",
            ]
            for name, each, error in found
        ]
        points += found[1:] * (radius == FAR)
    note = (
        "The peers sum one flat-topped cell for each node, for 2 stations at 166.7 km and 8 at "
        "21.9 km; building their cells is not timed. Errors are at those stations, which stand "
        "on nodes. Prisms are checked on a flat Earth. Most of a peer's error is its flat tops, "
        "not its arithmetic."
    )
    header = ["Radius", "Program", "Stations/s", "Time ÷ tcgrid's", "Largest error (mGal)"]
    return table("Peers", note, header, rows), points


def methods(terrain, places):
    fit = tcgrid.correct(tuple(places), terrain).fit  # so that any few stations stand alike
    exact = tcgrid.correct(tuple(places[:, :12]), terrain, method="exact", fit=fit)
    cases = [
        (f"adaptive, tolerance {each}", {"tolerance": each}, 10_000)
        for each in (0.001, 0.005, 0.05)
    ]
    cases += [
        ("adaptive with uncertainty", {"uncertainty": True}, 10_000),
        ("prism", {"method": "prism"}, 3000),
    ]
    cases += [(name, {"method": name}, 500) for name in ("sector", "cone", "triangle")] + [
        ("fft", {"method": "fft"}, 2000)
    ]
    points = []
    for name, options, count in cases:
        chosen = tuple(places[:, :count])
        found, seconds = best(
            lambda chosen=chosen, options=options: tcgrid.correct(
                chosen, terrain, fit=fit, **options
            ),
            1 if "method" in options else 5,
        )
        points.append(
            (name, seconds / len(found), np.abs(found.tc[:12] - exact.tc).max(), len(found))
        )
    rows = [
        [name, f"{count:,}", rounded(1 / each), f"{error:.4f}"]
        for name, each, error, count in points
    ]
    rows.append(["exact", "12", rounded(12 / exact.seconds), "0"])
    header = ["Method", "Stations", "Stations/s", "Largest error (mGal)"]
    return table("Methods", "To 166.7 km. Errors are at 12 stations.", header, rows), [
        point[:3] for point in points
    ]


def growth(path, terrain, places):
    def seconds(ground=terrain, count=10_000, **options):
        return best(lambda: tcgrid.correct(tuple(places[:, :count]), ground, **options), 5)[1]

    usual, cases = seconds(), [("A tenth of the stations", seconds(count=1000))]
    cases += [(f"Radius {radius}", seconds(radius=radius)) for radius in ("2km", "21.9km")]
    cases.append(("One thread", seconds(threads=1)))
    with rasterio.open(path) as file, tempfile.TemporaryDirectory() as folder:
        for factor in (3, 10):
            values = file.read(1, out_shape=(file.height // factor, file.width // factor))
            profile = file.profile | {"height": values.shape[0], "width": values.shape[1]}
            name = Path(folder, f"{factor}.tif")
            with rasterio.open(
                name, "w", **profile | {"transform": file.transform * file.transform.scale(factor)}
            ) as coarse:
                coarse.write(values, 1)
            cases.append(
                (
                    f"1/{factor**2} of the nodes",
                    seconds(tcgrid.read_terrain(name), station_height="dem"),
                )
            )
    rows = [[name, f"{each / usual:.2f}"] for name, each in cases]
    return table(
        "Growth",
        "One thing changes in each row.",
        ["Change", "Time ÷ the whole job's"],
        rows,
    )


def whole_command(dem, stations, folder):
    read = [sys.executable, "-c", "import rasterio, sys; rasterio.open(sys.argv[1]).read(1)", dem]
    ours = [
        sys.executable,
        "-m",
        "tcgrid",
        "correct",
        stations,
        "--dem",
        dem,
        "-o",
        folder / "out.csv",
    ]
    times = [
        best(lambda words=words: subprocess.run(words, check=True, capture_output=True))[1]
        for words in (read, ours)
    ]
    names = ("Read the DEM with rasterio", "`tcgrid correct`")
    rows = [
        [name, f"{each:.2f}", f"{each / times[0]:.2f}"]
        for name, each in zip(names, times, strict=True)
    ]
    return table(
        "Whole command",
        "From start to exit, with the kernels cached.",
        ["Command", "Seconds", "÷ read"],
        rows,
    )


def draw(points):
    figure = Figure(figsize=(7.5, 4.6), dpi=100, layout="constrained")
    axes = figure.add_subplot(
        xscale="log", yscale="log", xlabel="Stations per second", ylabel="Largest error (mGal)"
    )
    for name, seconds, error in points:
        if "uncertainty" not in name:
            colour = "C3" if "adaptive" in name else "0.4" if "Harmonica" in name else "C0"
            axes.plot(1 / seconds, error, "o", color=colour)
            left = "adaptive" in name
            offset = (
                -7 if left else 7,
                7 if "tesseroids" in name else -9 if "prisms" in name else -3,
            )
            axes.annotate(
                name,
                (1 / seconds, error),
                offset,
                textcoords="offset points",
                ha="right" if left else "left",
            )
    axes.set_title("Terrain corrections to 166.7 km")
    axes.grid(alpha=0.3)
    figure.savefig(DOCS / "figures/speed.png")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dem")
    parser.add_argument("--stations")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        path, dem = (given.stations, given.dem) if given.dem else made_jobs.standard(Path(scratch))
        terrain, stations = tcgrid.read_terrain(dem), tcgrid.read_stations(path)
        places = np.array([stations.lon, stations.lat, stations.height])
        whole = whole_command(dem, path, Path(scratch))
        (peer_text, peer_points), (method_text, points) = (
            against_peers(dem, terrain, places),
            methods(terrain, places),
        )
        draw(peer_points + points)
        with rasterio.open(dem) as file:
            job = (
                f"{len(stations):,} stations on a DEM of {file.width * file.height / 1e6:.0f} "
                "million nodes"
            )
        opening = (
            "# Benchmarks\n\n`python benchmarks/run.py` writes this page in one run. The job is "
            f"{job}, on {os.cpu_count()} cores with {vector_set()}. Rates are for terrain that is "
            "already read. Errors are against `--method exact`.\n\n![Error against speed for "
            "each method and peer](figures/speed.png)"
        )
        parts = [opening, peer_text, method_text, growth(dem, terrain, places), whole]
        (DOCS / "benchmarks.md").write_text("\n\n".join(parts) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
