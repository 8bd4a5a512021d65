"""The classical zone templates, as tabulated by Ayhan and Kahveci (table 1)."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from tcgrid.base import units
from tcgrid.base.constants import STANDARD_RADIUS
from tcgrid.base.errors import InputError
from tcgrid.base.units import Length


class Zone(NamedTuple):
    name: str
    outer: float  # metres; a zone starts where the one before it ends
    compartments: int


def _template(text: str) -> tuple[Zone, ...]:
    return tuple(
        Zone(name, float(outer), int(parts))
        for name, outer, parts in map(str.split, text.split(","))
    )


_HAMMER_OUTER = (
    "E 390.1 8, F 894.9 8, G 1529.5 12, H 2614.6 12, I 4468.9 12, J 6652.6 16, K 9902.9 16, L "
    "14741.7 16, M 21944.4 16"
)
TEMPLATES = {
    "hammer": _template(f"A 2 1, B 16.6 4, C 53.3 6, D 170 6, {_HAMMER_OUTER}"),
    "hammer82": _template(
        "A 2 1, B1 4 4, B2 8.2 4, B3 16.6 4, C1 29.7 6, C2 53.3 6, D1 95 6, D2 170 6, "
        f"{_HAMMER_OUTER}"
    ),
    "hayford": _template(
        "A 2 1, B 68 4, C 230 4, D 590 6, E 1280 8, F 2290 10, G 3520 12, H 5240 16, I 8440 20, "
        f"J 12400 16, K 18800 20, L 28800 24, M 58800 14, N 99000 16, O {STANDARD_RADIUS} 28"
    ),
}

# Hayford's numbered zones, from 18 to 1: outer radius in degrees, minutes and seconds of arc.
_NUMBERED = (
    (1, 41, 13), (1, 54, 52), (2, 11, 53), (2, 33, 46), (3, 3, 5), (4, 19, 13), (5, 46, 34),
    (7, 51, 30), (10, 44, 0), (14, 9, 0), (20, 41, 0), (26, 41, 0), (35, 58, 0), (51, 4, 0),
    (72, 13, 0), (105, 48, 0), (150, 56, 0), (180, 0, 0),
)  # fmt: skip
HAYFORD_NUMBERED = {
    str(18 - place): d + m / 60 + s / 3600 for place, (d, m, s) in enumerate(_NUMBERED)
}


ZoneTemplate = str | Sequence[tuple[Length, int]]


def template(given: Any) -> tuple[Zone, ...]:
    """A named template, or one from text such as '50m:4,200m:8' or from pairs of outer radius and
    compartments."""
    if isinstance(given, str) and given.lower() in TEMPLATES:
        return TEMPLATES[given.lower()]
    try:
        pairs = [zone.split(":") for zone in given.split(",")] if isinstance(given, str) else given
        zones = tuple(
            Zone(str(n), units.length(outer, "--template"), int(parts))
            for n, (outer, parts) in enumerate(pairs, 1)
        )
    except (TypeError, ValueError):
        zones = ()
    radii = [0.0, *(zone.outer for zone in zones)]
    if (
        not 0 < len(zones) <= 1000
        or radii != sorted(set(radii))
        or not all(0 < zone.compartments <= 1440 for zone in zones)
    ):
        raise InputError(
            f"--template: cannot use {given!r}. Give one of {', '.join(TEMPLATES)}, or a list of "
            "OUTER_RADIUS:COMPARTMENTS, such as 50m:4,200m:8,1km:12. The radii must increase. "
            "There can be up to 1000 zones, each with 1 to 1440 compartments."
        )
    return zones


def span(zones: tuple[Zone, ...], name: str) -> tuple[float, float] | None:
    """The inner and outer radius of a zone, or of a merged one such as 'A-I'; None for another
    name."""
    names, radii = [zone.name for zone in zones], [0.0, *(zone.outer for zone in zones)]
    ends = [end.strip() for end in name.upper().replace("–", "-").removeprefix("ZONE").split("-")]
    if len(ends) > 2 or not set(ends) <= set(names) or names.index(ends[0]) > names.index(ends[-1]):
        return None
    return radii[names.index(ends[0])], radii[names.index(ends[-1]) + 1]
