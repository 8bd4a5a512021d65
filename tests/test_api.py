"""The public functions show their keywords, check them, and can do what the commands do."""

import inspect
import json
import logging
import re
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio
from support import hill_stations, hills_file, table
from worlds import grid, station

import tcgrid
from tcgrid import interpret, reductions
from tcgrid.base.errors import quietly
from tcgrid.base.signatures import KEYWORDS_OF

PUBLIC = [
    getattr(module, name)
    for module in (tcgrid, reductions, interpret)
    for name in module.__all__
    if name not in ("InputError", "__version__")
]
METHODS = [
    member
    for kind in filter(inspect.isclass, PUBLIC)
    for name, member in inspect.getmembers(kind, inspect.isfunction)
    if name[0] != "_"
]


def documented(function):
    """The names that a NumPy-style docstring describes."""
    section = r"(?m)^(?:Parameters|Other Parameters|Attributes)\n-+\n((?:.+\n?)+)"
    entries = "".join(re.findall(section, inspect.getdoc(function)))
    lines = re.findall(r"(?m)^(\w.*)\n +\S", entries)
    return [name for line in lines for name in line.split(", ")]


@pytest.mark.parametrize("function", PUBLIC + METHODS, ids=lambda each: each.__qualname__)
def test_every_parameter_is_named_typed_and_described(function):
    assert function.__doc__
    for name, each in inspect.signature(function).parameters.items():
        if name != "self" and name[0] != "_":
            assert each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)
            assert str(each.annotation) not in ("typing.Any", str(each.empty)), name
            assert documented(function).count(name) == 1, name
    assert set(documented(function)) <= set(inspect.signature(function).parameters)


@pytest.mark.parametrize(
    "function", list(filter(inspect.isfunction, PUBLIC)), ids=lambda each: each.__name__
)
def test_every_function_says_what_it_returns(function):
    assert "\nReturns\n-------\n" in inspect.getdoc(function)


@pytest.mark.parametrize("name", KEYWORDS_OF)
def test_the_advice_on_keywords_matches_the_signatures(name):
    assert KEYWORDS_OF[name] == tuple(inspect.signature(getattr(tcgrid, name)).parameters)


@pytest.mark.parametrize(
    ("keywords", "advice"),
    [
        ({"no_sea": True}, "Give sea=False"),
        ({"compensation_depth": "25km"}, r"Isostasy\(depth=...\)"),
        ({"geoid": "geoid.tif"}, r"read_stations\(geoid=...\)"),
        ({"dem_units": "ft"}, r"read_terrain\(units=...\)"),
        ({"dem_error": 3}, r"Uncertainty\(dem_error=...\)"),
        ({"raduis": 5000}, "Did you mean 'radius'"),
        ({"colour": "red"}, r"See help\(reduce\)"),
    ],
)
def test_an_unknown_keyword_is_pointed_home(keywords, advice):
    with pytest.raises(tcgrid.InputError, match=advice) as raised:
        tcgrid.reduce(station(100), **keywords)
    assert isinstance(raised.value, TypeError)


@pytest.mark.parametrize(
    "keywords",
    [
        {"flat_earth": "no"}, {"tolerance": "fine"}, {"threads": 1.5}, {"uncertainty": "yes"},
        {"zones": 5}, {"isostasy": 5}, {"density": None}, {"radius": [1, 2]},
        {"method": tcgrid.Prism}, {"potsdam_shift": "x"}, {"preset": None},
        {"cap_radius": "30000km"}, {"atmosphere": "off"},
    ],
    ids=str,
)  # fmt: skip
def test_a_bad_value_is_named(keywords):
    with pytest.raises(tcgrid.InputError, match=next(iter(keywords)).replace("_", ".")):
        tcgrid.reduce(station(100), **keywords)


def test_classes_check_their_keywords_too():
    with pytest.raises(tcgrid.InputError, match="Did you mean 'rays'"):
        tcgrid.Cone(ray=8)
    with pytest.raises(tcgrid.InputError, match="linear must be True or False"):
        tcgrid.Fft(linear="no")


@pytest.mark.parametrize(
    "keywords",
    [
        {"station_height": "free", "strict": True},
        {"zones": "hammer"},
        {"uncertainty": True},
        {"topographic_effect": True},
    ],
    ids=str,
)
def test_a_grid_refuses_what_it_cannot_hold(keywords):
    with pytest.raises(tcgrid.InputError, match=next(iter(keywords)).replace("_", ".")):
        tcgrid.correction_grid(grid(100, reach=5e3), radius=2000, **keywords)


