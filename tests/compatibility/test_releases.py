"""Programs, commands and stored files of each release still work. record.py makes the folders."""

import json
import re
import shlex
import shutil
from pathlib import Path

import interface
import numpy as np
import pandas as pd
import pytest
import rasterio
from support import hill_stations, hills_file

import tcgrid
from tcgrid import interpret, reductions
from tcgrid.model.settings import Settings

RELEASES = {
    folder: json.loads((folder / "interface.json").read_text())
    for folder in sorted(Path(__file__).parent.glob("release_*"))
}
FIRST_RELEASE = Path(__file__).parent / "release_5eb82ef"
TOLERANCE = 0.005  # mGal, the releases' default
# Their defaults for the potential and the gradients, by the unit that ends a column's name.
FIELD_TOLERANCES = {"m2s2": 0.01, "eotvos": 0.05}
# The rows of ships, to which release 0.2 raised the sea floor. The upgrade page gives
# --station-height blend for the old figures.
SHIP_ROWS = {"flagged.csv": [7]}
# Saved work that a later correction affects.
COMPUTED_AGAIN = ("long-residual.csv",)
TIMES = ("seconds", "stations_per_second")


def each(part):
    """A case for each entry in this part of each release. The first release's are not quick tests,
    because the later ones repeat them."""
    cases = [
        pytest.param(folder, name, marks=[pytest.mark.slow] if folder == FIRST_RELEASE else [])
        for folder, release in RELEASES.items()
        for name in release.get(part, ())
    ]
    return pytest.mark.parametrize(("folder", "name"), cases, ids=lambda value: Path(value).name)


@pytest.mark.parametrize("folder", RELEASES, ids=lambda folder: folder.name)
def test_names_and_parameters_are_kept(folder):
    today = interface.names()
    for name, parameters in RELEASES[folder]["names"].items():
        assert name in today
        in_order = lambda given: [key for key, about in given.items() if about["positional"]]
        assert in_order(today[name])[: len(in_order(parameters))] == in_order(parameters), name
        for key, about in parameters.items():
            assert today[name][key].get("default") == about.get("default"), (name, key)
        required = lambda given: {key for key, about in given.items() if about["required"]}
        assert required(today[name]) <= required(parameters), name


@each("flags")
def test_flags_are_kept(folder, name):
    assert RELEASES[folder]["flags"][name].items() <= interface.flags()[name].items()


def tolerance_of(column):
    return FIELD_TOLERANCES.get(str(column).rpartition("_")[2], TOLERANCE)


def assert_same(found, released):
    if released.suffix == ".txt":
        assert found.read_text("utf-8") == released.read_text("utf-8")
    elif released.suffix == ".tif":
        with rasterio.open(found) as new, rasterio.open(released) as old:
            for attribute in ("crs", "transform"):
                assert getattr(new, attribute) == getattr(old, attribute)
            for attribute in ("descriptions", "units"):  # new bands come after the old ones
                assert getattr(new, attribute)[: old.count] == getattr(old, attribute)
            for band, name in enumerate(old.descriptions, 1):
                np.testing.assert_allclose(
                    new.read(band), old.read(band), rtol=1e-5, atol=tolerance_of(name)
                )
    else:
        new, old = pd.read_csv(found), pd.read_csv(released)
        assert [name for name in new if name in old] == list(old)
        for name in old.columns.difference(TIMES):
            pd.testing.assert_series_equal(new[name], old[name], rtol=0, atol=tolerance_of(name))


def assert_holds(new, old):
    """Every key of an old record is in the new one, with the same kind of value."""
    for key, value in old.items():
        assert isinstance(new[key], type(value)) or {type(value), type(new[key])} == {int, float}, (
            key
        )
        if isinstance(value, dict):
            assert_holds(new[key], value)


