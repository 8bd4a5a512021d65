"""Measured near terrain has the terrain's own materials, under every height policy."""

import numpy as np
import pytest
from worlds import bell, estimated, grid, pull, station, surveyed

import tcgrid

FINE = 1 / 7200, 1500
KNOLL = bell(80, 200)


@pytest.mark.slow
@pytest.mark.parametrize("clearance", [1.5, 30, -20], ids=["tripod", "drone", "tunnel"])
@pytest.mark.parametrize("dem_error", [0, 6])
@pytest.mark.parametrize("kind", ["points", "zones"])
def test_a_free_station_is_no_point_of_the_ground(clearance, dem_error, kind):
    height, radius = 500 + clearance, 100 if kind == "points" else 170
    near = {"near_points": surveyed(-clearance, radius), "near_radius": radius}
    read = tcgrid.read_stations(
        station(height), **near if kind == "points" else {"near_zones": estimated(-clearance)}
    )
    result = tcgrid.correct(read, grid(500 + dem_error, *FINE), radius=1400, station_height="free")
    assert result.tc[0] == pytest.approx(
        pull(height, 500, 500 + dem_error, 2670, radius), abs=0.002
    )


COVERS = {
    "glacier": lambda top: (top, {"ice_bed": grid(1500, *FINE)}, 917),
    "glacier over a DEM of its bed": lambda top: (1500, {"ice_surface": grid(top, *FINE)}, 917),
    "sea floor": lambda top: (top, {}, 2670 - 1027),
    "graded rock": lambda top: (top, {"density_grid": grid(2000, *FINE)}, 2000),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", COVERS)
@pytest.mark.parametrize("kind", ["points", "zones"])
def test_measured_ground_is_made_of_what_lies_there(name, kind):
    base = -500 if name == "sea floor" else 2000
    dem, layers, density = COVERS[name](base + 80)
    terrain = tcgrid.read_terrain(grid(dem, *FINE), **layers)
    if kind == "points":
        near = {"near_points": surveyed(lambda r: KNOLL(r) - 80, 300), "near_radius": 300}
        expected = pull(80, KNOLL, 80, density, 300)
    else:
        near, expected = {"near_zones": estimated(-12)}, pull(80, 68, 80, density, 170, 2)
    result = tcgrid.correct(tcgrid.read_stations(station(base + 80), **near), terrain, radius=1400)
    assert result.tc[0] == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize("kind", ["points", "zones"])
def test_a_density_grid_counts_under_measured_ground(kind):
    density = bell(400, 150, 2300)
    terrain = tcgrid.read_terrain(grid(500, *FINE), density_grid=grid(density, *FINE))
    near = {"near_points": surveyed(0, 170)} if kind == "points" else {"near_zones": estimated(0)}
    read = tcgrid.read_stations(station(500), near_radius=170, **near)
    expected = pull(500, 0, 500, lambda r: 2700 - density(r), 1400)
    assert tcgrid.correct(read, terrain, radius=1400).tc[0] == pytest.approx(expected, abs=0.01)


@pytest.mark.slow
def test_rudzki_and_the_deep_valley_see_measured_ground():
    valley = lambda r: 900 - 500 * np.exp(-((r / 2000) ** 2))
    bank = lambda r: valley(r) + 40 * np.sin(np.pi * np.minimum(r / 300, 1)) ** 2
    points = surveyed(lambda r: bank(r) - 400, 300, 60)
    read = tcgrid.read_stations(station(400), near_points=points, near_radius=300)
    options = {"radius": 9000, "flat_earth": True, "rudzki": True, "deep_valley": True}
    result = tcgrid.reduce(read, grid(valley, 1 / 1200, 10e3), **options)
    rock = lambda seen_from, bottom, top: pull(seen_from, bottom, top, 2670, 9000, flat=True)
    image = lambda seen_from: rock(seen_from, lambda r: -bank(r), 0)
    for name, expected in (
        ("deep_valley", -rock(400, 400, bank)),
        ("rudzki", image(400) - rock(400, 0, bank)),
        ("rudzki_helmert", image(0) - rock(400, 0, bank)),
    ):
        assert result[f"{name}_correction_mgal"][0] == pytest.approx(expected, abs=0.01)
