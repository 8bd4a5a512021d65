"""The kernels' cache, compiling ahead, and Numba's public interfaces."""

import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
from support import ROOT, inclined_plane

# The downward attraction in mGal of a slab 1 m thick and 2000 km wide, by 2πGρt.
SLAB = "print(tcgrid.prism_attraction([-1e6, 1e6, -1e6, 1e6, -1, 0]))"
SLAB_MGAL = 2 * np.pi * 6.6743e-11 * 2670 * 1e5
PUBLIC_ONLY = "import sys; sys.modules['tcgrid.kernels.runtime.numba_private'] = None"


def python(script, cache, before="", **options):
    start = f"import logging; logging.basicConfig(level='INFO'); {before}\nimport tcgrid\n"
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(cache)}
    words = [sys.executable, "-c", start + script]
    return subprocess.run(
        words, env=environment, capture_output=True, text=True, check=True, **options
    )


@pytest.mark.slow
def test_the_far_zones_kernel_is_vector_code(tmp_path):
    # An empty cache makes it compile, since Numba keeps no LLVM code for a kernel that it loads.
    script = """
from tcgrid.kernels.runtime import jit, precompile
precompile.declare_all()
kernel = jit.KERNELS["correction.far.sum_far"]
kernel.compile()
print(kernel.compiled.inspect_llvm(kernel.signature))
"""
    code = python(script, tmp_path).stdout
    products = re.findall(r"= fmul (?:[a-z]+ )*?(<\d+ x float>|float|double) ", code)
    in_vectors = sum(kind in ("<16 x float>", "<32 x float>") for kind in products)
    assert in_vectors > len(products) / 2
    assert re.search(r"call .*@llvm\.sqrt\.v16f32", code)
    # Every helper is inlined. The only call of the project's code is from Python's wrapper.
    called = set(re.findall(r"call .*@\"?(_ZN6tcgrid\w+)", code))
    assert all("sum_far" in name for name in called)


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


@pytest.mark.slow
def test_kernels_run_with_no_writable_cache(tmp_path):
    (tmp_path / "file").touch()
    run = python(SLAB, tmp_path / "file" / "below")
    assert float(run.stdout) == pytest.approx(SLAB_MGAL, rel=1e-5)
    assert "Compiling" in run.stderr


@pytest.mark.slow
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


@pytest.mark.slow
def test_a_full_cache_warns_and_goes_on(tmp_path):
    resource = pytest.importorskip("resource")
    run = python(
        SLAB, tmp_path, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))
    )
    assert float(run.stdout) == pytest.approx(SLAB_MGAL, rel=1e-5)
    assert "could not be saved" in run.stderr
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


@pytest.mark.slow
def test_a_filled_cache_serves_where_it_cannot_be_written(tmp_path):
    python(SLAB, tmp_path)
    refuse = (
        "import os, tcgrid.base.folders as f; f.probe = lambda folder: os.open(folder, os.O_WRONLY)"
    )
    run = python(SLAB, tmp_path, refuse)
    assert float(run.stdout) == pytest.approx(SLAB_MGAL, rel=1e-5)
    assert "Compiling" not in run.stderr


@pytest.mark.slow
def test_a_correction_needs_only_numbas_public_interfaces(tmp_path):
    script = """
from tcgrid.kernels.runtime import jit
from support import site_dem
assert jit.numba_private is None
plane = site_dem(lambda x, y: 1000 + 0.3 * x, half_width=4000, cell=50)
station = [0.0], [0.0], [1000.0]
print(tcgrid.correct(station, plane, radius=3000, flat_earth=True, threads=1).tc[0])
"""
    run = python(script, tmp_path, PUBLIC_ONLY, cwd=ROOT / "tests")
    assert float(run.stdout) == pytest.approx(inclined_plane(0.3, 3000), abs=0.005)
    assert not list(tmp_path.rglob("*.kernel"))


@pytest.mark.slow
def test_numbas_own_cache_heals_too(tmp_path):
    python(SLAB, tmp_path, PUBLIC_ONLY)
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(b"")
    assert float(python(SLAB, tmp_path, PUBLIC_ONLY).stdout) == pytest.approx(SLAB_MGAL, rel=1e-5)


@pytest.mark.slow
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


@pytest.mark.slow
def test_after_compile_no_job_compiles_anything(tmp_path):
    from tcgrid.kernels.runtime.cache import cache_folder

    # The command fills a copy of the cache, so that the kernels that are there need no compiling.
    if folder := cache_folder():
        (tmp_path / folder.name).mkdir()
        for path in folder.glob("*.kernel"):
            shutil.copy(path, tmp_path / folder.name)
    words = [sys.executable, "-m", "tcgrid", "compile"]
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    run = subprocess.run(words, env=environment, capture_output=True, text=True, check=True)
    assert "kernels are ready" in run.stderr
    script = """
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
    run = python(script, tmp_path, cwd=ROOT / "tests")
    assert run.stdout.strip() == "[]"
    assert "Compiling" not in run.stderr
