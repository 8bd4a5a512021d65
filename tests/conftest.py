import functools
import os
import sys
from pathlib import Path
from types import SimpleNamespace

import make_mountains
import pytest
import typer.main
from support import public_data

from tcgrid.cli import main

# The tests keep their compiled kernels in the clone, and leave the user's own cache alone.
os.environ.setdefault("NUMBA_CACHE_DIR", str(Path(__file__).parents[1] / "build" / "kernels"))

# Typer builds every command's parser for each call, which takes longer than a small job does.
parser_of = functools.cache(typer.main.get_command)


@pytest.fixture
def data():
    """The folder of public DEMs and surveys."""
    return public_data()


@pytest.fixture(scope="session")
def mountains(tmp_path_factory):
    """The folder of the standard benchmark job."""
    folder = tmp_path_factory.mktemp("mountains")
    make_mountains.write_job(folder)
    return folder


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """Runs the command in this process, in a scratch folder, and checks its exit code."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(typer.main, "get_command", parser_of)

    def run(*words, code=0):
        monkeypatch.setattr(sys, "argv", ["tcgrid", *map(str, words)])
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = capsys.readouterr()
        assert (stop.value.code or 0) == code, err
        return SimpleNamespace(out=out, err=err)

    return run


@pytest.fixture(autouse=True)
def no_real_services(monkeypatch, tmp_path):
    """No test may reach a real download service, or the user's cache."""
    monkeypatch.setenv("TCGRID_OFFLINE", "1")
    monkeypatch.setenv("TCGRID_CACHE", str(tmp_path / "cache"))
