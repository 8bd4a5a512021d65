"""Inputs that release 0.1 ran, and release 0.2 refused."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import centred, hill_stations, hills, hills_file, sampled, write_tif

import tcgrid
from tcgrid import interpret

DEM = "--dem dem.tif --radius 1km --threads 1"
ERS_HEADER = """DatasetHeader Begin
DataFile = "packed.tif"
DataSetType = Translated
DataType = Raster
ByteOrder = LSBFirst
CoordinateSpace Begin
Datum = "WGS84"
Projection = "GEODETIC"
CoordinateType = EN
CoordinateSpace End
RasterInfo Begin
CellType = Signed16BitInteger
CellInfo Begin
Xdimension = 0.001
Ydimension = 0.001
CellInfo End
NrOfLines = 200
NrOfCellsPerLine = 200
RegistrationCoord Begin
Eastings = 32.9
Northings = 39.1
RegistrationCoord End
NrOfBands = 1
RasterInfo End
DatasetHeader End
"""


@pytest.fixture
def survey(command):
    """Writes a DEM, a survey, its reduction, and field estimates for its first station."""
    hills_file("dem.tif", size=160)
    stations = hill_stations(12, spread=0.01)
    stations["gravity"] = 980080 - 0.2 * stations.height + np.sin(np.arange(12)) / 10
    stations["tc"] = stations.height / 500
    stations.to_csv("in.csv", index=False)
    tcgrid.reduce(stations, tc_column="tc").write("reduced.csv")
    Path("near.csv").write_text("id,zone,dh\n" + "000,B,3\n" * 4)
    return stations


def figures(printed):
    """The output without the column that only reports the extent of the measured terrain."""
    rows = [line.split(",") for line in printed.out.splitlines()]
    return [
        [cell for cell, name in zip(row, rows[0], strict=False) if name != "near_radius_m"]
        for row in rows
    ]


OF_THE_SUM = ["--near-zones near.csv", "--inner-radius 53.3", "--zones hammer", "--method cone"]
IDLE = [
    *(("reduce in.csv", option) for option in OF_THE_SUM),
    *(("reduce in.csv --tc-column tc", option) for option in OF_THE_SUM),
    *((f"reduce in.csv --tc-column tc {DEM}", option) for option in OF_THE_SUM),
    ("reduce in.csv", "--faye"),
    ("reduce in.csv", "--deep-valley"),
    ("reduce in.csv", "--dem-units ft"),
    ("reduce in.csv", "--sea-mask dem.tif"),
    (f"correct in.csv {DEM} --inner-radius 170", "--near-zones near.csv"),
    ("density in.csv", "--ice-bed dem.tif"),
    ("density in.csv", "--near-zones near.csv"),
    ("density reduced.csv", "--lake-surface dem.tif"),
    ("density reduced.csv", "--flat-earth"),
    ("density reduced.csv", "--near-zones near.csv"),
    (
        "grid --dem dem.tif --radius 1km --bounds 33,33.003,39,39.003 -o out.tif",
        "--station-height free",
    ),
    ("density reduced.csv", "--radius 5km"),
    ("density reduced.csv", "--cap-radius 50km"),
    ("density reduced.csv", "--no-sea"),
]


@pytest.mark.slow
@pytest.mark.parametrize(("job", "option"), IDLE)
def test_an_idle_option_changes_nothing_and_stops_only_a_strict_run(command, survey, job, option):
    flag, words = option.split()[0], f"{job} {option}".split()
    printed = command(*words)
    if words[0] != "grid":  # which prints no values
        assert figures(printed) == figures(command(*job.split()))
    assert any(flag in line and "has no effect" in line for line in printed.err.splitlines())
    error = command(*words, "--strict", code=2).err.splitlines()[-1]
    assert flag in error
    assert "--strict makes this an error" in error


@pytest.mark.slow
@pytest.mark.parametrize(
    ("job", "option"),
    [
        ("--method height", "--dem-units ft"),
        ("--dem dem.tif", "--near-zones near.csv"),
        ("--dem dem.tif", "--lake-bed dem.tif"),
        ("--dem dem.tif", "--sea-mask dem.tif"),
        ("--dem dem.tif", "--density-grid dem.tif"),
    ],
)
def test_interpolation_runs_with_an_idle_option(command, survey, job, option):
    words = f"interpolate in.csv --markers in.csv {job}".split()
    printed = command(*words, *option.split())
    assert printed.out == command(*words).out
    assert "has no effect" in printed.err


def test_the_study_goes_on_past_an_idle_option(command, survey):
    """It then stops at this DEM, which is too small."""
    printed = command("reproduce", "--dem", "dem.tif", "--height-units", "ft", code=2).err
    assert "--height-units has no effect without --stations" in printed
    assert "does not cover both regions" in printed.splitlines()[-1]


def test_an_option_that_ran_under_strict_in_0_2_still_does(command, survey):
    printed = command("reduce", "in.csv", "--tc-column", "tc", "--ice-density", 900, "--strict")
    assert "--ice-density has no effect" in printed.err


@pytest.mark.slow
def test_a_free_grid_is_on_the_dem(survey, caplog):
    def grid(**options):
        return tcgrid.correction_grid("dem.tif", radius=300, step=40, **options)[0].values

    np.testing.assert_array_equal(grid(station_height="free"), grid())
    assert "has no effect on a grid" in caplog.text
    with pytest.raises(tcgrid.InputError, match="has no effect on a grid"):
        grid(station_height="free", strict=True)


@pytest.mark.parametrize("idle", [{"isostasy": "airy"}, {"tc_column": "tc"}])
def test_density_runs_with_an_idle_keyword(survey, caplog, idle):
    assert interpret.density(survey, **idle).parasnis == interpret.density(survey).parasnis
    assert "has no effect on density" in caplog.text
    with pytest.raises(tcgrid.InputError, match="has no effect on density"):
        interpret.density(survey, **idle, strict=True)


def test_an_offset_for_each_station(survey):
    bases = np.where(np.arange(12) < 6, 977000.0, 976500.0)
    relative = survey.assign(gravity=survey.gravity - bases)
    result = tcgrid.reduce(relative, gravity_offset=bases)
    assert result["observed_gravity_mgal"] == pytest.approx(survey.gravity, abs=1e-6)
    result.write("out.csv")
    for options in ({}, {"gravity_offset": pd.Series(bases)}):
        again = tcgrid.reduce("out.csv", **options)
        assert again["observed_gravity_mgal"] == pytest.approx(survey.gravity, abs=1e-4)
    with pytest.raises(tcgrid.InputError, match="2 values for 12 stations"):
        tcgrid.reduce(relative, gravity_offset=[977000, 976500])
    with pytest.raises(tcgrid.InputError, match="must be a number"):
        tcgrid.reduce(relative, gravity_offset="977000")


@pytest.mark.slow
def test_other_spellings_of_true_and_false(survey):
    def grid(**options):
        return tcgrid.correction_grid("dem.tif", radius=300, step=40, **options)[0].values

    np.testing.assert_array_equal(grid(uncertainty=None, flat_earth=1.0), grid(flat_earth=True))


def test_reduce_runs_with_an_idle_keyword(survey, caplog):
    plain = tcgrid.reduce(survey).to_frame()
    assert tcgrid.reduce(survey, topographic_effect=True).to_frame().equals(plain)
    assert "has no effect without a DEM" in caplog.text


@pytest.mark.slow
def test_interpretation_runs_with_an_idle_column(survey, caplog):
    values = interpret.derivative("dem.tif", column="anomaly").values
    np.testing.assert_array_equal(values, interpret.derivative("dem.tif").values)
    assert "has no effect on a grid" in caplog.text
    # The anomaly of a sphere whose centre is 500 m deep, along the equator.
    x = np.arange(-3000, 3001, 100.0)
    sphere = pd.DataFrame({"lon": x / 111319.5, "lat": 0.0, "along": x})
    sphere["anomaly"] = (1 + (x / 500) ** 2) ** -1.5
    found = interpret.depth(
        sphere, column="anomaly", distance_column="along", line="-0.03,0,0.03,0"
    )
    assert found.depth == pytest.approx(500, rel=0.01)
    assert "the distance is computed from" in caplog.text


def test_an_er_mapper_header_over_a_compressed_file(tmp_path):
    transform = centred(33, 39, 0.001, 200)
    heights = sampled(hills, transform, (200, 200)).astype("i2")
    packed = write_tif(tmp_path / "packed.tif", heights, transform, compress="deflate", predictor=2)
    assert packed.stat().st_size < heights.nbytes
    (tmp_path / "packed.ers").write_text(ERS_HEADER)
    terrain = tcgrid.read_terrain(tmp_path / "packed.ers")
    assert terrain.heights([33.0005], [38.9995]) == pytest.approx([heights[100, 100]])


@pytest.mark.parametrize("name", ["AC101", "AC1015", "PAR1", "LASF2", "MATLAB", "BZh9", "CDF1"])
def test_a_first_station_named_like_the_mark_of_a_format(tmp_path, name):
    path = tmp_path / "bare.csv"
    path.write_text(f"{name},30.1,39.9,900\nB,30.11,39.9,910\n")
    stations = tcgrid.read_stations(path, lon_column=2, lat_column=3, height_column=4)
    assert list(stations.height) == [900, 910]


def test_a_drawing_is_still_named_as_one(tmp_path):
    (tmp_path / "plan.dwg").write_bytes(b"AC1015" + bytes(200))
    with pytest.raises(tcgrid.InputError, match="AutoCAD"):
        tcgrid.read_stations(tmp_path / "plan.dwg")
