"""The density of made-up rock, whose gravity is Harmonica's."""

import json

import harmonica
import numpy as np
import pandas as pd
import pytest
from rasterio import Affine
from support import write_tif
from worlds import normal_gravity

import tcgrid
from tcgrid import interpret

DENSITY, REACH, CELL = 2400, 6000, 150.0
CRS = "+proj=aeqd +lat_0=45 +lon_0=10 +datum=WGS84"
WORLD = "--radius", REACH, "--cap-radius", REACH, "--flat-earth", "--station-height", "free"


def ground(x, y):
    return 800 + 250 * np.sin(x / 900) * np.cos(y / 1100)


@pytest.fixture(params=["drape", "level flight"])
def survey(request, command):
    axis = np.arange(-9000, 9001, CELL)
    x, y = np.meshgrid(axis, -axis)
    corner = Affine(CELL, 0, -9000 - CELL / 2, 0, -CELL, 9000 + CELL / 2)
    write_tif("dem.tif", ground(x, y), corner, CRS)
    x, y, half = x.ravel(), y.ravel(), CELL / 2
    prisms = np.column_stack([x - half, x + half, y - half, y + half, 0 * x, ground(x, y)])
    east, north = np.random.default_rng(0).choice(axis[np.abs(axis) < 2500], (2, 60))
    height = ground(east, north) + 400 if request.param == "drape" else np.full(60, 1400) + east % 7
    placed, gravity = tcgrid.read_stations((east, north, height), crs=CRS), []
    for *place, lat in zip(east, north, height, placed.lat, strict=True):
        near = prisms[np.hypot(x - place[0], y - place[1]) < REACH]
        rock = harmonica.prism_gravity(
            place, near, np.full(len(near), DENSITY), "g_z", parallel=False
        )
        gravity.append(normal_gravity(place[2], lat=lat) + float(rock))
    columns = {
        "lon": placed.lon,
        "lat": placed.lat,
        "height": height,
        "gravity": gravity,
        "ground": ground(east, north),
    }
    pd.DataFrame(columns).to_csv("in.csv", index=False)


@pytest.mark.slow
def test_stations_off_the_ground(survey, command):
    command("reduce", "in.csv", "--dem", "dem.tif", *WORLD, "--no-atmosphere", "-o", "reduced.csv")
    runs = ["reduced.csv"], ["in.csv", "--dem", "dem.tif", *WORLD]
    for words in runs:
        assert json.loads(command("density", *words, "--json").out)["density"] == pytest.approx(
            DENSITY, rel=0.01
        )


@pytest.mark.slow
@pytest.mark.parametrize(
    "words",
    [
        ["--dem", "dem.tif", "--radius", REACH, "--station-height", "dem"],
        ["--ground-column", "ground", "--station-height", "free"],
    ],
)
def test_the_density_that_a_table_was_reduced_with_is_found(survey, command, words):
    command("reduce", "in.csv", *words, "--density", 2550, "-o", "reduced.csv")
    assert "was reduced with 2550 kg/m³" in command("density", "reduced.csv").err


def test_a_table_with_no_one_density_is_refused(survey):
    table = tcgrid.reduce("in.csv", ground_column="ground", station_height="free").to_frame()
    with pytest.raises(tcgrid.InputError, match="`terrain`, or give `ground_column`"):
        interpret.density(table.drop(columns="ground_used_m"))
