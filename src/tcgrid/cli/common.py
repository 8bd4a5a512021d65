"""The options that every command has."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

from tcgrid.base.errors import InputError
from tcgrid.cli import console
from tcgrid.cli.options import option

_SWITCHES = {
    "verbose": "Also print the routine notes, which are otherwise only in the run's JSON record.",
    "quiet": "Print no summary, notes or progress. Warnings and errors are still printed.",
}


def with_common_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add --verbose and --quiet to a command."""

    @functools.wraps(command)
    def run(verbose: bool, quiet: bool, **values: Any) -> None:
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
                annotation=Annotated[bool, option("Messages", text, None, f"--{name}")],
            )
            for name, text in _SWITCHES.items()
        ),
    ]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
