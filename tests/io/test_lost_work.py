"""No run destroys an input, another run's work or an earlier log, and none leaves litter."""

import bz2
import errno
import gc
import json
import os
import signal
import subprocess
import sys
import tarfile
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pytest
import rasterio
import rasterio.shutil
from support import hill_stations, hills, hills_file

import tcgrid
from tcgrid.io import journal, locks, vrt
from tcgrid.io.write import targets

CORRECT = "correct", "in.csv", "--radius", 500, "--station-height", "dem", "--threads", 1
OPTIONS = {"radius": 500, "station_height": "dem", "threads": 1}
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals, links and modes")


@pytest.fixture
def job(command, monkeypatch):
    monkeypatch.setattr(journal, "_PATIENCE", 0)
    hills_file("dem.tif", size=90)
    hill_stations().to_csv("in.csv", index=False)
    return lambda *words, dem="dem.tif", code=0: command(*CORRECT, "--dem", dem, *words, code=code)


def write_vrt(name, source):
    """A VRT on the nodes of dem.tif."""
    rasterio.shutil.copy("dem.tif", "model.vrt", driver="VRT")
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(Path("model.vrt").read_text().replace("dem.tif", source))
    return name


@pytest.fixture
def nested(job):
    write_vrt("parts/inner.vrt", "../dem.tif")
    write_vrt("parts/middle.vrt", "inner.vrt")
    return write_vrt("outer.vrt", "parts/middle.vrt")


def leave_saved_work(job, monkeypatch, dem):
    with monkeypatch.context() as patch:
        patch.setattr(journal.Journal, "remove", lambda self: None)
        job("-o", "out.csv", dem=dem)
    return Path("out.csv").read_bytes()


def raise_the_hills():
    hills_file("dem.tif", size=90, surface=lambda lon, lat: 2 * hills(lon, lat))


