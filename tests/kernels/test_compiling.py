"""The kernels' cache, compiling ahead, and Numba's public interfaces."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from support import ROOT

# The downward attraction in mGal of a slab 1 m thick and 2000 km wide, by 2πGρt.
SLAB = "print(tcgrid.prism_attraction([-1e6, 1e6, -1e6, 1e6, -1, 0]))"
SLAB_MGAL = 2 * np.pi * 6.6743e-11 * 2670 * 1e5


def python(script, cache, before="", **options):
    start = f"import logging; logging.basicConfig(level='INFO'); {before}\nimport tcgrid\n"
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(cache)}
    words = [sys.executable, "-c", start + script]
    return subprocess.run(
        words, env=environment, capture_output=True, text=True, check=True, **options
    )


def test_the_hot_loops_are_vector_code():
    from numba import njit

    from tcgrid.kernels.formulas.column import column
    from tcgrid.kernels.runtime.simd import inverse_sqrt, load, total

    @njit
    def probe(at):
        return total(column(load(at), load(at), load(at), inverse_sqrt(2 * load(at)), 1e-7)[0])

    ones = np.ones(16, "f4")
    assert probe(ones.ctypes.data) == pytest.approx(16 * (1 - 0.5**0.5), rel=1e-5)
    assert "<16 x float>" in probe.inspect_llvm(probe.signatures[0])


def test_an_edit_in_a_subfolder_gives_a_new_cache(tmp_path, monkeypatch):
    from tcgrid.kernels.runtime import cache

    source = tmp_path / "tcgrid"
    shutil.copytree(cache.SOURCE.parent, source)
    monkeypatch.setattr(cache, "SOURCE", source / "kernels")
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    helper = source / "kernels" / "deep" / "deeper" / "helper.py"
    helper.parent.mkdir(parents=True)
    folders = []
    for text in ("WEIGHT = 1", "WEIGHT = 2", "WEIGHT = 1"):
        helper.write_text(text)
        folders.append(cache.cache_folder.__wrapped__())
    assert folders[0] == folders[2] != folders[1]


def test_the_kernels_that_are_listed_by_name_exist():
    from tcgrid.kernels.runtime import pool as compile_pool
    from tcgrid.kernels.runtime import precompile
    from tcgrid.kernels.runtime.jit import KERNELS

    precompile.declare_all()
    listed = {*compile_pool.CORRECTION, *compile_pool.FIELD, *compile_pool.STENCILS}
    listed |= {*compile_pool.SMALL, *sum(compile_pool.OF_METHOD.values(), ())}
    assert listed <= set(KERNELS)


def test_kernels_run_with_no_writable_cache(tmp_path):
    (tmp_path / "file").touch()
    run = python(SLAB, tmp_path / "file" / "below")
    assert float(run.stdout) == pytest.approx(SLAB_MGAL, rel=1e-5)
    assert "Compiling" in run.stderr


def test_a_damaged_cache_heals(tmp_path):
    python(SLAB, tmp_path)
    (path,) = tmp_path.rglob("*.kernel")
    whole = path.read_bytes()
    for damaged in (b"", whole[:5000] + bytes(4096) + whole[9096:]):
        path.write_bytes(damaged)
        run = python(SLAB, tmp_path)
        assert float(run.stdout) == pytest.approx(SLAB_MGAL, rel=1e-5)
        assert "Compiling" in run.stderr
    assert "Compiling" not in python(SLAB, tmp_path).stderr


def test_a_full_cache_warns_and_goes_on(tmp_path):
    resource = pytest.importorskip("resource")
    run = python(
        SLAB, tmp_path, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))
    )
    assert float(run.stdout) == pytest.approx(SLAB_MGAL, rel=1e-5)
    assert "could not be saved" in run.stderr
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_a_filled_cache_serves_where_it_cannot_be_written(tmp_path):
    python(SLAB, tmp_path)
    refuse = (
        "import os, tcgrid.base.folders as f; f.probe = lambda folder: os.open(folder, os.O_WRONLY)"
    )
    run = python(SLAB, tmp_path, refuse)
    assert float(run.stdout) == pytest.approx(SLAB_MGAL, rel=1e-5)
    assert "Compiling" not in run.stderr


def test_numbas_public_interfaces_will_do(tmp_path):
    without = "import sys; sys.modules['tcgrid.kernels.runtime.numba_private'] = None"
    python(SLAB, tmp_path, without)
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(b"")
    assert float(python(SLAB, tmp_path, without).stdout) == pytest.approx(SLAB_MGAL, rel=1e-5)


def test_another_process_fills_the_cache(tmp_path):
    script = """
import time
from tcgrid.kernels.runtime import precompile
from tcgrid.kernels.runtime import jit
precompile.expect(("formulas.prism.attractions",), 2)
for _ in range(600):
    if not jit.KERNELS["formulas.prism.attractions"].is_ready():
        time.sleep(0.1)
"""
    run = python(script + SLAB, tmp_path)
    assert float(run.stdout) == pytest.approx(SLAB_MGAL, rel=1e-5)
    assert "Compiling" not in run.stderr


def test_after_compile_no_job_compiles_anything():
    words = [sys.executable, "-m", "tcgrid", "compile"]
    assert (
        "kernels are ready"
        in subprocess.run(words, capture_output=True, text=True, check=True).stderr
    )
    script = """
import tcgrid
from tcgrid.kernels.runtime.jit import KERNELS
from support import rough
dem = tcgrid.read_terrain(rough(3))
places = [0, 300.0], [0, -200.0], [900, 900.0]
for method in ("adaptive", "exact", "prism", "sector", "cone", "triangle", "fft"):
    tcgrid.correct(places, dem, radius=3000, method=method, zones="hammer", uncertainty=True)
for method in ("adaptive", "exact"):
    tcgrid.field(places, dem, radius=3000, method=method)
tcgrid.correction_grid(dem, radius=9000)
print([name for name, each in KERNELS.items() if set(each.compiled.overloads) - {each.signature}])
"""
    run = subprocess.run(
        [sys.executable, "-c", script],
        cwd=ROOT / "tests",
        capture_output=True,
        text=True,
        check=True,
    )
    assert run.stdout.strip() == "[]"
