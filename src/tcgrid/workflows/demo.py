"""The workflow of ``demo``: a simulated survey on matplotlib's sample DEM of Jacksboro."""

import filecmp
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from matplotlib import cbook

from tcgrid.base import geodesy
from tcgrid.base.constants import MGAL, G
from tcgrid.base.errors import InputError, quietly, warn
from tcgrid.base.parallel import Progress
from tcgrid.base.signatures import public
from tcgrid.io.dems.opening import read_terrain
from tcgrid.io.kinds import FilePath
from tcgrid.io.write.targets import atomic, make_folder
from tcgrid.model import column_names
from tcgrid.model.dem import Dem
from tcgrid.workflows.correct import correct
from tcgrid.workflows.reduce import reduce
from tcgrid.workflows.results.table import Result

DEMO_FILES = "dem.tif", "stations.csv", "corrections.csv"
DEMO_RADIUS = "8km"  # the sample DEM is 30 km across
GRAVITY_FILE = "gravity.csv"
_STATIONS = 500

# The buried body of the simulated gravity is a dense sphere.
_SPHERE_LON, _SPHERE_LAT = -84.24, 36.58
_SPHERE_HEIGHT = -1400.0  # of its centre, in metres above sea level
_SPHERE_RADIUS = 900.0  # metres
_SPHERE_CONTRAST = 400.0  # kg/m³
_READING_ERROR = 0.02  # mGal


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


def _sphere_attraction(lon: np.ndarray, lat: np.ndarray, height: np.ndarray) -> np.ndarray:
    """The downward attraction of the buried sphere in mGal: G M z / r³."""
    meridian, prime_vertical = geodesy.radii_of_curvature(_SPHERE_LAT)
    east = np.radians(lon - _SPHERE_LON) * prime_vertical * np.cos(np.radians(_SPHERE_LAT))
    north = np.radians(lat - _SPHERE_LAT) * meridian
    depth = height - _SPHERE_HEIGHT
    mass = 4 / 3 * np.pi * _SPHERE_RADIUS**3 * _SPHERE_CONTRAST
    return MGAL * G * mass * depth / (east**2 + north**2 + depth**2) ** 1.5


def _write_gravity(path: Path, dem: Path, stations: Path) -> None:
    """Write the stations again, with the gravity of the Earth, the terrain and the sphere."""
    number, lon, lat, height = np.loadtxt(stations, delimiter=",", skiprows=1, unpack=True)
    # Any gravity, minus its own complete Bouguer anomaly, is the gravity that has no anomaly.
    trial = 979_700.0
    survey = {"lon": lon, "lat": lat, "height": height, "gravity": np.full(len(lon), trial)}
    with quietly():
        anomaly = reduce(survey, dem, radius=DEMO_RADIUS)[column_names.Anomaly.COMPLETE]
    noise = np.random.default_rng(2).normal(0, _READING_ERROR, len(lon))
    gravity = trial - anomaly + _sphere_attraction(lon, lat, height) + noise

    rows = zip(number, lon, lat, height, gravity, strict=True)
    lines = ["{:03.0f},{:.6f},{:.6f},{:.1f},{:.2f},simulated\n".format(*row) for row in rows]
    text = "".join(["id,lon,lat,height,gravity,source\n", *lines])
    if not path.exists():
        with atomic(path) as temporary:
            temporary.write_text(text, "ascii")
    elif path.read_bytes().splitlines() != text.encode().splitlines():
        warn(
            f"{path} exists and differs from the demo's simulated gravity, so it was left as it "
            "is. To get the demo's file, remove it or give another folder.",
            mgal=0,
        )


@public()
def demo(folder: FilePath = "tcgrid-demo", *, progress: Progress | None = None) -> Result:
    """Write a simulated survey on a small real DEM, and correct it. It needs no network.

    The file gravity.csv has the same stations with simulated gravity, for use with ``reduce``. Its
    only anomaly is that of a buried sphere.

    Parameters
    ----------
    folder
        The folder to which dem.tif, stations.csv, gravity.csv and corrections.csv are written.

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
    _write_gravity(Path(folder, GRAVITY_FILE), dem, stations)
    return result
