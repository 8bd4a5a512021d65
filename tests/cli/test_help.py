"""The help is short, complete and quick, and its examples run."""

import re
import shlex
import subprocess
import sys

import pytest
import typer.main

from tcgrid.cli import app

COMMANDS = typer.main.get_command(app).commands


@pytest.fixture(autouse=True)
def hundred_columns(monkeypatch):
    monkeypatch.setenv("COLUMNS", "100")


def options_of(name):
    return [each for each in COMMANDS[name].params if each.param_type_name == "option"]


def flags_listed(text):
    names = re.findall(r"^  (-[\w-]+(?:, -[\w-]+)*)", text, re.MULTILINE)
    return {flag for each in names for flag in each.split(", ")}


def examples_in(text):
    lines = text.replace("\\\n", "").splitlines()
    return [shlex.split(line)[1:] for line in lines if line.startswith("  tcgrid ")]


@pytest.mark.parametrize("name", COMMANDS)
def test_the_short_help_fits_and_points_to_the_full_one(command, name):
    text = command(name, "-h").out
    assert text == command(name, "--help").out
    assert len(text.splitlines()) <= 70
    assert max(map(len, text.splitlines())) <= 100
    assert f"tcgrid {name} --help-all" in text
    assert examples_in(text)[-1][0] == name
    assert {each.opts[0] for each in options_of(name) if each.required} <= flags_listed(text)


@pytest.mark.parametrize("name", COMMANDS)
def test_the_full_help_has_every_option_that_is_offered(command, name):
    text = command(name, "--help-all").out
    offered = [each for each in options_of(name) if not each.hidden]
    flags = {flag for each in offered for flag in each.opts + each.secondary_opts}
    assert flags_listed(text) == flags >= {"--verbose", "--quiet"}
    assert "<bool>" not in text
    assert max(map(len, text.splitlines())) <= 100
    assert all(each.is_flag or each.metavar for each in offered)
    page, every = COMMANDS[name].page, {flag for each in options_of(name) for flag in each.opts}
    assert {*page.hidden, *page.reworded} <= every


def test_the_overview_lists_every_command_with_the_main_ones_first(command):
    text = command("-h").out
    listed = re.findall(r"^  (\w+)  ", text, re.MULTILINE)
    assert listed[:2] == ["correct", "reduce"]
    assert sorted(listed) == sorted(COMMANDS)
    assert len(text.splitlines()) <= 70
    assert command(code=2).out == text


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("grid", "|free"),
        ("grid", "isostatic anomaly"),
        ("field", "isostatic anomaly"),
        ("field", "--near-points"),
        ("density", "--density-grid"),
        ("interpolate", "--ice-bed"),
        ("reproduce", "--near-zones"),
        ("sheet", "--middle-radius"),
    ],
)
def test_a_command_does_not_offer_what_it_cannot_do(command, name, words):
    assert words in " ".join(command("reduce", "--help-all").out.split())
    assert words not in " ".join(command(name, "--help-all").out.split())


def test_the_help_loads_no_numerical_library():
    script = (
        "import sys; from tcgrid.cli import app\n"
        "for flag in '-h', '--help-all': app(['reduce', flag], standalone_mode=False)\n"
        "assert not {'numpy', 'numba'} & set(sys.modules)"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True)
    assert run.returncode == 0, run.stderr


@pytest.mark.slow
@pytest.mark.parametrize("name", COMMANDS)
def test_the_example_runs(command, name):
    command("demo")
    for words in examples_in(command(name, "-h").out):
        if name in ("fetch", "reproduce"):  # the tests are offline, so these stop at the download
            assert "cache" in command(*words, code=2).err.splitlines()[-1]
        else:
            command(*words)
