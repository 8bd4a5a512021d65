"""Which column of a table is which, from the usual header names."""

import math
import re
import unicodedata

from tcgrid.base import units
from tcgrid.base.choices import Candidate, choose
from tcgrid.base.errors import InputError
from tcgrid.model.table import Table, as_text

# English first; then Turkish, French, Spanish, Portuguese, Italian and German, without accents.
_NAMES = {
    "lon": "lon long longitude lng boylam longitud longitudine lange laenge lambda",
    "lat": "lat latitude enlem latitud latitudine breite phi",
    "x": "x easting east eastings utme utmx saga dogu este rechtswert",
    "y": "y northing north northings utmn utmy yukari kuzey norte hochwert",
    "height": (
        "height elevation elev altitude alt z h ht hgt rl elv masl yukseklik kot rakim irtifa "
        "hauteur altitud altura cota elevacion quota hohe hoehe ahd navd ngvd"
    ),
    "gravity": (
        "gravity grav g gobs obsg og observed obsgrav gravite gravedad gravidade pesanteur "
        "schwere yercekimi obs absgrav gabs gravobs"
    ),
    "id": "id station name site stn sta point pt no number nokta istasyon ad nom estacion punkt",
    "distance": "distance dist offset position chainage mesafe uzaklik",
}
_ROLES = {word: role for role, words in _NAMES.items() for word in words.split()}
_DEGREES = {"deg", "dega", "degree", "degrees", "dd"}
_UNITS = {*units.LENGTH_WORDS, *_DEGREES, "mgal", "gal", "in"}
# A name with one of these words is about the quantity, and is not the quantity.
_ABOUT = {
    "err", "error", "sigma", "sd", "std", "stdev", "accuracy", "acc", "precision", "uncertainty",
    "instr", "inst", "instrument", "antenna", "tripod", "geoid", "diff", "mismatch", "input",
    "used", "anomaly", "normal", "theoretical", "correction", "corr", "disturbance", "source",
    "type", "unit", "units", "rms",
}  # fmt: skip
# A height with one of these words may be that of something other than the gravimeter.
_OF_ANOTHER = {
    "base",
    "ref",
    "reference",
    "ground",
    "terrain",
    "dem",
    "dtm",
    "srtm",
    "radar",
    "agl",
}
# Heights whose words are run together or unusual. Any other name of a height outranks them.
_WEAK_HEIGHT = re.compile(
    r"ele|(ortho|ell|grs80|wgs84|msl)[a-z]*?(h|ht|hgt|height)m?|(h|height|elev[a-z]*)abovegeoid"
)
WEAKEST = 1
_SIDES = {"lon": ("east", "west"), "lat": ("north", "south")}
_SIGN = re.compile(r"\+|(?<![A-Za-z])[-−](?=\S)|[-−](?![A-Za-z ])")  # but not a hyphen or a dash
_MINUTES = {"min", "mins", "minute", "minutes", "dakika"}
_SECONDS = {"sec", "secs", "second", "seconds", "saniye"}
# The endings that make a name one part of an angle.
_PARTS = {
    **dict.fromkeys(("d", "derece", *_DEGREES), "degrees"),
    **dict.fromkeys(("m", "mm", *_MINUTES), "minutes"),
    **dict.fromkeys(("s", "ss", *_SECONDS), "seconds"),
}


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


def angle_part(name: object) -> tuple[str | None, str | None]:
    """The axis and the part that a header such as LAT_D, LONMIN or MIN names."""
    joined = "".join(words(name))
    if joined in _PARTS:
        return None, _PARTS[joined]
    for cut in range(1, len(joined)):
        for axis, part in ((joined[:cut], joined[cut:]), (joined[cut:], joined[:cut])):
            if _ROLES.get(axis) in ("lon", "lat") and part in _PARTS:
                return _ROLES[axis], _PARTS[part]
    return None, None


def _named_role(named: list[str]) -> tuple[str | None, int]:
    if "".join(named) in _ROLES:
        return _ROLES["".join(named)], 6
    if named[-1:] in (["e"], ["n"]) and set(named[:-1]) <= {"mga", "amg", "utm", "grid"}:
        return "x" if named[-1] == "e" else "y", 2
    named = [re.sub(r"(?<=.)(wgs|nad|utm)$", "", word) for word in named]
    roles = {_ROLES[word] for word in named if word in _ROLES and word != "obs"}
    for role in ("lon", "lat", "height", "x", "y", "gravity", "distance", "id"):
        if role in roles:
            return role, 2 if any(word.startswith("ell") or word == "raw" for word in named) else 4
    return None, 0


