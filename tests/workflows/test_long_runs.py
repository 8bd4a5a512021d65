"""Memory limits, kills, Ctrl-C and a real Dask cluster on loopback."""

import concurrent.futures
import functools
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import rasterio
import rasterio.shutil
from support import centred, hill_stations, hills_file, rough, write_tif

import tcgrid
from tcgrid.forward import engine
from tcgrid.io import journal
from tcgrid.model.method_options import Adaptive
from tcgrid.model.terrain.terrain_model import model_of
from tcgrid.workflows import terrain_terms

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
# Slow enough to be stopped: a run that is over within a second saves nothing.
CORRECT = (
    "correct",
    "in.csv",
    "--dem",
    "dem.tif",
    "--radius",
    "5km",
    "--method",
    "cone",
    "--rays",
    "500",
    "-o",
)
GRID = "grid", "--dem", "dem.tif", "--radius", "2km", "--inner-radius", "10", "--step", "3", "-o"


def loopback_cluster(workers):
    import distributed

    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    )


@pytest.fixture
def files(command):
    write_tif(
        "dem.tif",
        rough(1, 27500, 50).heights.astype("f4"),
        centred(33, 39, 50, 1101, "EPSG:32636"),
        "EPSG:32636",
    )
    hill_stations(900, 0.1).to_csv("in.csv", index=False)


def content(path):
    if path.endswith(".csv"):
        return Path(path).read_bytes()
    with rasterio.open(path) as file:
        return file.read(1).tobytes()


def until_saved(output, words):
    """The command in its own process, once it has saved some of its work."""
    process = subprocess.Popen(
        [sys.executable, "-m", "tcgrid", *words, output], stderr=subprocess.PIPE, text=True
    )
    while not list(Path(f"{output}.resume").glob("piece-*")):
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.005)
    return process


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "ending"), [(CORRECT, "csv"), (GRID, "tif")], ids=["correct", "grid"]
)
def test_a_killed_run_resumes_to_the_same_result(files, command, words, ending):
    command(*words, f"whole.{ending}")
    with until_saved(f"out.{ending}", words) as process:
        process.kill()
    assert not Path(f"out.{ending}").exists()
    assert "density" in command(*words, f"out.{ending}", "--density", 2400, code=2).err
    assert "Resuming" in command(*words, f"out.{ending}", "--threads", 1).err
    assert content(f"out.{ending}") == content(f"whole.{ending}")
    assert not Path(f"out.{ending}.resume").exists()


@pytest.mark.slow
def test_ctrl_c_leaves_no_output_and_other_inputs_are_refused(files, command):
    with until_saved("out.csv", CORRECT) as process:
        process.send_signal(signal.SIGINT)
        message = process.stderr.read()
    assert (process.returncode, Path("out.csv").exists()) == (130, False)
    assert "Run the same command again to resume" in message
    assert "Traceback" not in message
    hill_stations(3).to_csv("in.csv", index=False)
    assert "in.csv" in command(*CORRECT, "out.csv", code=2).err
    command(*CORRECT, "out.csv", "--restart")
    assert len(Path("out.csv").read_text().splitlines()) == 4


@pytest.mark.slow
def test_a_memory_limit_bounds_what_is_held_and_changes_nothing(tmp_path, monkeypatch):
    heights = np.tile(rough(2, 12750, 50).heights[:-1, :-1].astype("f4"), (8, 8))
    path = write_tif(
        tmp_path / "dem.tif",
        heights,
        centred(33, 39, 50, 4080, "EPSG:32636"),
        "EPSG:32636",
        tiled=True,
    )
    stations = hill_stations(300, 0.85)
    held, solve = [], engine._solve

    def watched(rows, job, *more):
        held.append(job.pyramids[0].held_bytes() + job.terrain.cache._bytes)
        return solve(rows, job, *more)

    monkeypatch.setattr(engine, "_solve", watched)
    free = tcgrid.correct(stations, path, radius="40km", station_height="dem")
    assert held.pop() > 150e6
    bounded = tcgrid.correct(
        stations, path, radius="40km", station_height="dem", max_memory="420MB"
    )
    assert max(held) < 90e6
    np.testing.assert_array_equal(bounded.tc, free.tc)
    np.testing.assert_array_equal(bounded["coverage"], free["coverage"])


def test_only_the_windows_near_the_stations_are_read(tmp_path):
    hills_file(tmp_path / "near.tif")
    (tmp_path / "continent.vrt").write_text(
        '<VRTDataset rasterXSize="100000" rasterYSize="60000"><SRS>EPSG:4326</SRS>'
        f"<GeoTransform>{33 - 50150 / 1200},{1 / 1200},0,{39 + 30150 / 1200},0,"
        f"{-1 / 1200}</GeoTransform>"
        '<VRTRasterBand dataType="Float32" band="1"><SimpleSource><SourceFilename '
        'relativeToVRT="1">near.tif</SourceFilename>'
        '<SrcRect xOff="0" yOff="0" xSize="300" ySize="300"/>'
        '<DstRect xOff="50000" yOff="30000" xSize="300" '
        'ySize="300"/>'
        "</SimpleSource></VRTRasterBand></VRTDataset>"
    )
    terrain = tcgrid.read_terrain(tmp_path / "continent.vrt")
    found = tcgrid.correct(hill_stations(), terrain, radius=8000).tc
    np.testing.assert_allclose(
        found, tcgrid.correct(hill_stations(), tmp_path / "near.tif", radius=8000).tc, atol=0.005
    )
    assert len(model_of(terrain).material_pyramids(2670)[0].pages) <= 9


