"""The workflow of ``demo``: random stations on the Jacksboro DEM of matplotlib's sample data."""

import filecmp
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from matplotlib import cbook

from tcgrid.base.errors import InputError
from tcgrid.base.parallel import Progress
from tcgrid.base.signatures import public
from tcgrid.io.dems.opening import read_terrain
from tcgrid.io.kinds import FilePath
from tcgrid.io.write.targets import atomic, make_folder
from tcgrid.model.dem import Dem
from tcgrid.workflows.correct import correct
from tcgrid.workflows.results.table import Result

DEMO_FILES = "dem.tif", "stations.csv", "corrections.csv"
DEMO_RADIUS = "8km"  # the sample DEM is 30 km across
_STATIONS = 500


def _write_new(path: Path, write: Callable[[Path], object]) -> None:
    """A file of this name may be the user's own, so only an identical one is replaced."""
    with atomic(path) as temporary:
        write(temporary)
        if path.exists() and not filecmp.cmp(path, temporary, shallow=False):
            raise InputError(
                f"{path} exists and is not the demo's own. Give another folder with -o."
            )


def _write_sample(dem_path: Path, stations_path: Path) -> None:
    sample: Any = cbook.get_sample_data("jacksboro_fault_dem.npz")
    heights, step = sample["elevation"], float(sample["dx"])
    west, north = float(sample["xmin"]), float(max(sample["ymin"], sample["ymax"]))
    rows, columns = heights.shape

    def write_dem(path: Path) -> None:
        transform = rasterio.Affine(step, 0, west, 0, -step, north)
        with rasterio.open(
            path, "w", "GTiff", columns, rows, 1, "EPSG:4326", transform, heights.dtype
        ) as file:
            file.write(heights, 1)

    random = np.random.default_rng(1)
    lon = (west + step * columns * random.uniform(0.28, 0.72, _STATIONS)).round(6)
    lat = (north - step * rows * random.uniform(0.27, 0.73, _STATIONS)).round(6)
    terrain = read_terrain(
        Dem(
            heights,
            west + step * (np.arange(columns) + 0.5),
            north - step * (np.arange(rows) + 0.5),
        )
    )
    table = np.column_stack(
        [
            np.arange(1, _STATIONS + 1),
            lon,
            lat,
            terrain.heights(lon, lat) + random.normal(0, 2, _STATIONS),
        ]
    )
    _write_new(dem_path, write_dem)
    _write_new(
        stations_path,
        lambda path: np.savetxt(
            path, table, "%03d,%.6f,%.6f,%.1f", header="id,lon,lat,height", comments=""
        ),
    )


@public()
def demo(folder: FilePath = "tcgrid-demo", *, progress: Progress | None = None) -> Result:
    """Correct made-up stations on a small real DEM. It needs no network.

    Parameters
    ----------
    folder
        The folder to which dem.tif, stations.csv and corrections.csv are written.

    Returns
    -------
    Result
        The terrain corrections of 500 stations, out to 8 km.

    Other Parameters
    ----------------
    progress
        How the run is carried out. See ``tcgrid.correct``.
    """
    make_folder(folder)
    dem, stations, corrections = (Path(folder, name) for name in DEMO_FILES)
    _write_sample(dem, stations)
    result = correct(stations, dem, radius=DEMO_RADIUS, progress=progress)
    result.write(corrections)
    return result
