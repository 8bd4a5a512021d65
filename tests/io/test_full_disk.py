"""Outputs are whole or untouched. A limit on the size of files stands in for a full disk."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import rasterio
import rasterio.shutil
from support import files_up_to, hill_stations, hills_file, table

from tcgrid.base import folders
from tcgrid.io import journal, netcdf_files

CORRECT = "correct", "in.csv", "--dem", "dem.tif", "--radius", "2km", "--strict"
GRID = "grid", "--dem", "dem.tif", "--radius", "200m", "--tolerance", 1, "--threads", 2


def contents():
    return {path.name: path.read_bytes() for path in Path().iterdir() if path.is_file()}


@pytest.fixture
def job(command, monkeypatch):
    monkeypatch.setattr(journal, "_PATIENCE", 0)
    hills_file("dem.tif", size=530)
    hill_stations(300).assign(note=[os.urandom(150).hex() for _ in range(300)]).to_csv(
        "in.csv", index=False
    )
    return command


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "output"),
    [(CORRECT, f"out.{kind}") for kind in ("csv", "tsv", "xlsx", "geojson", "gpkg")]
    + [((*GRID, "--step", 3 if kind == "tif" else 6), f"out.{kind}") for kind in ("tif", "nc")],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_full_disk_keeps_the_old_files_and_the_saved_work(job, monkeypatch, words, output):
    job(*words, "-o", output, "--density", 2000)
    old, size = contents(), os.path.getsize(output)
    with files_up_to(size // 50):
        job(*words, "-o", output, code=2)
    assert contents() == old
    with monkeypatch.context() as patch:  # an undisturbed run that leaves its saved work
        patch.setattr(journal.Journal, "remove", lambda self: None)
        job(*words, "-o", f"whole-{output}")
        for piece in Path(f"whole-{output}.resume").iterdir():
            os.renames(piece, Path(f"{output}.resume", piece.name))
    old, size = contents(), os.path.getsize(f"whole-{output}")
    for limit in (0, size // 20, size // 2, size * 9 // 10, size - 40):
        with files_up_to(limit):
            assert "the disk is full" in job(*words, "-o", output, code=2).err
        assert contents() == old
    assert "Resuming" in job(*words, "-o", output).err
    assert not Path(f"{output}.resume").exists()
    if output.endswith(("csv", "tsv", "json", "tif")):
        assert Path(output).read_bytes() == old[f"whole-{output}"]


@pytest.mark.slow
def test_a_report_that_does_not_fit_keeps_the_old_table_too(job):
    words = *CORRECT, "-o", "out.csv", "--report", "out.html"
    job(*words, "--density", 2000)
    old = contents()
    with files_up_to(2 * len(old["out.csv"])):
        assert "out.html cannot be written: the disk is full" in job(*words, code=2).err
    assert contents() == old


@pytest.mark.slow
@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
@pytest.mark.parametrize("words", [CORRECT, ["--help"], ["check", *CORRECT[1:-1]]], ids=str)
def test_a_full_standard_output_gets_one_line(job, words):
    with open("/dev/full", "w") as full:
        run = subprocess.run(
            [sys.executable, "-m", "tcgrid", *words], stdout=full, stderr=subprocess.PIPE, text=True
        )
    assert run.returncode == 2
    assert run.stderr.splitlines()[-1].startswith("error: standard output cannot be written: the")
    assert "Traceback" not in run.stderr


@pytest.mark.slow
def test_an_output_that_is_held_open_does_not_cost_the_result(job, monkeypatch):
    job(*CORRECT, "-o", "out.csv", "--density", 2000)
    old, replace = table("out.csv"), os.replace

    def as_on_windows(source, target):
        if Path(target).name == "out.csv":
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", as_on_windows)
    assert "out-new.csv" in job(*CORRECT, "-o", "out.csv", code=2).err
    assert table("out.csv").equals(old)
    np.testing.assert_allclose(table("out-new.csv").tc_mgal, old.tc_mgal * 2.67 / 2, atol=0.01)
    assert Path("out-new.csv.json").exists()


def test_a_folder_is_probed_by_writing_before_the_work(job, monkeypatch):
    def refuse(*_):
        raise PermissionError(13, "Access is denied")

    monkeypatch.setattr(folders, "open", refuse, raising=False)
    said = job(*CORRECT, "-o", "out.csv", code=2).err
    assert "not writable" in said
    assert "Fit of" not in said


@pytest.mark.slow
def test_netcdf_needs_no_path_that_its_library_cannot_take(job, monkeypatch):
    import netCDF4

    words, dataset = (*GRID, "--step", 20), netCDF4.Dataset
    job(*words, "-o", "plain.nc")
    rasterio.shutil.copy("dem.tif", "classic.nc", driver="netCDF")

    def as_on_windows(path, *arguments, **options):
        assert str(path).isascii()
        return dataset(path, *arguments, **options)

    monkeypatch.setattr(netcdf_files, "ONLY_ASCII_PATHS", True)
    monkeypatch.setattr(netCDF4, "Dataset", as_on_windows)
    os.renames("classic.nc", "ağrı/ışık.nc")
    job(*words[:2], "ağrı/ışık.nc", *words[3:], "-o", "ağrı/çıktı.nc")
    with rasterio.open("plain.nc") as plain, rasterio.open("ağrı/çıktı.nc") as other:
        np.testing.assert_allclose(other.read(), plain.read(), atol=1e-3)