@pytest.mark.slow
def test_a_dask_run_that_loses_a_worker_equals_a_local_one(files, command):
    distributed = pytest.importorskip("distributed")
    command(*CORRECT, "whole.csv")
    command(*GRID, "whole.tif")
    with (
        loopback_cluster(2) as cluster,
        distributed.Client(cluster) as client,
    ):
        victim = next(iter(client.run(os.getpid).values()))
        with until_saved(
            "out.csv", (*CORRECT[:-1], "--scheduler", cluster.scheduler_address, "-o")
        ) as process:
            os.kill(victim, signal.SIGKILL)
            assert process.wait() == 0, process.stderr.read()
        command(*GRID, "out.tif", "--scheduler", cluster.scheduler_address)
    assert content("out.csv") == content("whole.csv")
    assert content("out.tif") == content("whole.tif")


@pytest.mark.slow
def test_workers_open_a_subdataset_and_a_lost_scheduler_keeps_the_work(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(journal, "_PATIENCE", 0)
    rasterio.shutil.copy(hills_file("dem.tif"), "dem.nc", driver="netCDF")
    job = functools.partial(
        tcgrid.correct, hill_stations(1500), 'NETCDF:"dem.nc":Band1', radius=2000
    )
    local = job().tc
    with (
        pytest.importorskip("dask").config.set({"distributed.comm.timeouts.connect": "2s"}),
        distributed.LocalCluster(
            n_workers=1,
            processes=False,
            protocol="tcp",
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            silence_logs=50,
        ) as cluster,
    ):

        def lose(stage, done, total):
            if stage == "Correcting stations" and done > 100:
                cluster.sync(cluster.scheduler.close)

        with pytest.raises(tcgrid.InputError, match="the cluster failed"):
            job(scheduler=cluster.scheduler_address, progress=lose, resume="saved")
    assert len(list(Path("saved").glob("piece-*"))) > 1
    np.testing.assert_array_equal(job(resume="saved").tc, local)


@pytest.mark.slow
@pytest.mark.parametrize("persisted", [False, True])
def test_a_chunked_array_does_not_block_a_cluster(persisted):
    import distributed
    import xarray

    u = np.arange(200)
    heights = 500 + 100 * np.sin(u / 9) * np.cos(u[:, None] / 7)
    dem = xarray.DataArray(heights, {"lat": 36 + u / 1200, "lon": -118 + u / 1200}, ("lat", "lon"))
    x, y = np.random.default_rng(0).uniform(0.05, 0.11, (2, 200))
    job = functools.partial(
        tcgrid.correct, (x - 118, y + 36, np.full(200, 500.0)), radius=1000, station_height="dem"
    )
    with (
        concurrent.futures.ThreadPoolExecutor(1) as waiter,
        loopback_cluster(1) as cluster,
        distributed.Client(cluster) as client,
    ):
        chunked = dem.chunk(100).persist() if persisted else dem.chunk(100)
        # The limit only turns a deadlock into a failure.
        found = waiter.submit(job, chunked, scheduler=client).result(timeout=100)
    np.testing.assert_allclose(found.tc, job(dem).tc, atol=1e-6)


def gravity_stations(count):
    stations = hill_stations(count)
    return stations.assign(gravity=980_000 - 0.2 * stations["height"])


FURTHER_TERMS = {"radius": 2000, "isostasy": "airy", "rudzki": True, "geoid_separation": True}


@pytest.mark.slow
@pytest.mark.parametrize("stage", ["Correcting stations", "Computing further terms"])
def test_reduce_resumes_in_each_stage(tmp_path, monkeypatch, stage):
    monkeypatch.setattr(journal, "_PATIENCE", 0)
    monkeypatch.setattr(Adaptive, "part", 16)
    dem, folder = hills_file(tmp_path / "dem.tif"), tmp_path / "saved"
    job = functools.partial(tcgrid.reduce, gravity_stations(40), dem, **FURTHER_TERMS)
    whole = job().to_frame()

    def stop(name, done, total):
        if name == stage and done > 16:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        job(resume=folder, progress=stop)
    inverted, inversion = [], terrain_terms.inversion
    monkeypatch.setattr(
        terrain_terms, "inversion", lambda job: inverted.append(len(job.sites)) or inversion(job)
    )
    assert job(resume=folder).to_frame().equals(whole)
    assert sum(inverted) == (40 if stage == "Correcting stations" else 8)
    assert not folder.exists()


@pytest.mark.slow
def test_saved_isostasy_is_not_used_for_another_model(tmp_path, monkeypatch):
    monkeypatch.setattr(journal, "_PATIENCE", 0)
    dem, folder = hills_file(tmp_path / "dem.tif"), tmp_path / "saved"
    job = functools.partial(tcgrid.reduce, gravity_stations(12), dem, radius=2000)

    def stop(name, done, total):
        if name == "Computing further terms":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        job(isostasy="airy", resume=folder, progress=stop)
    other = tcgrid.Isostasy("airy", depth="20km")
    assert job(isostasy=other, resume=folder).to_frame().equals(job(isostasy=other).to_frame())


@pytest.mark.slow
def test_reduce_on_a_cluster(command):
    pytest.importorskip("distributed")
    hills_file("dem.tif")
    gravity_stations(50).to_csv("in.csv", index=False)
    words = (
        "reduce in.csv --dem dem.tif --radius 2km --isostasy airy --rudzki --geoid-separation -o"
    )
    command(*words.split(), "here.csv")
    with loopback_cluster(1) as cluster:
        said = command(*words.split(), "there.csv", "--scheduler", cluster.scheduler_address)
    assert content("there.csv") == content("here.csv")
    assert "isostatic correction stops" in " ".join(said.err.split())
