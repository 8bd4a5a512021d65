"""tcgrid inside another program, frozen or zipped, and its workers when it is killed."""

import compileall
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest

import tcgrid
from tcgrid.kernels.runtime import pool

# The downward attraction in mGal of a slab 1 m thick and 2000 km wide, by 2πGρt.
SLAB = "print(tcgrid.prism_attraction([-1e6, 1e6, -1e6, 1e6, -1, 0]))"
SLAB_MGAL = 2 * np.pi * 6.6743e-11 * 2670 * 1e5


@pytest.mark.parametrize(
    ("program", "launches"),
    [
        ("qgis-bin.exe", 0),
        ("ArcGISPro.exe", 0),
        ("python-editor", 0),
        ("", 0),
        (None, 0),
        ("python3.13t", 1),
        ("pythonw.exe", 1),
        ("Python", 1),
    ],
)
def test_only_python_is_launched_to_compile(program, launches, monkeypatch):
    launched = []

    def refuse(words, **options):
        launched.append(words)
        raise OSError

    monkeypatch.setattr(sys, "executable", program and os.path.join("bin", program))
    monkeypatch.setattr(subprocess, "Popen", refuse)
    pool.start(["any.kernel"], cores=2)
    assert len(launched) == launches


@pytest.mark.slow
def test_a_worker_ends_when_its_parent_is_killed(tmp_path):
    script = (
        "from tcgrid.kernels.runtime import pool; pool.start(pool.CORRECTION, 2); "
        "print(flush=True); input()"
    )
    (temporary := tmp_path / "tmp").mkdir()
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path), "TMPDIR": str(temporary)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], env=environment, **pipes) as parent:
        parent.stdout.readline()
        (worker,) = psutil.Process(parent.pid).children()
        parent.kill()

    def is_running():
        try:
            return worker.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    while is_running():
        psutil.wait_procs([worker], timeout=0.1)
    assert not list(temporary.iterdir())
    assert not list(tmp_path.rglob("*sum_far*"))


@pytest.mark.slow
@pytest.mark.parametrize("form", ["frozen", "zip"])
def test_kernels_run_without_their_source_files(form, tmp_path):
    home = tmp_path / "app"
    shutil.copytree(
        Path(tcgrid.__file__).parent, home / "tcgrid", ignore=shutil.ignore_patterns("__pycache__")
    )
    if form == "frozen":
        compileall.compile_dir(home, legacy=True, quiet=1)
        for source in home.rglob("*.py"):
            source.unlink()
    else:
        home = shutil.make_archive(home, "zip", home)
    script = f"""
import sys
sys.frozen = {form == "frozen"}
import tcgrid
assert tcgrid.__file__.startswith({str(home)!r})
tcgrid.correct, tcgrid.field
{SLAB}
"""
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": str(home)}
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment)
    assert float(printed) == pytest.approx(SLAB_MGAL, rel=1e-5)
    assert list(tmp_path.rglob("*.kernel"))