def _rank(name: object) -> tuple[str | None, int]:
    """A header's role, and how sure that is: 6 for the bare word, less for a word among others."""
    parts = words(name)
    named = [word for word in parts if word not in _UNITS]
    axis, part = angle_part(name)
    if axis and part == "degrees":
        return axis, 6
    if named[:1] in (["corr"], ["corrected"]) and {_ROLES.get(word) for word in named[1:2]} == {
        "gravity"
    }:
        return "gravity", 5
    is_ours = parts[:2] in (["dem", "height"], ["fitted", "height"])
    of_angle = set(parts) & (_MINUTES | _SECONDS) and not units.gravity_named(str(name))
    if of_angle or is_ours:
        return None, 0
    role, rank = (None, 0) if set(parts) & _ABOUT else _named_role(named)
    if role is None and _WEAK_HEIGHT.fullmatch("".join(named)):
        return "height", WEAKEST
    if role in ("x", "y") and _DEGREES & set(parts):
        return "lon" if role == "x" else "lat", min(rank, 4)
    # OBS may be an observer, NAVD88 a shift, and a meter's own height is not the ground's.
    doubtful = named[:1] in (["obs"], ["navd"], ["ngvd"]) and "".join(named[1:]) in ("", "88", "29")
    return role, min(rank, 3) if doubtful or parts[:1] == ["meter"] else rank


def is_about(name: object) -> bool:
    """Whether a header names something about a quantity, such as its error or its normal value."""
    return any(word in _ABOUT or word.startswith(("theo", "gamma", "base")) for word in words(name))


def is_of_another(name: object) -> bool:
    """Whether a header may name the height of a base station, or of the ground."""
    return bool(_OF_ANOTHER & set(words(name)))


def names_ellipsoid(name: object, or_datum: bool = False) -> bool:
    """Whether a height's header says that it is ellipsoidal.

    A datum such as WGS84 only suggests it, because it may describe the whole position.
    """
    starts = ("ell", "elips", "grs", *(("wgs", "itrf", "etrs") if or_datum else ()))
    return any(word.startswith(starts) for word in words(name))


def mentions_backwards(name: object, axis: str) -> bool:
    """Whether a header has a word for west, or for south."""
    side = _SIDES[axis][1]
    return bool({side, side[0]} & set(words(name)))


def counts_backwards(name: object, axis: str) -> bool:
    """Whether a header says that its angles are positive towards the west, or the south."""
    text = _SIGN.sub(_sign_word, str(name))
    # The S of 'd m s' means seconds, and the W of 'W84' is a datum.
    text = re.sub(r"\bm s\b|\bw 84\b", "", " ".join(words(text)))
    forwards, backwards = _SIDES[axis]
    sides = re.findall(rf"\b({forwards}|{backwards}|{forwards[0]}|{backwards[0]})\b", text)
    are_backwards = [side[0] == backwards[0] for side in sides]
    signs = re.findall(r"\b(pos|neg)(?:itive|ative)?\b", text)
    if sides and signs:
        return any(are_backwards) and are_backwards[0] == (signs[0] == "pos")
    return bool(sides) and all(are_backwards)


def _sign_word(sign: re.Match[str]) -> str:
    return " positive " if sign[0] == "+" else " negative "


def role_of(name: object) -> str | None:
    return _rank(name)[0]


def length_unit(name: object) -> float | None:
    """The metres in the unit that a header names."""
    return units.unit_named(" ".join(words(name)))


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
        f"{option}: {table.name} has no column {wanted!r}, or has more than one. Its columns are "
        f"{table.listing()}. Give one of these names, or the column's number, counted from 1."
    )


def candidates(table: Table, role: str) -> dict[int, int]:
    """The columns whose names suit a role, with their ranks."""
    if role in table.fixed:
        return {table.fixed[role]: 6}
    ranks = {
        place: rank for place, (found, rank) in enumerate(map(_rank, table.labels)) if found == role
    }
    if role in ("lon", "lat") and len(ranks) > 1:  # LAT_M is then minutes, and not metres
        whole = [
            place for place in ranks if angle_part(table.labels[place])[1] in (None, "degrees")
        ]
        ranks = {place: ranks[place] for place in whole} or ranks
    if role != "id" and len(ranks) > 1:
        filled = [
            place
            for place in ranks
            if any(re.search(r"\d", as_text(row[place])) for row in table.rows[:1000])
        ]
        ranks = {place: ranks[place] for place in filled} or ranks
    return ranks


def likeliest(table: Table, ranks: dict[int, int]) -> list[int]:
    """The columns of the highest rank, less any that repeat the first."""
    best = [place for place, rank in ranks.items() if rank == max(ranks.values())]
    return best[:1] + [place for place in best[1:] if table.column(place) != table.column(best[0])]


def find(table: Table, role: str, given: str | int | None = None) -> int | None:
    """The column for a role whose values cannot show which it is, such as a name or a distance."""
    if given is not None:
        return named(table, given, f"--{role}-column")
    best = likeliest(table, candidates(table, role))
    if role == "id" or len(best) < 2:
        return best[0] if best else None
    names = {place: repr(table.header[place]) for place in best}
    return choose(
        f"the {role} column in {table.name}",
        [Candidate(place, name, f"--{role}-column {name}") for place, name in names.items()],
        lambda *_: math.inf,
    )
