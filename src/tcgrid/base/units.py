"""Quantities as users type them: lengths, densities, angles and memory sizes."""

import math
import re
import unicodedata
from collections.abc import Sequence

from tcgrid.base.constants import FOOT, US_FOOT
from tcgrid.base.errors import InputError

Length = float | str  # metres, or text with a unit
Rho = float | str  # a density in kg/m³, or under 20 in g/cm³
HEIGHT_UNITS = {
    "m": 1.0, "ft": FOOT, "us-ft": US_FOOT, "dm": 0.1, "cm": 0.01, "mm": 0.001, "km": 1000.0,
    "fathom": 6 * FOOT,
}  # fmt: skip
_METRIC = {"": "m", "deci": "dm", "centi": "cm", "milli": "mm", "kilo": "km"}
LENGTH_WORDS = {
    **{short: short for short in _METRIC.values()},
    **{
        start + end: short
        for start, short in _METRIC.items()
        for end in ("meter", "meters", "metre", "metres")
    },
    **dict.fromkeys(("ft", "foot", "feet"), "ft"),
    **dict.fromkeys(("usft", "ftus"), "us-ft"),
    **dict.fromkeys(("fathom", "fathoms", "fath", "ftm"), "fathom"),
}
# The mGal in each unit of gravity, by a pattern for its name with only spaces between its words.
_GRAVITY_UNITS = {
    r"m ?gals?|milli ?gals?": 1.0,
    r"(u|micro) ?gals?": 1e-3,
    r"(um|micro ?met(er|re)s?) ?(per )?(s|sec|second)( ?2| squared)?|g ?u|gravity units?": 0.1,
    r"(nm|nano ?met(er|re)s?) ?(per )?(s|sec|second)( ?2| squared)?": 1e-4,
    r"gals?": 1e3,
    r"(m|met(er|re)s?) ?(per )?(s|sec|second)( ?2| squared)": 1e5,
}
_LENGTHS = {"": 1.0, "mi": 1609.344, **HEIGHT_UNITS}
_ANGLES = {
    "s": 1 / 3600,
    '"': 1 / 3600,
    "″": 1 / 3600,
    "min": 1 / 60,
    "'": 1 / 60,
    "′": 1 / 60,
    "deg": 1.0,
    "°": 1.0,
}
_SIZES = {"mb": 1e6, "m": 1e6, "gb": 1e9, "g": 1e9, "tb": 1e12, "mib": 2.0**20, "gib": 2.0**30}
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(\S*)\s*")


def length_named(text: object) -> str | None:
    """The key in HEIGHT_UNITS of the unit that some words name, such as 'US survey feet'."""
    words = re.findall(r"[a-z]+", str(text or "").lower())
    found = [LENGTH_WORDS[word] for word in words if word in LENGTH_WORDS]
    unit = next((each for each in reversed(found) if each != "m"), "m" if found else None)
    return "us-ft" if unit == "ft" and {"us", "survey"} & set(words) else unit


def unit_named(text: object) -> float | None:
    """The metres in that unit."""
    return HEIGHT_UNITS.get(length_named(text) or "")


def height_unit(value: object, option: str) -> str:
    if not (unit := length_named(value)):
        raise InputError(f"{option}: {value!r} is not one of {', '.join(HEIGHT_UNITS)}.")
    return unit


def unit_name(metres: float) -> str:
    """The nearest of HEIGHT_UNITS."""
    return min(HEIGHT_UNITS, key=lambda name: abs(math.log(abs(metres) / HEIGHT_UNITS[name])))


def gravity_named(text: str) -> float | None:
    """The mGal in the unit of gravity that a header names."""
    plain = unicodedata.normalize("NFKC", text).lower().replace("μ", "u")
    words = " ".join(re.findall(r"[a-z0-9]+", plain))
    named = (mgal for name, mgal in _GRAVITY_UNITS.items() if re.search(rf"\b({name})\b", words))
    return next(named, None)


def _quantity(value: float | str, units: dict[str, float], option: str, examples: str) -> float:
    if isinstance(value, str):
        match = _QUANTITY.fullmatch(value.lower())
        number = float(match[1]) * units[match[2]] if match and match[2] in units else math.nan
    else:
        try:
            number = float(value)
        except (TypeError, ValueError):
            number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{option}: cannot read {value!r}. Write it like {examples}.")
    return number


def length(value: float | str, option: str) -> float:
    """Metres, from a number or from text such as '21.9km'."""
    return _quantity(
        value, _LENGTHS, option, "160m, 21.9km or 500ft; a number without a unit is in metres"
    )


def positive_length(value: float | str, option: str) -> float:
    metres = length(value, option)
    if metres <= 0:
        raise InputError(f"{option} must be more than zero, not {value}.")
    return metres


def density(value: float | str, option: str) -> float:
    """kg/m³. A value under 20 is taken as g/cm³."""
    number = _quantity(value, {"": 1.0}, option, "2670 (kg/m³) or 2.67 (g/cm³)")
    if not 0 <= number <= 25000:
        raise InputError(
            f"{option}: {value} is not a density. Write it like 2670 (kg/m³) or 2.67 (g/cm³)."
        )
    return round(number * 1000, 9) if number < 20 else number


def cell_size(value: str, option: str) -> tuple[float, float]:
    """Degrees of latitude and of longitude, from text such as '15sx20s' or '5min'."""
    sides = [
        _quantity(side, _ANGLES, option, "15sx20s (latitude by longitude) or 5min")
        for side in str(value).split("x", 1)
    ]
    if not all(1e-6 < side <= 5 for side in sides):
        raise InputError(
            f"{option}: {value} is out of range. A cell's sides must be more than zero and at "
            "most 5deg."
        )
    return sides[0], sides[-1]


def memory(value: float | str, option: str) -> float:
    """Bytes, from a number or from text such as '700MB'."""
    return _quantity(value, _SIZES, option, "700MB or 4GB")


def show_length(metres: float) -> str:
    return f"{metres / 1000:.6g} km" if metres >= 1000 else f"{metres:.4g} m"


def bounds(value: str | Sequence[float], option: str) -> tuple[float, float, float, float]:
    """West, east, south and north, from numbers or from text with commas or slashes."""
    try:
        west, east, south, north = map(
            float, re.split("[,/]", value) if isinstance(value, str) else value
        )
    except (TypeError, ValueError):
        west = east = south = north = math.nan
    if not (west < east and south < north and math.isfinite(east - west + north - south)):
        raise InputError(
            f"{option}: cannot use {value!r}. Give WEST,EAST,SOUTH,NORTH, such as 32,33,39.5,40. "
            "WEST must be less than EAST, and SOUTH less than NORTH."
        )
    return west, east, south, north
