"""Stations on lakes, ice and the sea floor."""

import numpy as np
import pytest
from worlds import grid, pull, station

import tcgrid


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
        station(height), terrain, radius=5000, method=method, topographic_effect=True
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
