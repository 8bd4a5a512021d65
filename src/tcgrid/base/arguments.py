"""Helpers that check a user's arguments, and refuse or report those that would have no effect."""

import importlib
from collections.abc import Collection, Mapping
from typing import Any

from tcgrid.base.errors import InputError, warn


def choice(value: Any, allowed: Collection[str], option: str) -> str:
    """The allowed word that a value spells, in any case."""
    for word in allowed:
        if str(value).lower() == word.lower():
            return word
    raise InputError(f"{option}: {value!r} is not one of {', '.join(allowed)}.")


def optional_module(name: str, purpose: str) -> Any:
    """Import a library that tcgrid does not install."""
    try:
        return importlib.import_module(name)
    except ImportError:
        raise ImportError(f"{purpose} needs {name}. Install it with: pip install {name}") from None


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
    """Refuse the first of these options that was asked for.

    This is only for an option without which the result would be wrong, and with which no release
    gave a right one. Any other option that has no effect is for ``warn_unused``.
    """
    for option, asked in options.items():
        if asked:
            raise InputError(f"{option} {reason}")


def warn_unused(
    options: Mapping[str, object], reason: str, *, strict: bool = False, mgal: float = 0.0
) -> None:
    """Warn of each of these options that was given, and has no effect on this job.

    ``strict`` makes it an error. Do not pass it where release 0.2 ran the job under --strict.
    ``mgal`` is roughly the effect that the user may have expected of the option.
    """
    for option, asked in options.items():
        if not asked:
            continue
        text = f"{option} has no effect {reason}."
        if strict:
            raise InputError(f"{text} (--strict makes this an error.)")
        warn(text, mgal)
