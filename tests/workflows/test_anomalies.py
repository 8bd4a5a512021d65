"""The Bouguer body's reach, the columns that stand in for a DEM, and options that cannot apply."""

import numpy as np
import pandas as pd
import pytest
from support import G, hills_file
from worlds import STANDARD, bell, grid, normal_gravity, pull, station

import tcgrid

# The second-order free-air term is 0.02 mGal from the closed form at 2000 m.
CLOSE = 0.025


@pytest.fixture(scope="module")
def plateau():
    return tcgrid.read_terrain(grid(2000, reach=260e3))


def reduced(stations, terrain=None, **options):
    return tcgrid.reduce(stations, terrain, atmosphere=False, **options)


@pytest.mark.parametrize(
    ("options", "reach"),
    [
        ({}, STANDARD),
        ({"radius": "21.9km"}, STANDARD),
        ({"radius": 8000}, STANDARD),
        ({"radius": "250km"}, 250e3),
        ({"radius": "21.9km", "cap_radius": "21.9km"}, 21900),
        ({"flat_earth": True, "radius": 8000}, np.inf),
        ({"flat_earth": True, "cap_radius": 50e3}, 50e3),
    ],
    ids=str,
)
def test_the_bouguer_body_is_the_standard_one(plateau, options, reach):
    flat = options.get("flat_earth", False)
    body = (
        2 * np.pi * G * 2670 * 2000
        if np.isinf(reach)
        else pull(2000, 0, 2000, 2670, reach, flat=flat)
    )
    result = reduced(station(2000, normal_gravity(2000) + body), plateau, **options)
    for name in ("bouguer_anomaly_mgal", "complete_bouguer_anomaly_mgal"):
        assert result[name][0] == pytest.approx(0, abs=CLOSE)
    assert result.settings["cap_radius"] == (None if np.isinf(reach) else reach)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [{"radius": 21900}, {"radius": 21900, "cap_radius": 9000}, {"cap_radius": 230e3}],
    ids=str,
)
@pytest.mark.parametrize("zones", [None, "hayford"])
def test_the_isostatic_anomaly_counts_all_terrain_once(options, zones):
    hill = bell(1500, 60e3, 300)
    root = lambda r: -30e3 - 2670 * hill(r) / 600
    gravity = (
        normal_gravity(1800)
        + pull(1800, 0, hill, 2670, 250e3)
        - pull(1800, root, -30e3, 600, 250e3)
    )
    model, terrain = tcgrid.Isostasy(balance="pressure", radius=250e3), grid(hill, reach=260e3)
    result = reduced(station(1800, gravity), terrain, isostasy=model, zones=zones, **options)
    assert result["isostatic_anomaly_mgal"][0] == pytest.approx(0, abs=CLOSE)


@pytest.mark.parametrize(
    ("unit", "shift", "name", "options"),
    [
        (1, 0, "ground", {}),
        (0.3048, 0, "ground", {"height_units": "ft"}),
        (0.3048, 0, "ground_ft", {"height_units": "ft"}),
        (1, 45, "ground", {"height_offset": -45}),
        (1, 45, "ground", {"geoid": grid(45, reach=9e3)}),
    ],
)
def test_the_ground_column_has_the_heights_unit_and_datum(unit, shift, name, options):
    gravity = normal_gravity(1500) + pull(1500, 0, 1000, 2670)
    read = tcgrid.read_stations(
        station(1500 / unit + shift, gravity, **{name: 1000 / unit + shift}), **options
    )
    result = reduced(read, ground_column=name, station_height="free")
    assert result["bouguer_anomaly_mgal"][0] == pytest.approx(0, abs=CLOSE)
    assert result["ground_used_m"][0] == pytest.approx(1000)


@pytest.mark.parametrize("dummy", [-9999, 99999, -32768, 1e30])
def test_a_dummy_is_no_ground_and_no_correction(dummy):
    result = reduced(station(1500, ground=dummy), ground_column="ground", station_height="free")
    assert (np.isnan(result["bouguer_anomaly_mgal"][0]), result.flags[0]) == (True, "bad_value")
    result = reduced(station(1500, old=dummy), tc_column="old")
    assert (np.isnan(result["complete_bouguer_anomaly_mgal"][0]), result.flags[0]) == (
        True,
        "bad_value",
    )


@pytest.mark.parametrize("base", ["", "--tc-column old", "--tc-column old --dem dem.tif"])
def test_uncertainty_is_refused_without_a_terrain_sum(command, base):
    hills_file("dem.tif", at=(10, 45), size=20)
    pd.DataFrame(station(500, old=1.0)).to_csv("in.csv", index=False)
    error = command("reduce", "in.csv", *base.split(), "--uncertainty", code=2).err
    assert "--uncertainty" in error.splitlines()[-1]


def test_rudzkis_reduction_is_refused_without_terrain():
    with pytest.raises(tcgrid.InputError, match="rudzki.*`terrain`"):
        tcgrid.reduce(station(500), rudzki=True)


def test_a_site_grid_without_a_dem_is_told_that_it_has_no_latitude(caplog):
    table = {"x": [0, 30], "y": [0, 40], "height": [5, 6], "gravity": [981_200, 981_200]}
    tcgrid.reduce(tcgrid.read_stations(table, crs="local"))
    assert "has no latitude" in caplog.text
