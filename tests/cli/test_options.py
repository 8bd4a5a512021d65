"""No command drops an option in silence."""

import numpy as np
import pandas as pd
import pytest
from support import hill_stations, hills_file

REDUCED = "density reduced.csv"


@pytest.fixture
def files(command):
    hills_file("dem.tif")
    hills_file("rho.tif", surface=lambda lon, lat: 2400 + 0 * lon)
    stations = hill_stations(12)
    stations.assign(gravity=980000 - 0.2 * stations.height, tc=1.0).to_csv("in.csv", index=False)
    pd.DataFrame({"id": "001", "zone": list("BBBB"), "dh": 1}).to_csv("near.csv", index=False)
    x = np.linspace(-6000, 6000, 61)
    pd.DataFrame({"distance": x, "gravity": np.arctan(x / 800)}).to_csv("step.csv", index=False)
    command("reduce", "in.csv", "--tc-column", "tc", "-o", "reduced.csv")


@pytest.mark.parametrize(
    ("base", "words"),
    [
        ("density in.csv --dem dem.tif --radius 2km", "--density-grid rho.tif"),
        ("sheet in.csv --dem dem.tif", "--strict"),
        ("sheet in.csv --dem dem.tif", "--near-zones near.csv"),
        ("grid -o out.tif", "--dem auto"),
    ],
)
@pytest.mark.slow
def test_an_option_that_cannot_give_a_right_result_is_refused(files, command, base, words):
    assert words.split()[0] in command(*base.split(), *words.split(), code=2).err.splitlines()[-1]


@pytest.mark.parametrize(
    ("base", "words"),
    [
        ("correct in.csv --dem dem.tif --radius 2km", "--sheet 2"),
        ("correct in.csv --dem dem.tif --radius 2km --no-sea", "--water-density 1030"),
        ("compare in.csv --dem dem.tif --radius 2km --methods cone", "--tolerance 0.1"),
        ("grid --dem dem.tif --radius 2km --step 50 -o out.tif", "--ice-density 900"),
        ("reduce in.csv", "--tolerance 0.1"),
        ("interpolate in.csv --markers in.csv --method slope", "--relief-error 9"),
        ("depth step.csv --shape fault --contrast 400", "--smooth"),
        ("depth step.csv --shape fault --contrast 400", "--width 5"),
    ],
)
@pytest.mark.slow
def test_an_option_for_something_absent_is_reported(files, command, base, words):
    assert "has no effect" not in command(*base.split()).err
    assert f"{words.split()[0]} has no effect" in command(*base.split(), *words.split()).err


@pytest.mark.parametrize(
    ("words", "both", "used"),
    [
        ("--density 2400 --density=2670", "--density 2400 and --density 2670", "2670"),
        ("--x-column lat --lon-column lon", "--x-column lat and --lon-column lon", "lon"),
        ("-oa.csv --output b.csv --quiet", "-o a.csv and --output b.csv", "b.csv"),
    ],
)
def test_an_option_given_twice_draws_a_warning(files, command, words, both, used):
    warning = f"warning: An option was given more than once: {both}. Only the last value, {used},"
    assert warning in command("reduce", "in.csv", *words.split()).err


@pytest.mark.parametrize(
    "words",
    [
        "--density 2400 --density 2400.0",
        "--cap-radius 200km --cap-radius 200000",
        "--dummy 1234 --dummy 4321",
        "--flat-earth --flat-earth",
    ],
)
def test_a_harmless_repeat_draws_no_warning(files, command, words):
    assert "more than once" not in command("reduce", "in.csv", *words.split()).err


def test_check_also_warns_of_a_repeat(files, command):
    run = command("check", "in.csv", "--dem", "dem.tif", "--radius", "1km", "--radius", "2km")
    assert run.err.count("more than once") == 1
