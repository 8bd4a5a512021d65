"""Reads longitudes and latitudes: their minutes and seconds, packed or not, and their signs."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tcgrid.base.choices import Candidate, choose
from tcgrid.base.errors import log, warn
from tcgrid.io.stations import headers, numbers
from tcgrid.io.stations.by_values import sampled_rows
from tcgrid.io.stations.quantities import read_numbers
from tcgrid.model.table import Table, as_text

# Whether the finest DEM is under most of these longitudes and latitudes.
OnDem = Callable[[np.ndarray, np.ndarray], bool]
# The factor that puts the decimal point of each packed form after the minutes.
_PACKED = {"dd.mmss": 100.0, "ddmmss": 0.01, "ddmm": 1.0}
FORMS = ("degrees", *_PACKED)
# Decimal degrees pass for seconds with a chance of 0.6 each. For this many, it is 1 in 10,000.
_LEAST_TRIALS = 18
# Headers that show the language. "Longitude" does not, because anyone may write it in English.
_O_IS_WEST = {"longitud", "longitudine", "oeste", "ouest", "ovest"}
_O_IS_EAST = {"lange", "laenge", "ost", "oost"}


def _parts(table: Table, place: int, axis: str) -> np.ndarray:
    """Zero is a true part of an angle, even if the user names it as a no-data value."""
    dummies = tuple(value for value in table.dummies if not 0 <= value < 60)
    return read_numbers(replace(table, dummies=dummies), place, None, np.inf, axis=axis)


def _with_sixtieths(table: Table, place: int, axis: str) -> np.ndarray:
    """A column of angles, with the minutes and seconds of other columns if its own are whole."""
    angles = last = _parts(table, place, axis)
    parts, joined = [headers.angle_part(label) for label in table.labels], [place]
    for part, divisor in (("minutes", 60), ("seconds", 3600)):
        after = joined[-1] + 1
        others = [n for n, found in enumerate(parts) if found == (axis, part) and n != place]
        if after < len(parts) and (
            parts[after] == (None, part)
            or re.fullmatch(r"|column_\d+|Unnamed: \d+", table.header[after].strip())
        ):
            others.append(after)
        if not others or np.any(np.nan_to_num(last) % 1):
            break
        last = _parts(table, others[0], axis)
        if not (np.abs(last) <= 60).mean() > 0.5:
            break
        size = np.abs(angles) + np.where(np.abs(last) <= 60, np.abs(last), np.nan) / divisor
        angles = np.where(np.signbit(angles) | (last < 0), -size, size)
        joined.append(others[0])
    if len(joined) > 1:
        names = ", ".join(repr(table.header[each]) for each in joined)
        units = "degrees and minutes" if len(joined) == 2 else "degrees, minutes and seconds"
        text = f"{table.name}: the columns {names} were read as the {units} of one angle."
        if all(parts[each][1] for each in joined[1:]):
            log.info(text)
        else:
            warn(f"{text} This is a guess, because not all of them have a name.", mgal=10)
    return np.where(np.isin(angles, table.dummies), np.nan, angles)


def _letters_beside(table: Table, place: int, axis: str) -> np.ndarray | None:
    """A nearby column of N and S, or of E and W."""
    letters, pairs = ("EWOL", "ew|eo") if axis == "lon" else ("NS", "ns")
    for other in range(max(place - 1, 0), min(place + 4, len(table.header))):
        name = "".join(headers.words(table.header[other]))
        if re.fullmatch(rf"({axis}\w*?)?({pairs}|hem\w*|dir\w*|ref|sign|h)|column\d+|", name):
            cells = np.array([as_text(cell).strip().upper() for cell in table.column(other)])
            if np.isin(cells, list(letters)).mean() > 0.5:
                return cells
    return None


def _has_letters(table: Table, place: int) -> bool:
    """Whether most angles have a hemisphere's letter. If not, an O is a mistyped zero."""
    rows = table.rows[sampled_rows(len(table.rows))]
    return sum(bool(numbers.hemisphere_letter(row[place])) for row in rows) > len(rows) / 2


