"""At seams, voids and edges, the adaptive method keeps to its tolerance of the exact one.

TCGRID_WORLDS sets the number of random worlds.
"""

import os

import numpy as np
import pytest
from rasterio import Affine
from scipy import integrate
from support import G, write_tif

import tcgrid

pytestmark = pytest.mark.filterwarnings("ignore:Use `@` matmul")  # older Affines lack it
WORLDS = int(os.environ.get("TCGRID_WORLDS", 6))
CRS, CENTRE = "EPSG:32636", np.array([5.6e5, 4.4e6])
# In cells from the centre of an edge's pixel, inwards.
INSIDE = -8, -3, -1.5, -0.6, -0.501, -0.499, -0.4, 0, 0.5, 1, 3


def ground_of(random, cell):
    """Waves from a few cells long to a hundred, with slopes of about a half in all."""
    number = 2 * np.pi / (cell * np.geomspace(3, 150, 16))
    turn, phase = random.uniform(0, 2 * np.pi, (2, 16))
    size, level = random.uniform(0.05, 0.2) / number, random.choice([0, 1500, 1500])
    size = np.minimum(size, 150)

    def ground(x, y):
        along = (x[..., None] - CENTRE[0]) * np.cos(turn) + (y[..., None] - CENTRE[1]) * np.sin(
            turn
        )
        return level + np.sin(number * along + phase) @ size

    return ground


def dem_of(random, ground, cell, path):
    """It may be long, turned, of oblong cells, voided, or off in height."""
    shape = random.integers(5, 60, 2)
    sides = cell * np.array([1, random.choice([1, 1, 0.77, 0.45])])
    turn = Affine.rotation(random.choice([0, 0, random.uniform(0, 90)])) * Affine.scale(
        *sides * [1, -1]
    )
    corner = CENTRE - turn * tuple(shape[::-1] * random.uniform(0.1, 0.9, 2))
    transform = Affine.translation(*corner) * turn
    row, column = np.indices(shape) + 0.5
    heights = ground(*(transform * (column, row))) + random.choice([0, 0, 0.1]) * min(cell, 300)
    heights[random.random(shape) < random.choice([0, 0, 0.05, 0.3])] = np.nan
    if random.random() < 0.3:
        heights[row + column * random.uniform(0.3, 3) < min(shape) / 2] = np.nan
    write_tif(path, heights.astype("f4"), transform, CRS, nodata=np.nan)
    return transform, shape


def world(seed, folder):
    """DEMs, stations on their edges, and settings."""
    random = np.random.default_rng(seed)
    cell = random.choice([2, 30, 90, 450])
    cells = cell * np.cumprod([1, *random.choice([1.3, 3, 10], random.integers(0, 3))])
    cells, ground, places = cells[cells < 5000], ground_of(random, cell), []
    paths = [folder / f"{n}.tif" for n in range(len(cells))]
    for path, each in zip(paths, cells, strict=True):
        transform, shape = dem_of(random, ground, each, path)
        for _ in range(12 // len(cells)):
            place, axis, depth = (
                random.uniform(0, shape[::-1]),
                random.integers(2),
                random.choice(INSIDE) + 0.5,
            )
            place[axis] = depth if random.random() < 0.5 else shape[::-1][axis] - depth
            places.append(transform * tuple(place))
    x, y = np.transpose(places)
    terrain = tcgrid.read_terrain(paths)
    placed = tcgrid.read_stations((x, y, 0 * x), crs=CRS)
    height = terrain.heights(placed.lon, placed.lat) + random.normal(0, min(cell / 20, 10), len(x))
    settings = {
        "radius": cells[-1] * random.choice([4, 15, 40]),
        "station_height": random.choice(["blend", "blend", "dem", "free"]),
        **random.choice(
            [{}, {}, {"inner_radius": 1.7 * cell}, {"zones": [0.8 * cell, 2.5 * cell]}]
        ),
    }
    if "zones" in settings:
        settings["zones"] = [*settings["zones"], settings["radius"]]
    return tcgrid.read_stations((x, y, np.nan_to_num(height)), crs=CRS), terrain, settings


# In these a station is off a collar's surface, or among single nodes between voids.
@pytest.mark.slow
@pytest.mark.parametrize("seed", sorted({*range(WORLDS), 66, 147, 167, 178}))
def test_corrections_at_seams_and_edges(seed, tmp_path):
    stations, terrain, settings = world(seed, tmp_path)
    adaptive, exact = (
        tcgrid.correct(stations, terrain, method=method, **settings).tc
        for method in ("adaptive", "exact")
    )
    assert np.isfinite(exact).any()
    np.testing.assert_allclose(adaptive, exact, atol=0.005, rtol=0)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(0, WORLDS, 3))