def repeat_coastal_grid(command, words):
    """Replace a grid of residual terrain by the one that the upgrade page's option gives."""
    command(*words[:-1], "old.tif", "--on-bed")
    with rasterio.open("old.tif", "r+") as file:
        at_sea = file.read(file.descriptions.index("reference_height_m") + 1) < 0
        for band, name in enumerate(file.descriptions, 1):
            if name.startswith("harmonic"):  # release 0.2 took rock against air, even under water
                file.write(file.read(band) * np.where(at_sea, 2670 / (2670 - 1027), 1), band)
    Path("old.tif").replace(words[-1])


@each("runs")
@pytest.mark.slow
def test_a_command_gives_the_released_values_and_record(folder, name, command):
    shutil.copytree(folder, ".", dirs_exist_ok=True)
    words = [*shlex.split(RELEASES[folder]["runs"][name]), "-o", name]
    if (record := folder / f"{name}.json").exists():
        old = json.loads(record.read_text("utf-8"))
        assert old["command"] == ["tcgrid", *words]
    Path(name).unlink()
    Path("smooth.tif").unlink(missing_ok=True)  # the output of --save-reference
    # The first release's default was blend, which the upgrade page gives for its figures.
    bends = (
        folder == FIRST_RELEASE
        and words[0] in ("correct", "reduce", "compare", "sheet")
        and "--station-height" not in words
    )
    command(*words, *("--station-height", "blend") * bends)
    if rows := SHIP_ROWS.get(name):
        command(*words[:-1], "blend.csv", "--station-height", "blend")
        found, blended = pd.read_csv(name), pd.read_csv("blend.csv")
        assert (found.tc_mgal[rows] != blended.tc_mgal[rows]).all()
        found.loc[rows, blended.columns] = blended.loc[rows]
        found.to_csv(name, index=False)
    if name == "field.tif":
        repeat_coastal_grid(command, words)
    assert_same(Path(name), folder / name)
    if "--save-reference" in words:
        reference = words[words.index("--save-reference") + 1]
        assert_same(Path(reference), folder / reference)
    if record.exists():
        new = json.loads(Path(record.name).read_text("utf-8"))
        assert_holds(new, old)
        assert [each["sha256"] for each in new["inputs"]] == [
            each["sha256"] for each in old["inputs"]
        ]
        for number, fit in enumerate(old.get("fit", ())):
            assert {key: new["fit"][number][key] for key in fit} == pytest.approx(fit, abs=0.01)


@each("printed")
def test_a_check_prints_the_released_figures(folder, name, command):
    """The wording may change. The numbers and the exit code may not."""
    shutil.copytree(folder, ".", dirs_exist_ok=True)
    released = RELEASES[folder]["printed"][name]
    printed = command(*shlex.split(released["words"]), code=released["code"]).out
    numbers = lambda text: set(re.findall(r"\d+(?:\.\d+)?", text))
    # Release 0.2 estimated this coverage as 62%, but its own run of that station gives 0.6670.
    expected = (folder / name).read_text("utf-8").replace("about 62% of its circle", "66%")
    assert numbers(printed) >= numbers(expected)


def resuming(folder, name):
    """Copy a release's files here, and return the command that finishes its interrupted run."""
    shutil.copytree(folder, ".", dirs_exist_ok=True)
    return [*shlex.split(RELEASES[folder]["interrupted"][name]), "-o", f"cut-{name}"]


@each("interrupted")
def test_an_interrupted_run_finishes(folder, name, command):
    words = resuming(folder, name)
    assert "density" in command(*words, "--density", 2400, code=2).err
    assert "Resuming from 1 saved piece" in command(*words).err
    assert_same(Path(f"cut-{name}"), folder / name)
    assert not Path(f"cut-{name}.resume").exists()


