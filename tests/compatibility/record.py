"""Records what the installed release of tcgrid offers, computes and stores.

    python tests/compatibility/record.py tests/compatibility/release_COMMIT

Run it once for each release, with that release installed. A recorded folder is never edited.
"""

import json
import os
import shlex
import subprocess
import sys
import time
from pathlib import Path

import interface
import numpy as np
import pandas as pd
import rasterio

ON_DEM = "stations.csv --dem dem.tif --radius 3km"
RUNS = {
    "plain.csv": f"correct {ON_DEM}",
    "all.csv": (
        f"correct {ON_DEM} --zones 160m,1km --topographic-effect --uncertainty --missing-relief "
        "--density 2.4 --height-offset 2m --inner-radius 5m"
    ),
    "dem.csv": f"correct {ON_DEM} --station-height dem --flat-earth --zones hammer",
    "free.csv": f"correct {ON_DEM} --station-height free --density-grid density.tif --no-sea",
    "near.csv": f"correct {ON_DEM} --near-zones zones.csv",
    **{
        f"{name}.csv": f"correct {ON_DEM} --method {name}"
        for name in ("prism", "sector", "cone", "triangle")
    },
    "fft.csv": f"correct {ON_DEM} --method fft --threads 1",
    "exact.csv": f"correct {ON_DEM} --method exact",
    "reduced.csv": "reduce stations.csv --dem dem.tif --dem world.tif --faye "
    "--disturbance --isostasy airy",
    "classical.csv": (
        "reduce stations.csv --dem dem.tif --dem world.tif --preset classical --rudzki "
        "--isostasy pratt --zones hayford --isostasy-radius 300km"
    ),
    "table.csv": "reduce stations.csv --preset usgs --tc-column tc",
    "compared.csv": f"compare {ON_DEM} --methods adaptive,cone",
    "tied.csv": "interpolate stations.csv --markers stations.csv --dem dem.tif",
    "fit.csv": "depth profile.csv --shape sphere",
    "grid.tif": "grid --dem dem.tif --radius 2km --step 12",
    "slope.tif": "derivative density.tif --quantity gradient",
    "blocks.tif": "density reduced.csv --block 2km --trend 0",
    "sheet.txt": f"sheet {ON_DEM} --template hammer",
}
# Each is run whole, and then killed as soon as it has saved a piece.
INTERRUPTED = {
    "long.csv": "correct many.csv --dem dem.tif --radius 3km --method cone --uncertainty "
    "--threads 1",
    "long.tif": "grid --dem dem.tif --radius 500m --method cone --threads 1 "
    "--bounds 32.8,33.2,39,39.002",
}


def write_grid(name, values, west, north, cell):
    transform = rasterio.Affine(cell, 0, west, 0, -cell, north)
    rows, columns = values.shape
    with rasterio.open(
        name,
        "w",
        "GTiff",
        columns,
        rows,
        1,
        "EPSG:4326",
        transform,
        values.dtype,
        compress="deflate",
        predictor=2,
    ) as file:
        file.write(values, 1)


def ground(lon, lat):
    """Made-up hills, with sea from 5 km west of the stations."""
    x, y = (lon - 33) * 86.6, (lat - 39) * 111.0
    return 600 * np.tanh((x + 7) / 3) + 150 * np.sin(1.3 * x) * np.cos(y) * np.exp(-((x / 4) ** 2))


def write_inputs():
    random = np.random.default_rng(1)
    row, column = np.indices((120, 320)) + 0.5
    write_grid(
        "dem.tif",
        ground(32.86 + column / 1200, 39.05 - row / 1200).astype("i2"),
        32.86,
        39.05,
        1 / 1200,
    )
    row, column = np.indices((120, 160)) + 0.5
    write_grid("world.tif", ground(29 + column / 20, 42 - row / 20).astype("i2"), 29, 42, 1 / 20)
    write_grid(
        "density.tif",
        (2500 + 4 * np.indices((30, 60)).sum(axis=0)).astype("i2"),
        32.85,
        39.07,
        0.005,
    )
    for name, count in (("stations.csv", 16), ("many.csv", 250)):
        lon, lat = random.uniform(-0.015, 0.015, (2, count)) + [[33], [39]]
        height = ground(lon, lat) + random.normal(0, 3, count)
        table = pd.DataFrame(
            {
                "id": range(count),
                "lon": lon.round(5),
                "lat": lat.round(5),
                "height": height.round(1),
            }
        )
        table.assign(gravity=(980050 - 0.2 * height).round(2), tc=(height / 300).round(2)).to_csv(
            name, index=False
        )
    pd.DataFrame({"id": 3, "zone": list("BBBBCCCCCC"), "dh": range(-4, 6)}).to_csv(
        "zones.csv", index=False
    )
    x = np.arange(-75, 76, 5)
    pd.DataFrame({"distance": x, "gravity": ((1 + (x / 50) ** 2) ** -1.5).round(4)}).to_csv(
        "profile.csv", index=False
    )


def main(folder):
    folder.mkdir()
    os.chdir(folder)
    write_inputs()
    described = {
        "names": interface.names(),
        "flags": interface.flags(),
        "runs": RUNS,
        "interrupted": INTERRUPTED,
    }
    Path("interface.json").write_text(json.dumps(described, indent=1) + "\n")
    command = lambda words, output: [
        sys.executable,
        "-m",
        "tcgrid",
        *shlex.split(words),
        "-o",
        output,
    ]
    for output, words in (RUNS | INTERRUPTED).items():
        subprocess.run(command(words, output), check=True)
    for output, words in INTERRUPTED.items():
        with subprocess.Popen(command(words, f"cut-{output}")) as process:
            while not list(Path(f"cut-{output}.resume").glob("piece-*")):
                assert process.poll() is None, "the run ended before it saved anything"
                time.sleep(0.001)
            process.kill()
    for figure in Path().glob("*.png"):
        figure.unlink()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