def test_fields_at_seams_and_edges(seed, tmp_path):
    stations, terrain, settings = world(seed, tmp_path)
    settings.pop("zones", None)
    adaptive, exact = (
        tcgrid.field(stations, terrain, method=method, **settings).to_frame()
        for method in ("adaptive", "exact")
    )
    for name in ("potential_m2s2", "g_n_mgal", "g_e_mgal", "g_d_mgal"):
        atol = 0.01 if name.startswith("potential") else 0.005
        np.testing.assert_allclose(adaptive[name], exact[name], atol=atol, rtol=0)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["adaptive", "exact"])
@pytest.mark.parametrize("inside", [0.001, 0.1])
def test_the_ground_ends_at_the_edge_of_the_last_pixel(method, inside):
    """On a slope that ends across its dip, by quadrature over the part of the disc that is
    there."""
    cell, slope, radius = 300.0, 0.5, 850.0
    x, y = cell * np.arange(12), cell * np.arange(-12, 13)
    dem = tcgrid.Dem(3000 + slope * y[:, None] + 0 * x, x, y, "local")
    gap = inside * cell

    def along(angle):
        reach = min(radius, gap / max(-np.cos(angle), 1e-12))
        return reach * (1 - 1 / np.hypot(1, slope * np.sin(angle)))

    kinks = np.pi / 2, np.arccos(-gap / radius)
    expected = 2 * G * 2670 * integrate.quad(along, 0, np.pi, points=kinks, limit=200)[0]
    found = tcgrid.correct(
        ([gap - cell / 2], [0.0], [3000.0]), dem, radius=radius, method=method, flat_earth=True
    )
    assert found.tc[0] == pytest.approx(expected, abs=0.001)


@pytest.mark.slow
@pytest.mark.parametrize("side", [3, 9])
def test_unaligned_tiles_make_one_terrain(side, caplog):
    """Against one DEM of the same waves. The tiles overlap, as clipped lidar tiles do."""
    random = np.random.default_rng(1)
    ground, axis = ground_of(random, 10.0), 2.0 * np.arange(540 // side + 4)

    def dem(x, y):
        return tcgrid.Dem(ground(*np.meshgrid(x, y)) + 500, x, y, CRS)

    corners = CENTRE - 540 + 1080 / side * np.indices((side, side)).reshape(2, -1).T
    tiles = [dem(x + axis, y + axis) for x, y in corners - random.uniform(0, 4, corners.shape)]
    whole = dem(*(CENTRE[:, None] + 2.0 * np.arange(-300, 300)))
    x, y = CENTRE[:, None] + random.uniform(-180, 180, (2, 30))
    stations = tcgrid.read_stations((x, y, ground(x, y) + 500), crs=CRS)
    with caplog.at_level("INFO"):
        found, expected = (tcgrid.correct(stations, each, radius=350) for each in (tiles, whole))
    np.testing.assert_allclose(found.tc, expected.tc, atol=0.001)
    assert (found["coverage"] == 1).all()
    assert ("81 grids whose nodes are not aligned" in caplog.text) == (side == 9)


def test_too_many_kinds_of_grid_are_refused():
    axes = [np.arange(4) * 0.01 * 1.21**n for n in range(65)]
    with pytest.raises(tcgrid.InputError, match="the limit is 64"):
        tcgrid.read_terrain([tcgrid.Dem(np.zeros((4, 4)), x + 5e5, x + 4e6, CRS) for x in axes])