@pytest.mark.slow
@each("interrupted")
def test_the_saved_pieces_are_used(folder, name, command):
    """The saved values are raised by 1000, which must show at their places and nowhere else."""
    words = resuming(folder, name)
    (path,) = Path(f"cut-{name}.resume").glob("piece-*.npz")
    with np.load(path) as file:
        saved = dict(file)
    (key,) = saved.keys() & {"rings", "tc", "fields"}
    np.savez(path, **saved | {key: saved[key] + 1000})
    command(*words)
    if name.endswith(".tif"):
        with rasterio.open(f"cut-{name}") as file:
            values = file.read(1)
    else:
        values = pd.read_csv(f"cut-{name}")["potential_m2s2" if words[0] == "field" else "tc_mgal"]
    assert (values > 900).sum() == (0 if name in COMPUTED_AGAIN else saved["coverage"].size)


# For each hidden keyword that is ignored, a value that is not its default.
UNUSUAL = {
    "contrast": 400, "rigidity": 1e23, "radius": "100km", "indirect": True, "inner_radius": 50,
    "water_density": 1030, "lake_density": 999, "ice_density": 900, "method": "cone",
    "tolerance": 0.01, "zones": "hammer", "topographic_effect": True, "uncertainty": True,
    "max_memory": "2GB", "deep_valley": True, "disturbance": True, "faye": True, "rudzki": True,
}  # fmt: skip


@each("hidden_keywords")
def test_hidden_keywords_are_taken_and_change_nothing(folder, name):
    function, hidden = interface.public_objects()[name], RELEASES[folder]["hidden_keywords"][name]
    dem, stations = folder / "dem.tif", pd.read_csv(folder / "stations.csv")

    def call(**keywords):
        if function in (reductions.airy_root, reductions.pratt_density):
            return function(1000, **keywords)
        if function is tcgrid.correction_grid:
            return function(dem, step=100, radius="2km", **keywords)[0].values
        if function is interpret.density:
            return function(stations, dem, radius="2km", **keywords).parasnis.value
        return function(stations.lon, stations.lat, stations.height, dem, radius="2km", **keywords)

    expected = call()
    assert np.isfinite(expected).all()
    defaults = {key: about["default"] for key, about in hidden.items()}
    np.testing.assert_array_equal(call(**defaults), expected)
    ignored = {key: UNUSUAL[key] for key in hidden if hidden[key]["other_values"] == "ignored"}
    np.testing.assert_array_equal(call(**ignored), expected)


@pytest.mark.slow
def test_the_keywords_that_signatures_did_not_show(tmp_path):
    """Release 5eb82ef took these as ``**settings``, and returned types that it did not export."""
    dem, stations = hills_file(tmp_path / "dem.tif"), hill_stations(12).assign(gravity=979900.0)
    common = {
        "radius": "2km", "inner_radius": 0, "water_density": 1027, "lake_density": 1000,
        "ice_density": 917, "tolerance": 0.005, "flat_earth": False, "zones": None,
        "topographic_effect": False, "uncertainty": False, "threads": 1, "max_memory": "1GB",
        "strict": False,
    }  # fmt: skip
    settings = {**common, "density": 2670, "method": "adaptive", "station_height": "dem"}
    conventions = {
        "preset": "usgs", "normal_gravity": "grs80", "atmosphere": True, "deep_valley": True,
        "potsdam_shift": -14, "gravity_offset": 1, "disturbance": True, "faye": True,
        "rudzki": True, "isostasy": "airy", "gravity_column": "gravity", "tc_column": None,
        "ground_column": None,
    }  # fmt: skip
    result = tcgrid.correct(stations, dem, **settings)
    assert settings.keys() <= result.settings.keys()
    reduced = tcgrid.reduce(stations, dem, **settings, **conventions)
    np.testing.assert_array_equal(reduced.tc, result.tc)
    assert conventions.keys() <= reduced.settings.keys()
    assert np.isfinite(tcgrid.correction_grid(dem, step=100, **settings)[0].values).all()
    compared = tcgrid.compare(
        stations, dem, ["adaptive"], density=2670, station_height="dem", **common
    )
    np.testing.assert_array_equal(compared.results["adaptive"].tc, result.tc)
    assert {"figure", "reference", "results", "table", "write_report"} <= set(
        interface.members(type(compared))
    )
    assert (
        interpret.density(stations, dem, station_height="dem", preset="usgs", **common).stations
        == 12
    )
    places = stations.lon, stations.lat, stations.height, dem
    for function, column in (
        (reductions.rudzki_correction, "rudzki_correction_mgal"),
        (reductions.deep_valley_correction, "deep_valley_correction_mgal"),
    ):
        np.testing.assert_allclose(function(*places, **settings), reduced[column], atol=TOLERANCE)
    assert np.isfinite(reductions.isostatic_effect(*places, **settings)).all()
    model = {
        "depth": "30km",
        "contrast": 600,
        "rigidity": 1e22,
        "balance": "pressure",
        "radius": None,
        "indirect": False,
    }
    assert reductions.airy_root(1000, **model) == pytest.approx(2670 * 1000 / 600)
    assert reductions.pratt_density(1000, **model) == pytest.approx(-2670 * 1000 / 30e3)


