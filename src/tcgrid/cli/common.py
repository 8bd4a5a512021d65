"""The options that every command has."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from tcgrid.base.errors import InputError
from tcgrid.cli import console
from tcgrid.cli.help import command_help
from tcgrid.cli.options import option


def _show_every_option(context: typer.Context, asked: bool) -> None:
    if asked:
        command: Any = context.command
        print(command_help(command, command.page, full=True))
        raise typer.Exit


_SWITCHES = {
    "verbose": option(
        "Messages",
        "Also print the routine notes. By default they are only in the JSON record beside the "
        "output file.",
        None,
        "--verbose",
    ),
    "quiet": option(
        "Messages",
        "Print no summary, notes or progress. Warnings and errors are still printed.",
        None,
        "--quiet",
    ),
    "help_all": typer.Option(
        "--help-all",
        help="Show every option. For an example and the common options, give -h or --help.",
        rich_help_panel="Messages",
        callback=_show_every_option,
        is_eager=True,
    ),
}


def with_common_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add --verbose, --quiet and --help-all to a command."""

    @functools.wraps(command)
    def run(verbose: bool, quiet: bool, help_all: bool, **values: Any) -> None:
        if verbose and quiet:
            raise InputError("--verbose and --quiet cannot be used together. Give one of them.")
        console.set_verbosity(verbose, quiet)
        command(**values)

    parameters = [
        *inspect.signature(command).parameters.values(),
        *(
            inspect.Parameter(
                name,
                inspect.Parameter.KEYWORD_ONLY,
                default=False,
                annotation=Annotated[bool, switch],
            )
            for name, switch in _SWITCHES.items()
        ),
    ]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
