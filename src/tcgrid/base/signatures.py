"""Makes a function or a class public: its keywords are checked, and all of them are documented."""

import difflib
import functools
import inspect
import itertools
import numbers
import re
import typing
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from typing import Any, TypeVar

from tcgrid.base.arguments import refuse, warn_unused
from tcgrid.base.errors import InputError

Target = TypeVar("Target", bound=Callable[..., Any])

_HEADING = "Parameters\n----------\n"
# The command's options that Python spells differently.
_SPELLINGS = {
    "no_sea": "sea",
    "dem_crs": "crs",
    "dem_units": "units",
    "compensation_depth": "depth",
    "density_contrast": "contrast",
    "isostasy_radius": "radius",
    "indirect_effect": "indirect",
}
_homes: dict[str, list[str]] = defaultdict(list)  # the readers and classes that take each keyword


class UnknownKeyword(InputError, TypeError):
    """Python itself raises TypeError for these, so programs may catch either."""


def documented(target: Callable[..., Any]) -> dict[str, str]:
    """The text of each parameter in a docstring."""
    section = (inspect.getdoc(target) or "").partition(_HEADING)[2].partition("\n\n")[0]
    entries = re.findall(r"(?m)^(\w.*)\n((?: +.*\n?)+)", section)
    return {name: text.rstrip() for names, text in entries for name in names.split(", ")}


def _borrow(target: Any, parameters: Iterable[str], source: Callable[..., Any]) -> None:
    """Add the source's text for each parameter that the target does not describe."""
    own, known = documented(target), documented(source)
    borrowed = [name for name in parameters if name not in own and name in known]
    lines = [
        f"{', '.join(names)}\n{text}" for text, names in itertools.groupby(borrowed, known.get)
    ]
    opening, _, rest = (inspect.getdoc(target) or "").partition(_HEADING)
    entries, gap, closing = rest.partition("\n\n")
    target.__doc__ = opening + _HEADING + "\n".join([entries, *lines]) + gap + closing


def _unknown(owner: str, keyword: str, parameters: Collection[str]) -> UnknownKeyword:
    spelled, start = _SPELLINGS.get(keyword, keyword), f"{owner} has no keyword {keyword!r}."
    if keyword == "no_sea" and "sea" in parameters:
        return UnknownKeyword(f"{start} Give sea=False.")
    if homes := [home for home in _homes.get(spelled, ()) if home != owner]:
        calls = " or ".join(f"{home}({spelled}=...)" for home in homes)
        return UnknownKeyword(f"{start} Use {calls}, and pass on what that gives.")
    close = difflib.get_close_matches(spelled, parameters, 1)
    return UnknownKeyword(
        f"{start} " + (f"Did you mean {close[0]!r}?" if close else f"See help({owner}).")
    )


def _check_value(owner: str, parameter: inspect.Parameter, value: Any) -> None:
    """For plain truth values and numbers. Where text will do, whatever reads it checks it."""
    kinds = set(typing.get_args(parameter.annotation) or [parameter.annotation])
    if value is None and (type(None) in kinds or bool in kinds):
        return
    plain = value.item() if getattr(value, "shape", None) == () else value
    for kind, fits, wanted in (
        (bool, isinstance(plain, int) and plain in (0, 1), "True or False"),
        (int, isinstance(plain, numbers.Real) and plain % 1 == 0, "a whole number"),
        (float, isinstance(plain, numbers.Real), "a number"),
    ):
        if kinds - {type(None)} == {kind} and not fits:
            raise InputError(f"{owner}: {parameter.name} must be {wanted}, not {value!r}.")


def public(
    like: Callable[..., Any] | None = None,
    idle: Collection[str] = (),
    refused: Collection[str] = (),
) -> Callable[[Target], Target]:
    """``like`` is a public function whose text serves for the keywords that the two share.

    ``idle`` and ``refused`` are those of its keywords that this function once took without using
    them. At their defaults they pass. Otherwise the first draw a warning, and the second an error.
    """

    def decorate(target: Any) -> Any:
        owner, parameters = target.__name__, inspect.signature(target).parameters
        function = target.__init__ if inspect.isclass(target) else target
        others = inspect.signature(like).parameters if like else {}
        for name in parameters if inspect.isclass(target) or owner.startswith("read_") else ():
            _homes[name].append(owner)

        @functools.wraps(function)
        def checked(*arguments: Any, **keywords: Any) -> Any:
            for name in [name for name in keywords if name not in parameters]:
                if name not in (*idle, *refused):
                    raise _unknown(owner, name, parameters)
                if not is_default(keywords.pop(name), others[name].default):
                    refuse({name: name in refused}, f"cannot apply to {owner}. Leave it out.")
                    warn_unused({name: True}, f"on {owner}")
            given = zip(parameters, arguments[inspect.isclass(target) :], strict=False)
            for name, value in (*given, *keywords.items()):
                _check_value(owner, parameters[name], value)
            return function(*arguments, **keywords)

        if inspect.isclass(target):
            target.__init__ = checked  # type: ignore[method-assign]
        made = target if inspect.isclass(target) else checked
        if like:
            _borrow(made, parameters, like)
        return made

    return decorate


def is_default(value: Any, default: Any) -> bool:
    return value is default or (isinstance(value, str | int | float) and value == default)