@pytest.mark.slow
@each("interrupted")
def test_an_interrupted_run_keeps_the_defaults_that_it_began_with(
    folder, name, command, monkeypatch
):
    words = resuming(folder, name)
    for setting, later in (("density", 2500.0), ("station_height", "dem")):
        monkeypatch.setattr(Settings, setting, later)
        monkeypatch.setitem(Settings.__init__.__kwdefaults__, setting, later)
    command(*words)
    assert_same(Path(f"cut-{name}"), folder / name)


def test_saved_results_that_were_since_corrected_are_computed_again(command):
    """The saved piece is made to look like one of stations on the sea floor."""
    words = resuming(FIRST_RELEASE, "long.csv")
    (path,) = Path("cut-long.csv.resume").glob("piece-*.npz")
    with np.load(path) as file:
        saved = dict(file)
    np.savez(
        path, **saved | {"bases": saved["bases"] * [-1, 0], "sigma_dem": saved["sigma_dem"] + 9}
    )
    assert "128 stations; they are computed again" in command(*words).err
    assert_same(Path("cut-long.csv"), FIRST_RELEASE / "long.csv")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["long-field.csv", "long-field.tif"])
def test_saved_fields_at_a_long_radius_are_computed_again(name, command, monkeypatch):
    """The standard radius is made shorter than that of the saved run."""
    folder = next(each for each in RELEASES if each.name.endswith("e225b4d"))
    words = resuming(folder, name)
    (path,) = Path(f"cut-{name}.resume").glob("piece-*.npz")
    with np.load(path) as file:
        saved = dict(file)
    (key,) = saved.keys() & {"rings", "fields"}
    np.savez(path, **saved | {key: saved[key] + 1000})
    monkeypatch.setattr("tcgrid.io.journal_formats.STANDARD_RADIUS", 100.0)
    command(*words)
    assert_same(Path(f"cut-{name}"), folder / name)


@pytest.mark.slow
def test_saved_rings_that_end_in_the_near_zone_are_computed_again(command):
    """The saved piece is made to look like one from a DEM with larger cells."""
    folder = next(each for each in RELEASES if each.name.endswith("e225b4d"))
    words = resuming(folder, "long-zones.csv")
    (path,) = Path("cut-long-zones.csv.resume").glob("piece-*.npz")
    with np.load(path) as file:
        saved = dict(file)
    np.savez(path, **saved | {"rings": saved["rings"] + 9, "cell": saved["cell"] + 200})
    assert "they are computed again" in command(*words).err
    assert_same(Path("cut-long-zones.csv"), folder / "long-zones.csv")


def test_a_later_format_is_refused(command):
    words = resuming(FIRST_RELEASE, "long.csv")
    path = Path("cut-long.csv.resume/run.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format": 99}))
    assert "later tcgrid" in command(*words, code=2).err
