"""Stations on lakes, ice and the sea floor."""

import numpy as np
import pytest
from worlds import bell, grid, pull, station

import tcgrid


@pytest.mark.slow
@pytest.mark.parametrize(("material", "density"), [("ice", 917), ("lake", 1000)])
@pytest.mark.parametrize("mismatch", [10, -10])
@pytest.mark.parametrize("method", ["adaptive", "exact", "cone"])
def test_blend_bends_a_covers_top_and_leaves_its_bed(material, density, mismatch, method):
    cell, height = 92.6, 2000 + mismatch
    bent = lambda r: 2000 + mismatch * np.maximum(1 - (r / cell) ** 2, 0) ** 2
    terrain = tcgrid.read_terrain(
        grid(2000, 1 / 1200, 6e3), **{f"{material}_bed": grid(500, reach=9e3)}
    )
    result = tcgrid.correct(
        station(height),
        terrain,
        radius=5000,
        method=method,
        station_height="blend",
        topographic_effect=True,
    )
    assert result.tc[0] == pytest.approx(pull(height, bent, height, density, 5000), abs=0.002)
    whole = pull(height, 0, 500, 2670, 5000) + pull(height, 500, bent, density, 5000)
    assert result["topographic_effect_mgal"][0] == pytest.approx(whole, abs=0.002)


def test_no_false_flag_on_an_ice_shelf_or_a_lakes_bed(caplog):
    near = lambda height: grid(height, 1 / 600, 7e3)
    shelf = tcgrid.read_terrain(near(-600), ice_surface=near(50), ice_bed=near(-400))
    lake = tcgrid.read_terrain(near(500), lake_surface=near(900))
    for terrain, height, flag in (
        (shelf, 50, ""),
        (lake, 500, ""),
        (lake, 900, ""),
        (lake, 690, "height_mismatch"),
        (shelf, -600, "below_sea_level"),
    ):
        assert not caplog.text
        result = tcgrid.correct(station(height), terrain, radius=5000)
        assert (result.flags[0], result["dem_height_m"][0]) == (
            flag,
            900 if terrain is lake else 50,
        )
        if flag:
            caplog.clear()


def test_the_linear_fft_refuses_a_station_on_a_lake_and_takes_one_beside_it():
    linear = {"radius": 30e3, "method": tcgrid.Fft(linear=True), "station_height": "dem"}
    lake = grid(900, reach=75e3)
    bowl = tcgrid.read_terrain(grid(bell(-700, 10e3, 1200), 1 / 240, 70e3), lake_surface=lake)
    with pytest.raises(tcgrid.InputError, match="linear=True"):
        tcgrid.correct(station(900), bowl, **linear)
    island = bell(500, 8e3, 600)
    flooded = lambda r: np.maximum(island(r), 900)
    expected = pull(1100, island, 1100, 2670, 30e3) - pull(1100, island, flooded, 1000, 30e3)
    terrain = tcgrid.read_terrain(grid(island, 1 / 240, 70e3), lake_surface=lake)
    assert tcgrid.correct(station(1100), terrain, **linear).tc[0] == pytest.approx(
        expected, abs=0.02
    )


def test_the_linear_fft_on_the_sea_floor():
    floor = bell(-1500, 12e3, 1000)
    shore = lambda r: np.maximum(floor(r), 0)
    expected = pull(-500, floor, -500, 2670 - 1027, 30e3) - pull(-500, 0, shore, 1027, 30e3)
    result = tcgrid.correct(
        station(-500), grid(floor, 1 / 240, 70e3), radius=30e3, method=tcgrid.Fft(linear=True)
    )
    assert result.tc[0] == pytest.approx(expected, abs=0.03)
