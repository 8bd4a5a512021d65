"""The error for input that tcgrid cannot use, and the log that carries its notes and warnings.

There are four kinds of message:

    warn(text, mgal)    the result may be wrong or incomplete
    log.info(text)      a note on a choice that changes the result, which the user should check
    routine(text)       a note on something that went as usual
    announce(text)      a note on what is happening now, which the command prints at once

Write an option as it is typed on the command line, such as ``--station-height free``. Python
users read it as a keyword; see base/keywords.py.
"""

import contextlib
import logging
from collections.abc import Callable, Iterator, Sequence
from contextvars import Context, ContextVar
from typing import TypeVar

from tcgrid.base import keywords

_Result = TypeVar("_Result")
_quiet: ContextVar[bool] = ContextVar("quiet", default=False)


def _word_for_caller(record: logging.LogRecord) -> bool:
    record.msg, record.args = keywords.for_caller(record.getMessage()), ()
    return True


log = logging.getLogger("tcgrid")
log.addFilter(lambda _: not _quiet.get())
log.addFilter(_word_for_caller)


class InputError(ValueError):
    """A file, value or option cannot be used. The message names it and says what to do."""

    _caller: keywords.Caller | None = None

    def __init__(self, *arguments: object) -> None:
        super().__init__(*arguments)
        self._caller = keywords.current_caller()

    def __str__(self) -> str:
        # The error keeps its flags until it is read, because a Dask worker that raises it cannot
        # know whether its client is the command.
        return keywords.for_caller(super().__str__(), self._caller)


class WriteError(InputError):
    """An output that could not be put in place. The work behind it is sound, and is kept."""


def warn(text: str, mgal: float) -> None:
    """Log a warning. ``mgal`` is roughly the error that it may stand for, by which the command
    orders its warnings: infinite for a missing or meaningless result, and 0 for no error at all.
    """
    log.warning(text, extra={"mgal": mgal})


def routine(text: str) -> None:
    """Log a note that the command records in OUT.json, and prints only under ``--verbose``."""
    log.info(text, extra={"routine": True})


def announce(text: str) -> None:
    """Log a note that is of no use at the end of the run, such as the reason for a wait."""
    log.info(text, extra={"at_once": True})


def count(number: int, noun: str) -> str:
    """A number with its noun, such as '1 station' or '2,929 stations'."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(names: Sequence[str], most: int = 10) -> str:
    """Names as in 'a, b and c'. Those after the first ``most`` are only counted."""
    *others, last = names if len(names) <= most else [*names[:most], f"{len(names) - most:,} more"]
    return f"{', '.join(others)} and {last}" if others else last


def attempt(function: Callable[..., _Result], *arguments: object) -> _Result | None:
    """Try a way of reading, with no message and no recorded choice. It gives None if it fails."""

    def reject(_: object) -> bool:
        return False

    log.addFilter(reject)
    try:
        return Context().run(function, *arguments)
    except InputError:
        return None
    finally:
        log.removeFilter(reject)


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """For work that would only repeat what was said. Other threads are still heard."""
    token = _quiet.set(True)
    try:
        yield
    finally:
        _quiet.reset(token)