@pytest.mark.slow
@pytest.mark.parametrize("more", [(), ("--restart",), ("--density", 2000)])
def test_a_second_run_is_refused_until_the_first_is_killed(job, monkeypatch, more):
    leave_saved_work(job, monkeypatch, "dem.tif")
    saved = {path: path.read_bytes() for path in Path("out.csv.resume").iterdir()}
    script = (
        "from pathlib import Path; from tcgrid.io.locks import locked\n"
        "with locked(Path('out.csv.resume/run.lock')): print(flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as first:
        first.stdout.readline()
        assert "Another run is saving" in job("-o", "out.csv", *more, code=2).err
        assert {path: path.read_bytes() for path in saved} == saved
        first.kill()
    assert "Resuming" in job("-o", "out.csv").err
    assert not Path("out.csv.resume").exists()


def test_a_python_call_has_its_folder_from_start_to_end(job):
    run = lambda **more: tcgrid.correct("in.csv", "dem.tif", resume="saved", **OPTIONS, **more)
    refused = []

    def start_another(*_):
        if Path("saved").exists():
            with pytest.raises(tcgrid.InputError, match="Another run.*`resume` folder") as error:
                run(density=2000)
            refused.append(error)

    np.testing.assert_array_equal(run(progress=start_another).tc, run().tc)
    assert refused
    assert not Path("saved").exists()


def test_a_file_system_without_locks_stops_no_run(job, monkeypatch):
    def no_locks(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(locks, "_set", no_locks)
    old, recent = Path(".out.00000000.tmp.csv"), Path(".out.11111111.tmp.csv")
    old.touch()
    recent.touch()
    os.utime(old, (0, 0))
    job("-o", "out.csv")
    assert set(os.listdir()) == {"dem.tif", "in.csv", "out.csv", "out.csv.json", recent.name}


@pytest.mark.slow
def test_a_file_behind_several_vrts_is_never_overwritten(nested, command):
    before = Path("dem.tif").read_bytes()
    grid = "grid", "--dem", nested, "--radius", 200, "--step", 30
    derivative = "derivative", nested, "-o", "dem.tif"
    for words in (
        (*grid, "-o", "dem.tif"),
        (*grid, "-o", "a.tif", "--coverage", "dem.tif"),
        derivative,
    ):
        assert "is one of the inputs" in command(*words, code=2).err
    assert "is one of the inputs" in command("derivative", "d*.tif", "-o", "dem.tif", code=2).err
    assert Path("dem.tif").read_bytes() == before


def test_a_resume_notices_a_change_behind_several_vrts(nested, job, monkeypatch):
    leave_saved_work(job, monkeypatch, nested)
    os.utime("dem.tif")
    assert "Resuming" in job("-o", "out.csv", dem=nested).err
    leave_saved_work(job, monkeypatch, nested)
    raise_the_hills()
    assert "differs in: parts/../dem.tif." in job("-o", "out.csv", dem=nested, code=2).err


@pytest.mark.parametrize("changed", [False, True])
def test_work_that_does_not_describe_such_files_still_resumes(nested, job, monkeypatch, changed):
    whole = leave_saved_work(job, monkeypatch, nested)
    run = json.loads((path := Path("out.csv.resume/run.json")).read_text())
    del run["files behind VRTs"]  # as in release 0.2
    path.write_text(json.dumps(run))
    if changed:
        raise_the_hills()
    said = job("-o", "out.csv", dem=nested).err
    assert "Resuming" in said
    assert ("dem.tif is newer than the saved work" in said) == changed
    assert changed or Path("out.csv").read_bytes() == whole


def test_vrts_are_followed_into_archives_subdatasets_and_headers(job):
    with zipfile.ZipFile("tiles.zip", "w") as archive:
        archive.write("dem.tif")
    Path("relief.nc").touch()
    rasterio.shutil.copy("dem.tif", "raw.bil", driver="EHdr")
    for source, files in {
        "/vsizip/tiles.zip/dem.tif": {"tiles.zip"},
        f"/vsizip/{{{Path.cwd()}/tiles.zip}}/dem.tif": {"tiles.zip"},
        'NETCDF:"relief.nc":z': {"relief.nc"},
        "vrt://relief.nc?bands=1": {"relief.nc"},
        "raw.bil": {"raw.bil", "raw.hdr", "raw.prj"},
        "missing.tif": set(),
    }.items():
        found = vrt.files_behind([write_vrt("a.vrt", source)])
        assert {Path(each).name for each in found} - {"raw.bil.aux.xml"} == files


def test_a_cycle_of_vrts_ends_in_an_error(job):
    write_vrt("parts/b.vrt", "../a.vrt")
    assert vrt.files_behind([write_vrt("a.vrt", "parts/b.vrt")]) == ["parts/b.vrt"]
    assert "a.vrt" in job("-o", "out.csv", dem="a.vrt", code=2).err


@pytest.mark.slow
def test_no_secondary_output_replaces_the_stations(job, command):
    hill_stations().to_xarray().to_netcdf("in.nc")
    before = Path("in.nc").read_bytes()
    words = "field", "in.nc", "--dem", "dem.tif", "--radius", 500, "--reference", "2km"
    assert "is one of the inputs" in command(*words, "--save-reference", "in.nc", code=2).err
    with pytest.raises(tcgrid.InputError, match="is one of the inputs"):
        tcgrid.field("in.nc", "dem.tif", radius=500, reference="2km", save_reference="in.nc")
    assert Path("in.nc").read_bytes() == before


@pytest.mark.slow
def test_a_record_replaces_no_input_and_no_other_output(job, command):
    before = Path("dem.tif").read_bytes()
    os.rename("dem.tif", "out.tif.json")
    words = "--dem", "out.tif.json", "--radius", 200
    said = command("grid", *words, "--step", 30, "-o", "out.tif", code=2).err
    assert "out.tif.json is one of the inputs" in said
    assert Path("out.tif.json").read_bytes() == before
    outputs = "-o", "a.csv", "--per-station", "a.csv.json"
    said = command("compare", "in.csv", *words, "--method", "adaptive", *outputs, code=2).err
    assert "a.csv.json is the name of two outputs" in said
    assert not list(Path().glob("*a.*"))


@pytest.mark.slow
def test_only_abandoned_drafts_of_the_same_output_are_deleted(job):
    abandoned = ".out.0123abcd.tmp.csv", ".out.0123abcd.tmp.csv.lock", ".out.ffff0000.tmp.csv.lock"
    others = {".other.0123abcd.tmp.csv", ".out.my-notes.tmp.csv"}
    for name in (*abandoned, *others):
        Path(name).touch()
    with targets.atomic("out.csv") as live:
        live.write_text("first")
        other_run = "from tcgrid.io.write import targets; targets.write_text('out.csv', 'second')"
        subprocess.run([sys.executable, "-c", other_run], check=True)
    assert Path("out.csv").read_text() == "first"
    assert {path.name for path in Path().glob(".*")} == others


@posix
def test_a_replaced_output_keeps_its_mode(job):
    Path("out.csv").touch(0o600)
    job("-o", "out.csv")
    assert os.stat("out.csv").st_mode & 0o777 == 0o600


@posix
def test_an_open_file_is_appended_to_and_gets_no_record(job):
    Path("log.csv").write_text("earlier\n")
    with open("log.csv", "a") as log:
        os.symlink(f"/dev/fd/{log.fileno()}", "stream")
        job("-o", "stream")
    assert Path("log.csv").read_text() == "earlier\n" + job().out
    assert set(os.listdir()) == {"dem.tif", "in.csv", "log.csv", "stream"}


def pack():
    with tarfile.open("dem.tar", "w") as tar:
        tar.add("dem.tif")


def test_an_unpacked_dem_lasts_as_long_as_its_terrain(job, monkeypatch):
    (folder := Path("tmp").resolve()).mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    tc = lambda dem: tcgrid.correct("in.csv", dem, **OPTIONS).tc
    pack()
    low, terrains = tc("dem.tif"), [tcgrid.read_terrain("dem.tar") for _ in range(3)]
    assert len(list(folder.rglob("dem.tif"))) == 1
    raise_the_hills()
    pack()
    np.testing.assert_array_equal(tc("dem.tar"), tc("dem.tif"))
    gc.collect()
    np.testing.assert_array_equal(tc(terrains[0]), low)
    del terrains
    gc.collect()
    assert not list(folder.iterdir())


@pytest.mark.parametrize("level", [1, 6, 9])
def test_bzip2_is_read_at_any_level(level, tmp_path):
    (tmp_path / "in.csv.bz2").write_bytes(bz2.compress(b"lon,lat,height\n30,40,900\n", level))
    assert list(tcgrid.read_stations(tmp_path / "in.csv.bz2").lon) == [30]


@posix
@pytest.mark.slow
@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_a_terminated_run_cleans_up_and_keeps_its_work(job, name):
    # The signal comes when the table's draft is written, and again during the clean-up.
    script = f"""
import os, signal
from tcgrid.cli import main
from tcgrid.io import journal
from tcgrid.io.write import drafts
signal.signal(signal.{name}, signal.SIG_DFL)
journal._PATIENCE, delete = 0, drafts.delete
def stop(_):
    if any(each.endswith(".tmp.csv") for each in os.listdir()):
        drafts.delete = lambda draft: (signal.raise_signal(signal.{name}), delete(draft))
        signal.raise_signal(signal.{name})
os.fsync = stop
main()
"""
    pack()
    (folder := Path("tmp").resolve()).mkdir()
    words = [sys.executable, "-c", script, *map(str, CORRECT), "--dem", "dem.tar", "-o", "out.csv"]
    run = subprocess.run(
        words, env={**os.environ, "TMPDIR": str(folder)}, capture_output=True, text=True
    )
    assert run.returncode == -getattr(signal, name)
    assert "its work is saved" in run.stderr
    assert "Traceback" not in run.stderr
    assert set(os.listdir()) == {"dem.tif", "dem.tar", "in.csv", "tmp", "out.csv.resume"}
    assert not list(folder.iterdir())
    assert "Resuming" in job("-o", "out.csv", dem="dem.tar").err


@posix
@pytest.mark.slow
@pytest.mark.parametrize("reaction", ["pass", "raise ImportError"])
def test_no_library_can_hide_a_termination(reaction):
    script = f"""
import signal, time
from tcgrid.cli import termination
with termination.as_interrupt(lambda: None):
    try:
        signal.raise_signal(signal.SIGTERM)
    except KeyboardInterrupt:
        {reaction}
    for _ in range(600):
        time.sleep(0.1)
    print("the run went on", flush=True)
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (run.returncode, run.stdout, run.stderr) == (-signal.SIGTERM, "", "")


@posix
@pytest.mark.slow
@pytest.mark.parametrize("then", ["time.sleep(60)", "raise RuntimeError('no object code')"])
def test_ctrl_c_in_a_callback_from_c_stops_the_run_quietly(then):
    script = f"""
import ctypes, signal, time
from tcgrid import cli
signal.signal(signal.SIGINT, signal.default_int_handler)
def app(_):
    ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(signal.SIGINT))()
    {then}
cli.app = app
cli.main()
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (130, "")