def read_angles(table: Table, place: int, axis: str) -> np.ndarray:
    """With the signs of their letters. The sign of an O is left to ``with_letter_o``."""
    angles = _with_sixtieths(table, place, axis)
    if axis == "lon" and np.isnan(angles).any() and _has_letters(table, place):
        angles = np.where(np.isnan(angles), _parts(table, place, numbers.OESTE), angles)
    if (letters := _letters_beside(table, place, axis)) is None:
        return angles
    return np.where(np.isin(letters, ["W", "S"]), -np.abs(angles), angles)


def with_letter_o(
    table: Table, place: int, lon: np.ndarray, lat: np.ndarray, west_positive: bool, on_dem: OnDem
) -> np.ndarray:
    """The longitudes, with O read as west (oeste, ouest, ovest) or as east (Ost, oost)."""
    letters = beside = _letters_beside(table, place, "lon")
    if letters is None and _has_letters(table, place):
        letters = np.array([numbers.hemisphere_letter(cell) for cell in table.column(place)])
    if letters is None or not (is_o := letters == "O").any():
        return lon
    by_option = -1 if west_positive else 1  # the caller applies it
    size, words = np.abs(lon), set(headers.words(table.labels[place]))
    fits = {sign: on_dem(by_option * sign * size[is_o], lat[is_o]) for sign in (-1, 1)}
    # Each kind of evidence, the strongest first: whether it shows west, and whether east.
    tests = {
        "the stations would be off the DEM": (fits[-1], fits[1]),
        "--west-positive was given": (west_positive, False),
        "the values are negative": (beside is not None and (lon[is_o] < 0).any(), False),
        "the table has another letter for it": ("E" in letters or "L" in letters, "W" in letters),
        "the header's language says otherwise": (
            bool(words & _O_IS_WEST),
            bool(words & _O_IS_EAST),
        ),
    }
    sides = {
        -1: Candidate(-1, "west, as in oeste or ouest", "W in place of each O in the table"),
        # The releases ignored an O in a column of its own.
        1: Candidate(1, "east, as in Ost", "E in place of each O", released=beside is not None),
    }
    for evidence, (west, east) in tests.items():
        if west != east:
            wrong = 1 if west else -1
            sides[wrong] = replace(sides[wrong], evidence=evidence, ruled_out=True)
            log.info(f"{table.name}: the letter O was read as {sides[-wrong].name}.")
            break
    subject = f"the letter O in the longitudes {table.header[place]!r} of {table.name}"
    sign = choose(subject, list(sides.values()), lambda *_: np.inf) or 1
    return np.where(is_o, by_option * sign * size, lon)


def sign_by_name(label: str, axis: str, angles: np.ndarray) -> int:
    """-1 if the header says that these angles count west or south, and none is negative."""
    return -1 if headers.counts_backwards(label, axis) and not (angles < 0).any() else 1


def with_hemispheres(
    table: Table,
    places: tuple[int, int],
    pair: tuple[np.ndarray, np.ndarray],
    west_positive: bool,
    on_dem: OnDem,
) -> tuple[np.ndarray, np.ndarray]:
    """Apply a hemisphere that a header names, unless the DEM shows the other one.

    With ``west_positive`` the caller negates the longitudes, so the header must not do it too.
    """
    axes, labels = ("lon", "lat"), [table.labels[place] for place in places]
    signs = [sign_by_name(*each) for each in zip(labels, axes, pair, strict=True)]
    signs[0] = 1 if west_positive else signs[0]
    for n, axis in enumerate(axes):
        if not headers.mentions_backwards(labels[n], axis) or (pair[n] < 0).any():
            continue
        named, by_option = signs[n], -1 if n == 0 and west_positive else 1
        fits = {}
        for sign in (named, -named):
            signs[n] = sign
            fits[sign] = on_dem(signs[0] * pair[0], signs[1] * pair[1])
        by_dem = fits[-named] and not fits[named]
        signs[n] = -named if by_dem else named
        sides = ("east", "west") if axis == "lon" else ("north", "south")
        taken, other = sides if signs[n] * by_option > 0 else sides[::-1]
        against = "the stations would be off the DEM" if by_dem else "the header does not say so"
        subject = f"the hemisphere of the column {table.header[places[n]]!r} in {table.name}"
        candidates = [Candidate(1, taken, ""), Candidate(-1, other, "", against, ruled_out=True)]
        choose(subject, candidates, lambda *_: np.inf)
        if by_dem or signs[n] < 0:
            log.info(
                f"{table.name}: the column {table.header[places[n]]!r} was read as degrees "
                f"{taken}, {'where the DEM lies' if by_dem else 'as its name says'}."
            )
    return signs[0] * pair[0], signs[1] * pair[1]


