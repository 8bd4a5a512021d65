"""A limit on a run works alike from the command and from Python, in every workflow."""

import contextlib
import json
import pickle
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from support import hill_stations, hills_file

import tcgrid
from tcgrid import interpret, reductions
from tcgrid.base import memory, parallel
from tcgrid.cli import console
from tcgrid.model.terrain.terrain_model import TerrainModel

FILES = "in.csv", "dem.tif"
# For each workflow: the command's words, and the same call from Python.
WORKFLOWS = {
    "correct": ("correct in.csv", lambda **more: tcgrid.correct(*FILES, **more)),
    "reduce": ("reduce in.csv", lambda **more: tcgrid.reduce(*FILES, **more)),
    "field": ("field in.csv", lambda **more: tcgrid.field(*FILES, **more)),
    "compare": (
        "compare in.csv --methods adaptive",
        lambda **more: tcgrid.compare(*FILES, ["adaptive"], **more),
    ),
    "density": ("density in.csv", lambda **more: interpret.density(*FILES, **more)),
    "correction_grid": (
        "grid --step 100 -o out.tif",
        lambda **more: tcgrid.correction_grid("dem.tif", step=100, **more),
    ),
    "field_grid": (
        "grid --step 100 --fields potential -o out.tif",
        lambda **more: tcgrid.field_grid("dem.tif", step=100, fields="potential", **more),
    ),
    "sheet": ("sheet in.csv", lambda **more: tcgrid.terrain_sheets(*FILES, **more)),
    "check": ("check in.csv", lambda **more: tcgrid.check(*FILES, **more)),
}
TERMS = reductions.isostatic_effect, reductions.rudzki_correction, reductions.deep_valley_correction


def all_except(*names):
    return pytest.mark.parametrize("name", [name for name in WORKFLOWS if name not in names])


@pytest.fixture(params=["command", "python"])
def run(request, command):
    """Runs a workflow by one of the two paths. It returns the error's message, if one is due."""
    hills_file("dem.tif")
    stations = hill_stations(12)
    stations.assign(gravity=980000 - 0.2 * stations.height).to_csv("in.csv", index=False)

    def by_command(name, fails=False, progress=None, **keywords):
        words = [*WORKFLOWS[name][0].split(), "--dem", "dem.tif"]
        for keyword, value in keywords.items():
            words.append("--" + keyword.replace("_", "-"))
            words += [] if value is True else [value]
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(console, "progress_bars", lambda: contextlib.nullcontext(progress))
            return command(*words, code=2 if fails else 0).err

    def by_python(name, fails=False, **keywords):
        if not fails:
            return WORKFLOWS[name][1](**keywords)
        with pytest.raises(tcgrid.InputError) as raised:
            WORKFLOWS[name][1](**keywords)
        return str(raised.value)

    return by_command if request.param == "command" else by_python


@pytest.fixture
def limits(monkeypatch):
    """The thread counts in force, and whether memory was bounded, whenever a DEM was opened."""
    seen = SimpleNamespace(threads=set(), bounded=set())
    original = TerrainModel.__init__

    def spy(self, *arguments, **keywords):
        seen.threads.add(parallel.thread_count())
        try:
            memory.require("A petabyte", 1e15)
            seen.bounded.add(False)
        except tcgrid.InputError:
            seen.bounded.add(True)
        original(self, *arguments, **keywords)

    monkeypatch.setattr(TerrainModel, "__init__", spy)
    return seen


@all_except("check")
@pytest.mark.slow
def test_the_limits_hold_from_the_start(run, limits, name):
    run(name, radius="1km", threads=7, max_memory="2GB")
    assert (limits.threads, limits.bounded) == ({7}, {True})


def test_check_keeps_to_its_threads(run, limits):
    run("check", radius="1km", threads=7)
    assert (limits.threads, limits.bounded) == ({7}, {False})


@pytest.mark.slow
@all_except("check")
def test_strict_stops_at_short_coverage(run, name):
    assert "does not cover" in run(name, fails=True, radius="20km", strict=True)


@pytest.mark.slow
@all_except("check", "sheet")
def test_progress_is_reported_to_the_end(run, name):
    calls = []
    run(name, radius="1km", progress=lambda *call: calls.append(call))
    stage, done, total = [call for call in calls if call[0].startswith(("Correct", "Summing"))][-1]
    assert done == total > 0


