"""Helpers that check a user's arguments, and refuse or report those that would have no effect."""

from collections.abc import Collection, Mapping
from typing import Any

from tcgrid.base.errors import InputError, warn


def choice(value: Any, allowed: Collection[str], option: str) -> str:
    """The allowed word that a value spells, in any case."""
    for word in allowed:
        if str(value).lower() == word.lower():
            return word
    raise InputError(f"{option}: {value!r} is not one of {', '.join(allowed)}.")


def set_frozen(frozen: object, **values: Any) -> None:
    """Store checked values in a frozen dataclass."""
    for name, value in values.items():
        object.__setattr__(frozen, name, value)


def check_range(value: int, least: int, most: int, option: str) -> None:
    if value not in range(least, most + 1):
        raise InputError(f"{option} must be a whole number from {least} to {most}, not {value}.")


def is_default(value: Any, default: Any) -> bool:
    """Whether an argument has its default value. It is safe for arrays, unlike ``==``."""
    return value is default or (isinstance(value, str | int | float) and value == default)


def refuse(options: Mapping[str, object], reason: str) -> None:
    """Refuse the first of these options that was asked for, since the answer would ignore it."""
    for option, asked in options.items():
        if asked:
            raise InputError(f"{option} {reason}")


def warn_unused(options: Mapping[str, object], reason: str) -> None:
    """Warn of each of these options that was given for something that this job does not have."""
    for option, asked in options.items():
        if asked:
            warn(f"{option} has no effect {reason}.", mgal=0)