def _digits(packed: np.ndarray, form: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The degrees, the whole minutes, and the rest in seconds."""
    whole, rest = np.divmod(np.round(np.abs(packed) * _PACKED[form], 9), 1)
    degrees, minutes = np.divmod(whole, 100)
    return degrees, minutes, np.round(rest * (60 if form == "ddmm" else 100), 7)


def unpacked(packed: np.ndarray, form: str) -> np.ndarray:
    """Degrees, with NaN where the minutes or the seconds are impossible."""
    if form == "degrees":
        return packed
    degrees, minutes, seconds = _digits(packed, form)
    size = degrees + minutes / 60 + seconds / 3600
    return np.where((minutes < 60) & (seconds <= 60), np.copysign(size, packed), np.nan)


def could_be(form: str, x: np.ndarray, y: np.ndarray) -> bool:
    """Whether nearly all these numbers give a longitude and a latitude in this packed form."""
    known = np.isfinite(x + y)
    lon, lat = unpacked(x[known], form), unpacked(y[known], form)
    return bool(known.any() and np.mean((np.abs(lon) <= 360) & (np.abs(lat) <= 90)) >= 0.98)


def _trials(packed: np.ndarray) -> int:
    """How many independent chances decimal degrees had to show 60 or more 'seconds'.

    Close stations count once. A survey that covers less than 0.02°, or whose stations are on a
    regular grid, can avoid the higher digits without being packed, so it does not count.
    """
    degrees, minutes, seconds = _digits(packed[np.isfinite(packed)], "dd.mmss")
    minute, tens = (degrees * 100 + minutes).tolist(), (seconds // 10).tolist()
    is_scattered = len(set(minute)) >= 3 and len(set(tens)) >= 5
    return len(set(zip(minute, tens, strict=True))) if is_scattered else 0


def form_of(table: Table, x: np.ndarray, y: np.ndarray, on_dem: OnDem) -> str:
    """Whether numbers that look like decimal degrees are so, or are packed as DD.MMSS."""
    rows = sampled_rows(len(x))
    x, y = x[rows], y[rows]
    if not could_be("dd.mmss", x, y) or _trials(x) + _trials(y) < _LEAST_TRIALS:
        return "degrees"
    as_decimal, as_packed = on_dem(x, y), on_dem(unpacked(x, "dd.mmss"), unpacked(y, "dd.mmss"))
    decimal = Candidate("degrees", "decimal degrees", "--angles degrees", released=True)
    packed = Candidate(
        "dd.mmss", "DD.MMSS", "--angles dd.mmss", "the minutes and seconds never reach 60"
    )
    off_dem = "the stations would be off the DEM"
    if as_packed and not as_decimal:
        decimal = replace(decimal, evidence=off_dem, ruled_out=True)
        log.info(
            f"{table.name}: the coordinates were read as degrees, minutes and seconds packed as "
            "DD.MMSS, because their digits and the DEM show it. If that is wrong, give --angles "
            "degrees."
        )
    elif as_decimal and not as_packed:
        packed = replace(packed, evidence=off_dem, ruled_out=True)
    subject = f"the form of the angles in {table.name}"
    return choose(subject, [decimal, packed], lambda *_: np.inf) or "degrees"
