"""Every field and ring keeps its default tolerance among trees, spikes, pits and cliffs."""

import functools

import numpy as np
import pytest

import tcgrid

pytestmark = pytest.mark.slow

SIZE = 201  # nodes along a side
RADIUS = 80  # cells
STATIONS = 5
# The default tolerances, by the ending of a column's name.
TOLERANCES = {"_m2s2": 0.01, "_mgal": 0.005, "_eotvos": 0.05}
GROUPS = {"potential": "_m2s2", "attraction": "_mgal", "gradients": "_eotvos"}


def scattered(random, share):
    return random.random((SIZE, SIZE)) < share


def forest(random):
    """Crowns that are 25 m tall and 5 cells wide."""
    trunks = 25.0 * scattered(random, 0.01)
    steps = [(i, j) for i in range(-2, 3) for j in range(-2, 3)]
    crowns = [np.roll(trunks, (i, j), (0, 1)) - 2 * (i * i + j * j) for i, j in steps]
    return np.max(crowns, axis=0)


def cliff(_random):
    row, column = np.indices((SIZE, SIZE)) - SIZE // 2
    return 600.0 * (column + 0.3 * row > 0)


def plateau(_random):
    """Stations stand far above a plain, so that long columns lie on the edge of the circle."""
    row, column = np.indices((SIZE, SIZE)) - SIZE // 2
    return 3000 * np.exp(-((np.hypot(row, column) / 25) ** 4))


# The size of a cell in metres, and the heights that are added to gentle hills.
WORLDS = {
    "forest": (1, forest),
    "spikes": (30, lambda random: 900.0 * scattered(random, 0.005)),
    "pits": (30, lambda random: -600.0 * scattered(random, 0.01)),
    "cliff": (30, cliff),
    "plateau": (3000, plateau),
}


@functools.cache
def job(world):
    """Stations 1 m above the ground, their terrain, and its cell size."""
    cell, features = WORLDS[world]
    random = np.random.default_rng(0)
    axis = np.arange(SIZE) - SIZE // 2
    hills = min(cell, 30) * np.sin(axis / 9)[:, None] * np.cos(axis / 13)
    dem = tcgrid.Dem(1000 + hills + features(random), cell * axis, cell * axis, "local")
    terrain = tcgrid.read_terrain(dem, sea=False)
    x, y = cell * random.uniform(-8, 8, (2, STATIONS))
    places = tcgrid.read_stations((x, y, 0 * x), terrain=terrain)
    ground = terrain.heights(places.lon, places.lat)
    return tcgrid.read_stations((x, y, ground + 1), terrain=terrain), terrain, cell


def worst_share(found, exact, ending):
    """The largest error in the columns with this ending, as a share of their tolerance."""
    errors = [found[name] - exact[name] for name in found.columns if name.endswith(ending)]
    return np.abs(errors).max() / TOLERANCES[ending]


@pytest.mark.parametrize("world", WORLDS)
def test_each_field_alone_and_together(world):
    stations, terrain, cell = job(world)
    field = functools.partial(
        tcgrid.field, stations, terrain, radius=RADIUS * cell, station_height="free", threads=1
    )
    exact = field(fields=",".join(GROUPS), method="exact")
    together = field(fields=",".join(GROUPS))
    for group, ending in GROUPS.items():
        assert worst_share(together, exact, ending) < 1, group
        assert worst_share(field(fields=group), exact, ending) < 1, f"{group} alone"


@pytest.mark.parametrize("world", WORLDS)
def test_the_correction_and_each_ring(world):
    stations, terrain, cell = job(world)
    correct = functools.partial(
        tcgrid.correct, stations, terrain, radius=RADIUS * cell, station_height="dem", threads=1
    )
    zones = [cell * cells for cells in (0.15, 1.4, 3, 5.4, 9, 30)]
    exact = correct(zones=zones, method="exact")
    assert worst_share(correct(zones=zones), exact, "_mgal") < 1
    assert np.abs(correct().tc - exact.tc).max() < TOLERANCES["_mgal"]
