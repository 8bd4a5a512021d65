"""Which column of a table is which, from the usual header names."""

import re
import unicodedata

from tcgrid.base.constants import FOOT, US_FOOT
from tcgrid.base.errors import InputError
from tcgrid.model.table import Table

# English first; then Turkish, French, Spanish, Portuguese, Italian and German, without accents.
_NAMES = {
    "lon": "lon long longitude lng boylam longitud longitudine lange laenge lambda",
    "lat": "lat latitude enlem latitud latitudine breite phi",
    "x": "x easting east eastings utme utmx saga dogu este rechtswert",
    "y": "y northing north northings utmn utmy yukari kuzey norte hochwert",
    "height": (
        "height elevation elev altitude alt z h ht hgt rl elv masl yukseklik kot rakim irtifa "
        "hauteur altitud altura cota elevacion quota hohe hoehe"
    ),
    "gravity": (
        "gravity grav g gobs obsg og observed obsgrav gravite gravedad gravidade pesanteur "
        "schwere yercekimi"
    ),
    "id": "id station name site stn sta point pt no number nokta istasyon ad nom estacion punkt",
    "distance": "distance dist offset position chainage mesafe uzaklik",
}
_ROLES = {word: role for role, words in _NAMES.items() for word in words.split()}
_UNITS = {
    "m",
    "meter",
    "meters",
    "metre",
    "metres",
    "km",
    "ft",
    "feet",
    "foot",
    "usft",
    "ftus",
    "deg",
    "degree",
    "degrees",
    "dd",
    "mgal",
    "gal",
    "in",
}
# A name with one of these words is about the quantity, and is not the quantity.
_ABOUT = {
    "err", "error", "sigma", "sd", "std", "stdev", "accuracy", "acc", "precision", "uncertainty",
    "instrument", "antenna", "tripod", "geoid", "diff", "mismatch", "input", "used", "anomaly",
    "normal", "theoretical", "correction", "corr", "disturbance", "source", "type", "unit", "units",
}  # fmt: skip
_MINUTES, _SECONDS = (
    {"min", "mins", "minute", "minutes", "dakika"},
    {"sec", "secs", "second", "seconds", "saniye"},
)


def words(name: object) -> list[str]:
    text = unicodedata.normalize("NFKD", str(name).replace("ı", "i"))
    text = re.sub(
        r"(?i)\b(m)(gal)\b",
        "mgal",
        "".join(letter for letter in text if not unicodedata.combining(letter)),
    )
    if text.lower().strip() in _ROLES:
        return [text.lower().strip()]
    return re.findall(
        r"[a-z]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub("mGal", "mgal", text)).lower()
    )


def _rank(name: object) -> tuple[str | None, int]:
    """A header's role, and how sure that is: 3 for the bare word, less for a word among others."""
    parts = words(name)
    named = [word for word in parts if word not in _UNITS]
    if set(parts) & (_ABOUT | _MINUTES | _SECONDS) or parts[:2] in (
        ["dem", "height"],
        ["fitted", "height"],
    ):
        return None, 0
    if "".join(named) in _ROLES:
        return _ROLES["".join(named)], 3
    if named in (["e"], ["n"]):
        return "x" if named == ["e"] else "y", 1
    named = [re.sub(r"(?<=.)(wgs|nad|utm)$", "", word) for word in named]
    roles = {_ROLES[word] for word in named if word in _ROLES}
    for role in ("lon", "lat", "height", "x", "y", "gravity", "distance", "id"):
        if role in roles:
            return role, 1 if any(word.startswith("ell") for word in named) else 2
    return None, 0


def role_of(name: object) -> str | None:
    return _rank(name)[0]


def length_unit(name: object) -> float | None:
    """The metres in the unit that a header names."""
    parts = set(words(name))
    if parts & {"ft", "feet", "foot", "usft", "ftus"}:
        return US_FOOT if parts & {"us", "usft", "ftus", "survey"} else FOOT
    return (
        1000.0
        if "km" in parts
        else 1.0
        if parts & {"m", "meter", "meters", "metre", "metres"}
        else None
    )


def named(table: Table, given: str | int, option: str) -> int:
    """The column that the user named, by its header or by its number from 1."""
    wanted = str(given).strip()
    for same in (lambda name: name == wanted, lambda name: words(name) == words(wanted) != []):
        matches = [place for place, name in enumerate(table.header) if same(name.strip())]
        if len(matches) == 1:
            return matches[0]
    if wanted.isdigit() and 1 <= int(wanted) <= len(table.header):
        return int(wanted) - 1
    raise InputError(
        f"{option}: {table.name} has no single column {wanted!r}. Give one of {table.listing()}, "
        "or its number from 1."
    )


def find(table: Table, role: str, given: str | int | None = None) -> int | None:
    """The column for a role. Two equally likely columns that differ are an error, except for
    identifiers."""
    option = f"--{role}-column"
    if given is not None:
        return named(table, given, option)
    if role in table.fixed:
        return table.fixed[role]
    ranks = [rank if found == role else 0 for found, rank in map(_rank, table.labels)]
    best = [place for place, rank in enumerate(ranks) if rank == max(ranks) > 0]
    if role != "id" and any(table.column(place) != table.column(best[0]) for place in best[1:]):
        names = " and ".join(repr(table.header[place]) for place in best)
        raise InputError(
            f"{table.name}: {names} could each be the {role} column. Name one with {option}."
        )
    return best[0] if best else None


def sixtieths(table: Table, role: str) -> list[tuple[int, int]]:
    """The columns that hold an angle's minutes and seconds, each with its divisor."""
    found = []
    for place, parts in enumerate(map(words, table.labels)):
        if any(_ROLES.get(word) == role for word in parts):
            found += [
                (place, divisor)
                for names, divisor in ((_MINUTES, 60), (_SECONDS, 3600))
                if names & set(parts)
            ]
    return found
