import json
import os
from pathlib import Path

import numpy as np
import pytest
from support import GEOD, G, hill_stations, hills_file, table

import tcgrid


@pytest.fixture
def job(command):
    hills_file("dem.tif")
    hill_stations().to_csv("in.csv", index=False)
    return lambda *more, code=0: command("correct", "in.csv", "--dem", "dem.tif", *more, code=code)


def test_the_output_keeps_the_input_and_has_a_record(job):
    run = job("--radius", "5km", "--density", "2.4", "--zones", "160m,2km", "-o", "out.csv")
    lines = Path("out.csv").read_text().splitlines()
    assert all(
        line.startswith(f"{typed},")
        for line, typed in zip(lines, Path("in.csv").read_text().splitlines(), strict=True)
    )
    assert lines[0].endswith(
        ",tc_mgal,dem_height_m,coverage,flags,tc_0_160m_mgal,tc_160_2000m_mgal,tc_2000_5000m_mgal,"
        "fitted_height_m"
    )
    record = json.loads(Path("out.csv.json").read_text())
    assert (
        record["tcgrid_version"],
        record["settings"]["density"],
        record["settings"]["radius"],
    ) == (
        tcgrid.__version__,
        2400,
        5000,
    )
    assert [each["path"] for each in record["inputs"]] == ["in.csv", "dem.tif"]
    assert run.out == ""
    assert "12 stations" in run.err
    assert sorted(os.listdir()) == ["dem.tif", "in.csv", "out.csv", "out.csv.json"]


def test_short_coverage_warns_once_and_is_an_error_when_strict(job):
    run = job()
    assert (table(run).coverage < 0.01).all()
    assert run.err.count("warning") == 1
    assert "--radius" in job("--strict", "-o", "out.csv", code=2).err
    assert not Path("out.csv").exists()


@pytest.mark.parametrize(
    "words",
    [
        "--radius far", "--radius -1", "--radius nan", "--radius 30000km", "--inner-radius 200km",
        "--density 0", "--density heavy", "--tolerance 0", "--tolerance nan", "--method magic",
        "--station-height up", "--zones 5km,1km", "--zones hamer", "--threads 0", "--crs EPSG:0",
        "--dem-crs nowhere", "--dem-units yards", "--nodata zero", "--middle-radius 5km",
        "--max-memory 1MB", "--outer-cell 25s --method prism", "-o in.csv", "-o dem.tif",
        "-o nowhere/out.csv", "-o out.shp", "--encoding klingon",
    ],
)  # fmt: skip
@pytest.mark.slow
def test_a_bad_option_is_named(job, words):
    before = Path("in.csv").read_bytes()
    assert words.split()[0] in job(*words.split(), code=2).err.splitlines()[-1]
    assert Path("in.csv").read_bytes() == before


def test_a_failed_write_leaves_the_old_file(job, monkeypatch):
    def full_disk(file, *_):
        file.write("id,")
        raise OSError(28, "No space left on device")

    Path("out.csv").write_text("old")
    monkeypatch.setattr("tcgrid.io.write.output.write_csv", full_disk)
    monkeypatch.setattr("tcgrid.io.journal._PATIENCE", 1e9)  # a slow run would keep its saved work
    assert "No space left" in job("--radius", "1km", "-o", "out.csv", code=2).err
    assert Path("out.csv").read_text() == "old"
    assert sorted(os.listdir()) == ["dem.tif", "in.csv", "out.csv"]


@pytest.mark.slow
def test_demo(command):
    command("demo")
    run = command("demo")
    assert Path("tcgrid-demo/map.png").read_bytes().startswith(b"\x89PNG")
    result = table("tcgrid-demo/corrections.csv")
    assert (result.coverage == 1).all()
    again = command(*run.err.splitlines()[-1].split()[1:-2], "--method", "adaptive")
    assert table(again).equals(result)


@pytest.mark.slow
def test_the_demos_gravity_shows_its_buried_sphere(command):
    command("demo")
    run = command(
        "reduce", "tcgrid-demo/gravity.csv", "--dem", "tcgrid-demo/dem.tif", "--radius", "8km"
    )
    found = table(run)
    assert set(found.source) == {"simulated"}
    # The tutorial's sphere: 900 m in radius, 400 kg/m³ denser, and 1400 m below sea level.
    distance = GEOD.inv(*np.broadcast_arrays(-84.24, 36.58, found.lon, found.lat))[2]
    depth = found.height + 1400
    sphere = G * 4 / 3 * np.pi * 900**3 * 400 * depth / np.hypot(distance, depth) ** 3
    assert np.std(found.complete_bouguer_anomaly_mgal - sphere) < 0.025
    assert abs(np.mean(found.complete_bouguer_anomaly_mgal - sphere)) < 0.005
    assert np.std(found.bouguer_anomaly_mgal - sphere) > 0.5


def test_demo_keeps_a_gravity_file_of_the_user(command):
    Path("gravity.csv").write_text("my survey")
    assert "gravity.csv exists" in command("demo", "-o", ".").err
    assert Path("gravity.csv").read_text() == "my survey"


def test_demo_leaves_the_users_files_alone(command):
    Path("stations.csv").write_text("mine")
    assert "stations.csv exists" in command("demo", "-o", ".", code=2).err
    assert Path("stations.csv").read_text() == "mine"
