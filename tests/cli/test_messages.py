"""Which messages the command prints, when, and in which order."""

import json
import math
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import hill_stations, hills_file

from tcgrid.base.errors import announce, log, routine, warn
from tcgrid.base.keywords import as_command
from tcgrid.cli import console

CORRECT = ("correct", "in.csv", "--dem", "dem.tif", "-o", "out.csv")


@pytest.fixture
def files(command):
    hills_file("dem.tif")
    hill_stations().to_csv("in.csv", index=False)


def log_one_of_each():
    warn("small", 0.1)
    log.info("choice")
    routine("usual")
    warn("missing", math.inf)
    warn("large", 3)
    warn("large", 3)


WARNINGS = ["warning: missing", "warning: large", "warning: small"]


@pytest.mark.parametrize(
    ("verbose", "quiet", "expected"),
    [
        (False, False, ["note: choice", "summary", *WARNINGS, "advice"]),
        (True, False, ["note: choice", "note: usual", "summary", *WARNINGS, "advice"]),
        (False, True, WARNINGS),
    ],
)
def test_warnings_follow_the_summary_with_the_most_costly_first(capsys, verbose, quiet, expected):
    with console.messages():
        console.set_verbosity(verbose, quiet)
        log_one_of_each()
        console.say("summary")
        console.suggest("advice")
    assert capsys.readouterr().err.splitlines() == expected
    assert len(console.said()) == 5


@pytest.mark.parametrize("failure", [ValueError, KeyboardInterrupt])
def test_a_run_that_stops_still_shows_its_messages(capsys, failure):
    with pytest.raises(failure), console.messages():
        log_one_of_each()
        raise failure
    assert capsys.readouterr().err.splitlines() == ["note: choice", *WARNINGS]


@pytest.mark.skipif(sys.platform == "win32", reason="Windows ends a process without a signal")
def test_a_terminated_run_still_shows_its_messages():
    script = (
        "import signal; from tcgrid.cli import console\n"
        "with console.messages(): console.log.warning('seen'); signal.raise_signal(signal.SIGTERM)"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (-signal.SIGTERM, "warning: seen\n")


def test_an_announcement_does_not_wait(capsys):
    with console.messages():
        warn("later", 1)
        announce("now")
        assert capsys.readouterr().err == "note: now\n"


def test_a_terminal_sees_warnings_during_a_long_run(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr(console, "_LONGEST_WAIT", 0.05)
    with console.messages():
        warn("early", 1)
        console._printer.timer.join()
        assert capsys.readouterr().err == "warning: early\n"
        warn("late", 1)
        assert capsys.readouterr().err == "warning: late\n"


@pytest.mark.parametrize("on_terminal", [True, False])
def test_only_a_terminal_gets_wrapped_lines(capsys, monkeypatch, on_terminal):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: on_terminal)
    monkeypatch.setenv("COLUMNS", "40")
    with as_command(), console.messages():
        warn("Give --station-height free. " * 5, 1)
    printed = capsys.readouterr().err
    assert printed.count("--station-height") == 5
    assert (max(map(len, printed.splitlines())) <= 40) == on_terminal


def test_the_record_has_every_message_whatever_is_printed(files, command):
    warnings = command(*CORRECT, "--quiet").err.splitlines()
    recorded = json.loads(Path("out.csv.json").read_text("utf-8"))["messages"]
    assert warnings == [line for line in recorded if line.startswith("warning: ")] != []
    printed = command(*CORRECT, "--verbose").err
    assert all(line in printed for line in recorded if "Compiling" not in line)
    assert "columns used" in command(*CORRECT).err
    assert "--quiet" in command(*CORRECT, "--quiet", "--verbose", code=2).err


def printed_lines(run):
    """Without the note that only the first run on a machine has."""
    return [line for line in run.err.splitlines() if "Compiling" not in line]


@pytest.mark.parametrize("more", [(), ("--uncertainty",)])
def test_a_clean_reduction_prints_at_most_eight_lines(command, more):
    command("demo")
    words = "reduce tcgrid-demo/gravity.csv --dem tcgrid-demo/dem.tif --radius 8km -o out.csv"
    run = command(*words.split(), *more)
    assert "warning" not in run.err
    assert "columns used" in run.err
    assert len(printed_lines(run)) <= 8, run.err


@pytest.mark.parametrize("more", [(), ("--uncertainty",), ("--uncertainty", "--radius", "20km")])
def test_so_does_one_with_two_dems_and_sea(command, more):
    def island(lon, lat):
        distance = np.hypot(lon - 33, lat - 39)  # degrees
        return 900 * np.exp(-((distance / 0.08) ** 2)) - 300

    hills_file("fine.tif", cell=1 / 1200, size=120, surface=island)
    hills_file("wide.tif", cell=1 / 120, size=520, surface=island)
    stations = hill_stations(40)
    stations["height"] = island(stations.lon, stations.lat).round(2)
    stations["gravity"] = 980080 + 88 * (stations.lat - 39) - 0.2 * stations.height
    stations.to_csv("in.csv", index=False)
    words = "reduce in.csv --dem fine.tif --dem wide.tif -o out.csv"
    run = command(*words.split(), *more)
    assert "warning" not in run.err
    assert "sea floor" in run.err
    assert len(printed_lines(run)) <= 8, run.err
