"""The error for input that tcgrid cannot use, and the log that carries its notes and warnings."""

import logging

log = logging.getLogger("tcgrid")


class InputError(ValueError):
    """A file, value or option that cannot be used. The message names it and gives the remedy."""


def count(number: int, noun: str) -> str:
    """A number with its noun, such as '1 station' or '2,929 stations'."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
