"""The error for input that tcgrid cannot use, and the log that carries its notes and warnings."""

import contextlib
import logging
from collections.abc import Iterator
from contextvars import ContextVar

_quiet: ContextVar[bool] = ContextVar("quiet", default=False)
log = logging.getLogger("tcgrid")
log.addFilter(lambda _: not _quiet.get())


class InputError(ValueError):
    """A file, value or option cannot be used. The message names it and says what to do."""


class WriteError(InputError):
    """An output that could not be put in place. The work behind it is sound, and is kept."""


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
