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
from collections.abc import Iterator
from contextvars import ContextVar

from tcgrid.base import keywords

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


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """For work that would only repeat what was said. Other threads are still heard."""
    token = _quiet.set(True)
    try:
        yield
    finally:
        _quiet.reset(token)
