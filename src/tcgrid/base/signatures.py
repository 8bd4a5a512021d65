"""Checks the keywords of public functions and classes, and explains an unknown one."""

import difflib
import functools
import inspect
import numbers
import typing
from collections.abc import Callable, Collection, Mapping
from typing import Any, TypeVar

from tcgrid.base.arguments import is_default, warn_unused
from tcgrid.base.errors import InputError
from tcgrid.base.keywords import Caller, called, keyword_of

Target = TypeVar("Target", bound=Callable[..., Any])

# A command takes all its options at once, but in Python these belong to a reader or a class. A
# user who gives one to another function is told so. tests/test_api.py checks this table.
KEYWORDS_OF = {
    "read_terrain": (
        "dem", "crs", "units", "nodata", "sea", "sea_mask", "lake_surface", "lake_bed",
        "ice_surface", "ice_bed", "density_grid", "nodata_value", "positive", "shift", "geoid",
        "layer_units",
    ),
    "read_stations": (
        "source", "crs", "terrain", "lon_column", "lat_column", "height_column", "id_column",
        "height_units", "height_offset", "geoid", "sheet", "encoding", "decimal", "near_points",
        "near_zones", "near_radius", "layout", "dummies", "west_positive", "height_positive",
        "depth_column", "platform_column", "instrument_height", "angles",
    ),
    "Dem": ("heights", "x", "y", "crs"),
    "Prism": (
        "option", "middle_radius", "middle_cell", "outer_cell", "exact_below", "point_above",
        "tops",
    ),
    "Sector": ("template", "refine", "tops"),
    "Cone": ("rays", "rings"),
    "Triangle": ("rays", "rings"),
    "Fft": ("linear",),
    "Isostasy": ("model", "depth", "contrast", "rigidity", "balance", "radius", "indirect"),
    "Uncertainty": (
        "dem_error", "dem_correlation", "position_error", "height_error", "density_error",
        "missing_relief",
    ),
}  # fmt: skip


class UnknownKeyword(InputError, TypeError):
    """Python itself raises TypeError for an unknown keyword, so programs may catch either."""


def _advice(owner: str, keyword: str, parameters: Collection[str]) -> str:
    """What to write in place of an unknown keyword."""
    if keyword == "no_sea" and "sea" in parameters:
        return "Give sea=False."
    flag = f"--{keyword.replace('_', '-')}"
    spelled = keyword if flag == "--dem" else keyword_of(flag)
    takers = [name for name, known in KEYWORDS_OF.items() if spelled in known and name != owner]
    if takers:
        calls = " or ".join(f"{name}({spelled}=...)" for name in takers)
        return f"Call {calls} first, and give its result to {owner}."
    if close := difflib.get_close_matches(spelled, parameters, 1):
        return f"Did you mean {close[0]!r}?"
    return f"See help({owner})."


def _check_type(owner: str, parameter: inspect.Parameter, value: Any) -> None:
    """Check a parameter that is annotated as bool, int or float.

    A parameter that also takes text is checked by the code that parses it.
    """
    kinds = set(typing.get_args(parameter.annotation) or [parameter.annotation])
    if value is None and (type(None) in kinds or bool in kinds):
        return
    plain = value.item() if getattr(value, "shape", None) == () else value  # from a NumPy scalar
    for kind, fits, wanted in (
        (bool, isinstance(plain, numbers.Real) and plain in (0, 1), "True or False"),
        (int, isinstance(plain, numbers.Real) and plain % 1 == 0, "a whole number"),
        (float, isinstance(plain, numbers.Real), "a number"),
    ):
        if kinds - {type(None)} == {kind} and not fits:
            raise InputError(f"{owner}: {parameter.name} must be {wanted}, not {value!r}.")


def public(
    ignored: Mapping[str, Any] | None = None,
    refused: Mapping[str, Any] | None = None,
    refused_if_strict: Collection[str] = (),
) -> Callable[[Target], Target]:
    """Check the names and types of the arguments of a function, or of a class's constructor.

    ``ignored`` and ``refused`` list keywords that a release accepted although they have no use in
    this function, each with its default. They are not in the signature, but they still pass at
    their defaults. Any other value draws a warning if it is ignored, and an error if it is refused.
    ``refused_if_strict`` names the ignored keywords that are an error with ``strict=True``.
    """
    hidden = {**(ignored or {}), **(refused or {})}

    def decorate(target: Any) -> Any:
        owner = target.__name__
        parameters = inspect.signature(target).parameters
        caller = Caller(owner, tuple(parameters))
        is_class = inspect.isclass(target)
        function = target.__init__ if is_class else target

        def check_hidden(name: str, value: Any, strict: bool) -> None:
            if name not in hidden:
                advice = _advice(owner, name, parameters)
                raise UnknownKeyword(f"{owner} has no keyword {name!r}. {advice}")
            is_off = value is None and hidden[name] is False
            changed = not (is_off or is_default(value, hidden[name]))
            if changed and refused and name in refused:
                raise InputError(f"{name} cannot apply to {owner}. Leave it out.")
            warn_unused({name: changed}, f"on {owner}", strict=strict and name in refused_if_strict)

        @functools.wraps(function)
        def checked(*arguments: Any, **keywords: Any) -> Any:
            for name in [name for name in keywords if name not in parameters]:
                check_hidden(name, keywords.pop(name), bool(keywords.get("strict")))
            without_self = arguments[1:] if is_class else arguments
            for name, value in (*zip(parameters, without_self, strict=False), *keywords.items()):
                _check_type(owner, parameters[name], value)
            with called(caller, (*without_self, *keywords.values())):
                return function(*arguments, **keywords)

        if is_class:
            target.__init__ = checked
            return target
        return checked

    return decorate
