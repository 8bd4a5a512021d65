"""Records what the installed release of tcgrid offers, computes and stores.

    python tests/compatibility/record.py tests/compatibility/release_COMMIT

Run it once for each release, with that release installed. A recorded folder is never edited.
"""

import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

import interface
import numpy as np
import pandas as pd
import rasterio

ON_DEM = "stations.csv --dem dem.tif --radius 3km"
ON_SURVEY = "survey.csv --dem dem.tif --radius 3km"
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
    "blend.csv": f"correct {ON_DEM} --station-height blend",
    "shifted.csv": f"correct {ON_SURVEY} --uncertainty --missing-relief",
    "refitted.csv": "correct few.csv --dem dem.tif --radius 3km --fit shifted.csv.json",
    "moved.csv": "correct few.csv --dem dem.tif --radius 3km --fit 100,-60,12",
    "unmoved.csv": "correct few.csv --dem dem.tif --radius 3km --fit none",
    "flagged.csv": "reduce faulty.csv --dem dem.tif --radius 5km --cap-radius 20km --dummy 7777 "
    "--height-offset 1m --csv-as-typed",
    "layers.csv": f"correct {ON_DEM} --ice-bed bed.tif --layer-units ft --dem-shift 2m "
    "--dem-nodata 5000 --topographic-effect",
    "regional.csv": "reduce few.csv --dem dem.tif --dem world.tif --isostasy regional "
    "--indirect-effect --isostasy-radius 200km",
    "field.csv": f"field {ON_DEM}",
    "gradients.csv": f"field {ON_DEM} --fields potential,attraction,gradients "
    "--station-height free --height-offset 150m",
    "residual.csv": f"field {ON_DEM} --reference 2km --save-reference smooth.tif",
    "compensated.csv": f"field {ON_DEM} --isostasy airy --flat-earth --method exact",
    "field-refitted.csv": "field few.csv --dem dem.tif --radius 3km --fit shifted.csv.json",
    "field.tif": "grid --dem dem.tif --radius 2km --step 40 --reference 2km",
    "clearance.tif": "grid --dem dem.tif --radius 2km --step 40 --fields gradients "
    "--clearance 200m",
    "level.tif": "grid --dem dem.tif --radius 2km --step 40 --fields potential --level 2km "
    "--isostasy pratt",
}
# These write no file, so their standard output and exit code are kept.
PRINTED = {
    "check.txt": f"check {ON_SURVEY}",
    "doubts.txt": "check faulty.csv --dem dem.tif --radius 5km --strict",
}
# Each is run whole, and then killed as soon as it has saved a piece.
INTERRUPTED = {
    "long.csv": f"correct {ON_SURVEY} --method cone --uncertainty --threads 1",
    "long-zones.csv": f"correct {ON_DEM} --zones 1km --topographic-effect",
    "long-field.csv": "field survey.csv --dem dem.tif --radius 1km --method exact "
    "--fields potential --threads 1",
    "long-residual.csv": f"field {ON_DEM} --reference 2km",
    "long.tif": "grid --dem dem.tif --radius 500m --method cone --threads 1 "
    "--bounds 32.8,33.2,39,39.001",
    "long-field.tif": "grid --dem dem.tif --radius 500m --fields potential --clearance 100m "
    "--bounds 32.8,33.2,39,39.001",
}
# The command, changed so that it saves its first piece at once and then dies without cleaning up.
KILLED_COMMAND = """
import os
from tcgrid.cli import main
from tcgrid.io import journal

def add_and_die(self, name, arrays, add=journal.Journal.add):
    add(self, name, arrays)
    os._exit(9)

journal._PATIENCE, journal.Journal.add = -1, add_and_die
main()
"""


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


def made_stations(random, count, noise):
    lon, lat = random.uniform(-0.015, 0.015, (2, count)) + [[33], [39]]
    height = ground(lon, lat) + random.normal(0, noise, count)
    return pd.DataFrame(
        {
            "id": range(count),
            "lon": lon.round(5),
            "lat": lat.round(5),
            "height": height.round(1),
            "gravity": (980050 - 0.2 * height).round(2),
            "tc": (height / 300).round(2),
        }
    )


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
    row, column = np.indices((30, 60)) + 0.5
    bed = ground(32.85 + column / 200, 39.07 - row / 200) - 100
    write_grid("bed.tif", (bed / 0.3048).astype("i2"), 32.85, 39.07, 1 / 200)

    stations = made_stations(random, 16, noise=3)
    stations.to_csv("stations.csv", index=False)
    # A survey in another datum: 104 m east, 56 m south and 12 m up.
    survey = made_stations(random, 132, noise=0.5)[["lon", "lat", "height", "gravity"]]
    survey = (survey + [0.0012, -0.0005, 12, 0]).round(5)
    survey.drop(columns="gravity").to_csv("survey.csv", index=False)
    survey[:4].to_csv("few.csv", index=False)
    faulty = stations.drop(columns="tc")
    faulty.loc[0, "height"] = np.nan
    faulty.loc[1, "gravity"] = 7777
    faulty.loc[2, "lon"] += 1
    faulty.loc[3, "height"] += 200
    faulty.loc[4] = faulty.loc[5]
    faulty.loc[6, "gravity"] += 3000
    faulty.loc[7, ["lon", "height"]] = 32.88, 0
    faulty.to_csv("faulty.csv", index=False)
    pd.DataFrame({"id": 3, "zone": list("BBBBCCCCCC"), "dh": range(-4, 6)}).to_csv(
        "zones.csv", index=False
    )
    x = np.arange(-75, 76, 5)
    pd.DataFrame({"distance": x, "gravity": ((1 + (x / 50) ** 2) ** -1.5).round(4)}).to_csv(
        "profile.csv", index=False
    )


def run(words, program=("-m", "tcgrid"), **options):
    return subprocess.run([sys.executable, *program, *shlex.split(words)], **options)


def main(folder):
    folder.mkdir()
    os.chdir(folder)
    write_inputs()
    for output, words in (RUNS | INTERRUPTED).items():
        run(f"{words} -o {output}", check=True)
    for output, words in INTERRUPTED.items():
        killed = run(f"{words} -o cut-{output}", ("-c", KILLED_COMMAND))
        assert killed.returncode == 9, "the run ended before it saved anything"
    printed = {}
    for output, words in PRINTED.items():
        with open(output, "w", encoding="utf-8") as file:
            printed[output] = {"words": words, "code": run(words, stdout=file).returncode}
    described = {
        "names": interface.names(),
        "hidden_keywords": interface.hidden_keywords(),
        "flags": interface.flags(),
        "runs": RUNS,
        "printed": printed,
        "interrupted": INTERRUPTED,
    }
    Path("interface.json").write_text(json.dumps(described, indent=1) + "\n")
    for figure in Path().glob("*.png"):
        figure.unlink()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