@pytest.mark.parametrize(
    ("keywords", "option"),
    [
        ({"method": "cone", "tolerance": 0.1}, "`tolerance`"),
        ({"ice_density": 900}, "`ice_density`"),
        ({"lake_density": 1100}, "`lake_density`"),
    ],
)
def test_a_setting_for_something_absent_is_reported(keywords, option, caplog):
    tcgrid.correct(station(100), grid(100, reach=5e3), radius=2000, **keywords)
    assert f"{option} has no effect" in caplog.text


def test_dry_land_below_sea_level_from_python(command):
    pd.DataFrame(station(-400)).to_csv("in.csv", index=False)
    expected = table(command("reduce", "in.csv", "--no-sea")).bouguer_anomaly_mgal[0]
    for terrain in (None, grid(-400), tcgrid.read_terrain(grid(-400), sea=False)):
        assert tcgrid.reduce("in.csv", terrain, sea=False)["bouguer_anomaly_mgal"][
            0
        ] == pytest.approx(expected, abs=1e-4)
    with pytest.raises(tcgrid.InputError, match="read_terrain"):
        tcgrid.reduce("in.csv", tcgrid.read_terrain(grid(-400)), sea=False)


def test_python_gives_the_commands_sheets_tables_and_records(command):
    hills_file("dem.tif")
    hill_stations(2).to_csv("in.csv", index=False)
    words = "in.csv", "--dem", "dem.tif", "--radius", "2km"
    sheets = tcgrid.terrain_sheets(
        "in.csv", "dem.tif", method=tcgrid.Sector(template="hammer"), radius="2km"
    )
    assert (
        command("sheet", *words, "--template", "hammer").out == "\n\n".join(map(str, sheets)) + "\n"
    )
    command("compare", *words, "--methods", "cone", "--per-station", "each.csv")
    compared = tcgrid.compare("in.csv", "dem.tif", ["cone"], radius="2km").to_frame()
    np.testing.assert_allclose(compared.tc_cone_mgal, table("each.csv").tc_cone_mgal, atol=1e-5)
    command("correct", *words, "-o", "command.csv")
    tcgrid.correct("in.csv", "dem.tif", radius="2km").write("python.csv", record=True)
    first, second = (
        json.loads(Path(f"{name}.csv.json").read_text()) for name in ("command", "python")
    )
    assert (first["settings"], first["inputs"]) == (second["settings"], second["inputs"])


def test_a_call_resumes(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr("tcgrid.io.journal._PATIENCE", -1)
    dem, stations, folder = hills_file(tmp_path / "dem.tif"), hill_stations(140), tmp_path / "work"
    options = {"radius": 1000, "method": tcgrid.Cone(rays=8, rings=1)}

    def stop(stage, *_):
        if stage == "Correcting stations":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        tcgrid.correct(stations, dem, resume=folder, progress=stop, **options)
    with pytest.raises(tcgrid.InputError, match="differs in: stations"):
        tcgrid.correct(stations[1:], dem, resume=folder, **options)
    caplog.set_level("INFO")
    resumed = tcgrid.correct(stations, dem, resume=folder, **options)
    assert "Resuming from 1 saved piece" in caplog.text
    np.testing.assert_array_equal(resumed.tc, tcgrid.correct(stations, dem, **options).tc)
    assert not folder.exists()


def test_a_grid_too_large_for_memory_is_held_on_disk(tmp_path, monkeypatch):
    dem = hills_file(tmp_path / "dem.tif")
    expected = tcgrid.correction_grid(dem, radius=1000, step=9)[0]
    monkeypatch.setattr("tcgrid.workflows.grid._MOST_IN_MEMORY", 0)
    found = tcgrid.correction_grid(dem, radius=1000, step=9)[0]
    found.write(tmp_path / "tc.tif")
    with rasterio.open(tmp_path / "tc.tif") as file:
        np.testing.assert_array_equal(file.read(1), expected.values)
    assert isinstance(found.values, np.memmap)


def test_quiet_work_does_not_silence_other_threads(caplog):
    log = logging.getLogger("tcgrid")
    with quietly():
        log.warning("repeated")
        other = threading.Thread(target=log.warning, args=["news"])
        other.start()
        other.join()
    assert caplog.messages == ["news"]