@pytest.mark.slow
@all_except("check", "correction_grid", "field_grid")
def test_a_table_that_does_not_fit_is_refused(run, name):
    Path("in.csv").write_text("lon,lat,height,gravity\n" + "33,39,500,980000\n" * 500_000)
    said = run(name, fails=True, radius="1km", max_memory="400MB")
    assert "500,000 rows" in said
    assert ("`max_memory`" if run.__name__ == "by_python" else "--max-memory") in said


MANY = np.full(10**6, 33.0), 39, 500


@pytest.mark.parametrize(
    "function",
    [
        tcgrid.correct, tcgrid.reduce, tcgrid.field, tcgrid.compare, tcgrid.terrain_sheets,
        interpret.density,
    ],
    ids=lambda function: function.__name__,
)  # fmt: skip
def test_arrays_that_do_not_fit_are_refused(tmp_path, function):
    with pytest.raises(tcgrid.InputError, match="1,000,000 rows.*max_memory"):
        function(MANY, hills_file(tmp_path / "dem.tif"), max_memory="400MB")


def test_a_reduction_without_terrain_counts_its_stations():
    with pytest.raises(tcgrid.InputError, match="1,000,000 rows.*max_memory"):
        tcgrid.reduce(MANY, max_memory="400MB")


@pytest.mark.parametrize("function", TERMS[:2], ids=lambda function: function.__name__)
def test_a_term_counts_its_stations(tmp_path, function):
    with pytest.raises(tcgrid.InputError, match="1,000,000 rows.*max_memory"):
        function(*MANY, hills_file(tmp_path / "dem.tif"), max_memory="400MB")


@pytest.mark.parametrize("function", TERMS, ids=lambda function: function.__name__)
def test_a_term_keeps_to_its_threads_from_the_start(tmp_path, limits, function):
    function(33, 39, 500, hills_file(tmp_path / "dem.tif"), radius="1km", threads=7)
    assert limits.threads == {7}


def test_a_grid_that_would_fill_the_bound_is_held_on_disk(tmp_path, monkeypatch):
    """Its two bands of 3 x 3 nodes take 72 bytes, and are allowed 40."""
    monkeypatch.setattr("tcgrid.workflows.grid._SHARE_OF_BOUND", 40 / 400e6)
    dem = hills_file(tmp_path / "dem.tif")
    free = tcgrid.correction_grid(dem, radius=1000, step=100)[0].values
    bounded = tcgrid.correction_grid(dem, radius=1000, step=100, max_memory="400MB")[0].values
    assert isinstance(bounded, np.memmap)
    assert not isinstance(free, np.memmap)
    np.testing.assert_array_equal(bounded, free)


def test_a_field_reports_that_it_has_no_indirect_effect(tmp_path, caplog):
    model = tcgrid.Isostasy("airy", indirect=True)
    tcgrid.field(hill_stations(1), hills_file(tmp_path / "dem.tif"), radius=1000, isostasy=model)
    assert "indirect has no effect on a field" in caplog.text


@pytest.mark.slow
def test_a_grid_takes_the_finest_tolerance(tmp_path):
    """It checks its shared sums at half the tolerance, which is finer than a user may ask for."""
    dem = hills_file(tmp_path / "dem.tif")
    options = {"radius": 1000, "bounds": (33, 33.003, 39, 39.003)}
    fine = tcgrid.correction_grid(dem, tolerance=0.0001, **options)[0].values
    exact = tcgrid.correction_grid(dem, method="exact", **options)[0].values
    np.testing.assert_allclose(fine, exact, rtol=0, atol=0.001)


@pytest.mark.skipif(pickle.DEFAULT_PROTOCOL != 4, reason="the hash was made with protocol 4")
def test_a_field_grid_is_known_by_the_hash_that_release_0_2_saved(tmp_path, monkeypatch):
    def stop(stage, *_):
        if stage == "Correcting nodes":
            raise KeyboardInterrupt

    monkeypatch.setattr("tcgrid.io.journal._PATIENCE", -1)
    dem = hills_file(tmp_path / "dem.tif")
    with pytest.raises(KeyboardInterrupt):
        tcgrid.field_grid(dem, radius=1000, step=100, resume=tmp_path / "work", progress=stop)
    saved = json.loads((tmp_path / "work/run.json").read_text())
    assert saved["nodes"] == "c1033e5e6883786004a331dea2553967c3fbb9856313214c845cd8852974cfc7"
