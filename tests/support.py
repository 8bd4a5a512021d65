"""Synthetic terrain, closed forms and file writers for the tests. Nothing here uses tcgrid's own
formulas."""

import contextlib
import io
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio
from pyproj import Geod
from scipy import integrate

import tcgrid

ROOT = Path(__file__).resolve().parents[1]
TEST_DATA = ROOT / "tests/data"
# Public DEMs and surveys, which are not in the repository. CONTRIBUTING.md lists them.
PUBLIC_DATA = Path(os.environ.get("TCGRID_TEST_DATA") or ROOT.parent / "shared/data").resolve()
G = 6.6743e-11 * 1e5  # mGal for a metre of unit density
GEOD = Geod(ellps="WGS84")
RADIUS_AT_45 = 6378101.0  # the Gaussian radius of WGS84 at 45°, where site grids are placed

REFERENCE = {
    "everest": ("everest/everest_15s.grd", 166735),
    "turkey": ("turkey/central_turkey_dted0_30s.tif", 166735),
    "whitney": ("rugged/N36W119.hgt", 21900),
    "liguria": ("rugged/coastal_france_italy_2m.nc", 166735),
    "mountains": (None, 166735),
}


def public_data(name=""):
    """The path of a public file. If it is absent the test is skipped, or in CI it fails."""
    path = PUBLIC_DATA / name
    if not path.exists():
        reason = f"needs public data, and {path} is absent; see CONTRIBUTING.md"
        if os.environ.get("CI"):
            pytest.fail(reason, pytrace=False)
        pytest.skip(reason)
    return path


def reference_table(name):
    return pd.read_csv(TEST_DATA / "reference" / f"{name}.csv")


def table(source):
    frame = pd.read_csv(
        io.StringIO(source.out) if hasattr(source, "out") else source, dtype={"flags": object}
    )
    return frame.fillna({"flags": ""})


def site_dem(surface, half_width, cell):
    """A DEM of surface(x, y) on a site grid centred on the origin."""
    axis = np.arange(-half_width, half_width + cell / 2, cell)
    x, y = np.meshgrid(axis, axis)
    return tcgrid.Dem(surface(x, y) + 0 * x, axis, axis, "local")


def level(height, half_width=12000, cell=200):
    return site_dem(lambda x, y: height, half_width, cell)


def rough(seed, half_width=6000, cell=50, relief=300):
    """Seeded hills at many scales."""
    random = np.random.default_rng(seed)
    size = 2 * round(half_width / cell) + 1
    k = np.hypot(np.fft.fftfreq(size)[:, None], np.fft.rfftfreq(size))
    z = np.fft.irfft2(
        np.fft.rfft2(random.normal(size=(size, size))) * (k + 2 / size) ** -2.1, (size, size)
    )
    return site_dem(lambda x, y: 1500 + relief * (z - z.mean()) / z.std(), half_width, cell)


def scattered(terrain, count, spread, seed=0, noise=5):
    """Stations near the ground of a site grid, as a mapping of columns."""
    random = np.random.default_rng(seed)
    x, y = random.uniform(-spread, spread, (2, count))
    placed = tcgrid.read_stations((x, y, 0 * x), terrain=terrain)
    return {
        "x": x,
        "y": y,
        "height": terrain.heights(placed.lon, placed.lat) + random.normal(0, noise, count),
    }


def disc(radius, station, bottom, top):
    """Downward attraction of a flat disc of unit density on its axis, in mGal."""
    low, high = bottom - station, top - station
    return 2 * np.pi * G * (np.hypot(radius, high) - np.hypot(radius, low) - abs(high) + abs(low))


def cap(radius, station, bottom, top, earth=RADIUS_AT_45):
    """The same for a spherical cap, by quadrature over its shells."""
    centre, cosine = earth + station, np.cos(radius / earth)

    def shell(height):
        r = earth + height
        return (r / centre) ** 2 * (
            np.sign(centre - r)
            + (r - centre * cosine) / np.sqrt(r * r + centre**2 - 2 * r * centre * cosine)
        )

    return (
        2
        * np.pi
        * G
        * integrate.quad(shell, bottom, top, points=[np.clip(station, *sorted((bottom, top)))])[0]
    )


def round_hill(profile, radius, density=2670):
    """The flat-Earth correction on the axis of terrain whose height is profile(r)."""
    if radius == 0:
        return 0.0
    return (
        2
        * np.pi
        * G
        * density
        * integrate.quad(
            lambda r: 1 - r / np.hypot(r, profile(r) - profile(0)), 0, radius, limit=200
        )[0]
    )


def inclined_plane(slope, radius, density=2670):
    from scipy.special import ellipk

    return G * density * radius * (2 * np.pi - 4 * ellipk(-(slope**2)))


def hills(lon, lat, centre=(33.0, 39.0)):
    """A smooth terrain, as a function of place."""
    azimuth, _, distance = GEOD.inv(*np.broadcast_arrays(centre[0], centre[1], lon, lat))
    x, y = distance * np.sin(np.radians(azimuth)), distance * np.cos(np.radians(azimuth))
    return (
        400
        + 900 * np.exp(-((x - 900) ** 2 + y**2) / 2500**2)
        + 500 * np.exp(-((x + 2500) ** 2 + (y - 2000) ** 2) / 1800**2)
    )


def write_tif(path, values, transform, crs="EPSG:4326", driver="GTiff", **profile):
    with rasterio.open(
        path,
        "w",
        driver,
        values.shape[1],
        values.shape[0],
        1,
        crs,
        transform,
        values.dtype,
        **profile,
    ) as file:
        file.write(values, 1)
    return path


def sampled(surface, transform, shape, crs="EPSG:4326"):
    """surface(lon, lat) at the pixel centres of a grid."""
    from pyproj import Transformer

    column, row = np.meshgrid(np.arange(shape[1]) + 0.5, np.arange(shape[0]) + 0.5)
    x, y = (
        transform.c + transform.a * column + transform.b * row,
        transform.f + transform.d * column + transform.e * row,
    )
    return surface(*Transformer.from_crs(crs, 4326, always_xy=True).transform(x, y)).astype("f4")


def centred(lon, lat, cell, size, crs="EPSG:4326"):
    """The transform of a north-up square grid about a place."""
    from pyproj import Transformer

    x, y = Transformer.from_crs(4326, crs, always_xy=True).transform(lon, lat)
    return rasterio.Affine(cell, 0, x - cell * size / 2, 0, -cell, y + cell * size / 2)


def hills_file(path, cell=1 / 1200, size=300, crs="EPSG:4326", at=(33.0, 39.0), surface=hills):
    transform = centred(*at, cell, size, crs)
    return write_tif(path, sampled(surface, transform, (size, size), crs), transform, crs)


def hill_stations(count=12, spread=0.02, seed=3, centre=(33.0, 39.0)):
    lon, lat = (
        np.random.default_rng(seed).uniform(-spread, spread, (2, count)) + np.array(centre)[:, None]
    )
    return pd.DataFrame(
        {
            "id": [f"{n:03d}" for n in range(count)],
            "lon": lon,
            "lat": lat,
            "height": hills(lon, lat, centre),
        }
    ).round(7)


@contextlib.contextmanager
def files_up_to(size):
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
