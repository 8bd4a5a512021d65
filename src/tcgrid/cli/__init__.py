"""The tcgrid command. Each subcommand's module parses, calls the library and prints."""

import atexit
import gc
import os
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from tcgrid._version import __version__
from tcgrid.base import folders, keywords
from tcgrid.base.errors import InputError
from tcgrid.cli import console
from tcgrid.cli.commands import (
    check,
    compare,
    correct,
    demo,
    density,
    depth,
    derivative,
    fetch,
    field,
    grid,
    interpolate,
    reduce,
    reproduce,
    sheet,
)
from tcgrid.cli.commands.compile import compile_kernels
from tcgrid.cli.commands.map import map_column
from tcgrid.cli.common import with_common_options
from tcgrid.cli.parsing import Command, Commands

_JOBS: dict[str, dict[str, Callable[..., None]]] = {
    "Correct gravity stations": {
        "correct": correct.correct,
        "reduce": reduce.reduce,
        "map": map_column,
        "check": check.check,
    },
    "Get started": {"demo": demo.demo, "fetch": fetch.fetch, "compile": compile_kernels},
    "Compute grids and other quantities": {"grid": grid.grid, "field": field.field},
    "Compare methods and repeat classical work": {
        "compare": compare.compare,
        "reproduce": reproduce.reproduce,
        "sheet": sheet.sheet,
        "interpolate": interpolate.interpolate,
    },
    "Interpret anomalies": {
        "density": density.density,
        "derivative": derivative.derivative,
        "depth": depth.depth,
    },
}

app = typer.Typer(
    cls=Commands,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _job, _commands in _JOBS.items():
    for _name, _command in _commands.items():
        app.command(_name, cls=Command, rich_help_panel=_job)(with_common_options(_command))


def _show_version(asked: bool) -> None:
    if asked:
        print(f"tcgrid {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version."),
    ] = False,
) -> None:
    """Compute gravity terrain corrections and anomalies from digital elevation models (DEMs)."""


def _with_each_dem_named(words: list[str]) -> list[str]:
    """Let --dem take the several files that a shell makes of a glob: they all have the first one's
    ending."""
    named: list[str] = []
    for word in words:
        ending = os.path.splitext(word)[1]
        if (
            named[-2:-1] == ["--dem"]
            and ending
            and ending == os.path.splitext(named[-1])[1]
            and ending != ".txt"
            and word[0] != "-"
        ):
            named.append("--dem")
        named.append(word)
    return named


def _drop_standard_output() -> None:
    """Or Python would try to flush it again on the way out."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@keywords.as_command()
def main() -> None:
    # Start-up makes many objects and no garbage; collecting as often as usual would cost a third of
    # a second.
    gc.set_threshold(500_000, 20, 100)
    atexit.register(gc.freeze)
    console.take_any_letter()
    try:
        try:
            with console.messages():
                app(_with_each_dem_named(sys.argv[1:]))
        finally:
            if sys.stdout:
                sys.stdout.flush()
    except InputError as error:
        console.show_error(str(error))
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(130)
    except MemoryError:
        console.show_error(
            "The run is out of memory. Give --max-memory with less than this machine has free."
        )
        sys.exit(1)
    except BrokenPipeError:  # the reader of standard output has had enough
        _drop_standard_output()
        sys.exit(141)
    except OSError as error:  # every file that is written has its own message
        if not (full := folders.lack_of_room(error)):
            raise
        _drop_standard_output()
        where = error.filename or "standard output"
        console.show_error(f"{where} cannot be written: {full}. Free some room, and run again.")
        sys.exit(2)
