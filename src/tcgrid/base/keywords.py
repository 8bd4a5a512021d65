"""Translates the flags in a message into the keywords that a Python user writes.

Every message is written once, with flags. For a Python user, ``--station-height free`` becomes
``station_height='free'``, and ``--dem-units ft`` becomes ``read_terrain(..., units='ft')``.
tests/test_keywords.py checks the tables here against the messages and the public signatures.
"""

import contextlib
import os
import re
from collections.abc import Collection, Iterable, Iterator
from contextvars import ContextVar
from typing import NamedTuple

# A command takes all its options at once, but in Python these belong to a reader or a class.
FLAGS_OF_PARTS = {
    "read_terrain": "--dem-crs --dem-units --dem-nodata --dem-positive --dem-shift --dem-geoid "
    "--nodata --no-sea --sea-mask --lake-surface --lake-bed --ice-surface --ice-bed --layer-units "
    "--density-grid",
    "read_stations": "--crs --lon-column --lat-column --height-column --id-column --height-units "
    "--height-offset --geoid --sheet --encoding --decimal --layout --dummy --west-positive "
    "--height-positive --depth-column --platform-column --instrument-height --near-points "
    "--near-zones --near-radius --angles",
    "Dem": "--dem-crs",
    "Prism": "--option --middle-radius --middle-cell --outer-cell --exact-below --point-above "
    "--tops",
    "Sector": "--template --refine --tops",
    "Cone": "--rays --rings",
    "Triangle": "--rays --rings",
    "Fft": "--linear",
    "Isostasy": "--compensation-depth --density-contrast --rigidity --balance --isostasy-radius "
    "--indirect-effect --no-indirect-effect",
    "Uncertainty": "--dem-error --dem-correlation --position-error --height-error --density-error "
    "--missing-relief",
}
# These are keywords of the function that does the command's job. Each is listed only once.
FLAGS_OF_JOBS = {
    "correct": "--dem --radius --inner-radius --density --water-density --lake-density "
    "--ice-density --method --tolerance --station-height --fit --flat-earth --zones "
    "--topographic-effect --uncertainty --threads --max-memory --strict --scheduler "
    "--filter-length --line-column",
    "reduce": "--preset --normal-gravity --atmosphere --no-atmosphere --deep-valley "
    "--no-deep-valley --potsdam-shift --gravity-offset --disturbance --faye --rudzki --isostasy "
    "--gravity-column --tc-column --ground-column --cap-radius --geoid-separation",
    "field": "--fields --reference --save-reference --potential-tolerance --gradient-tolerance",
    "field_grid": "--step --spacing --bounds --like --increment --grid-crs --clearance --level "
    "--on-bed",
    "anomaly_map": "--max-distance --keep-outliers --upward --title",
    "compare": "--methods",
    "fetch": "--near --resolution --cache --offline --max-size --dry-run",
    "reproduce": "--stations --seed --draws",
    "interpret.density": "--trend --block",
    "interpret.depth": "--shape --base-level --smooth --confidence --contrast --contrast-error "
    "--surface-depth --column --distance-column --line --width",
    "interpret.derivative": "--quantity --operator --gridder",
    "interpret.interpolate": "--markers --neighbours --relief-error",
}
# The flags whose keyword is not their own name.
RENAMED = {
    "--dem": "terrain",
    "--dem-crs": "crs",
    "--dem-units": "units",
    "--dem-nodata": "nodata_value",
    "--dem-positive": "positive",
    "--dem-shift": "shift",
    "--dem-geoid": "geoid",
    "--dummy": "dummies",
    "--compensation-depth": "depth",
    "--density-contrast": "contrast",
    "--isostasy-radius": "radius",
    "--indirect-effect": "indirect",
    "--no-indirect-effect": "indirect",
}
# Wording for what only the command has, and for phrases that suit only a flag.
WORDING = {
    "-o": "the output path",
    "another -o": "another `resume` folder",
    "--figure": "the figure's path",
    "--report": "the report's path",
    "--csv-as-typed": "as_typed=True",
    "--keep-crs": "keep_crs=True",
    "--coverage": "the command `tcgrid grid --coverage`",
    "--coverage FILE": "the command `tcgrid grid --coverage`",
    "--restart": "an empty `resume` folder",
    "give --restart": "delete the `resume` folder",
    "Give --restart": "Delete the `resume` folder",
    "--dem auto": "fetch(...)",
    "another --dem": "another entry in `terrain`",
    "each --dem": "each DEM",
}
# The flags that take no value, besides those that start with --no-.
SWITCHES = {
    "--west-positive", "--linear", "--indirect-effect", "--missing-relief", "--flat-earth",
    "--topographic-effect", "--uncertainty", "--strict", "--atmosphere", "--deep-valley",
    "--disturbance", "--faye", "--rudzki", "--offline", "--dry-run", "--smooth", "--on-bed",
    "--geoid-separation", "--keep-outliers",
}  # fmt: skip
# The words that are a flag's value when they follow it. Any other word is part of the sentence.
_UNITS = "m|ft|us-ft|dm|cm|mm|km|fathom"
_WORDS = {
    "--station-height": "auto|blend|dem|free",
    "--method": "adaptive|prism|sector|cone|triangle|fft|exact|differential|height|slope",
    "--gridder": "kriging|triangles|band",
    "--fit": "none",
    "--zones": "hammer|hayford",
    "--crs": "local",
    "--dem-crs": "local",
    "--dem-units": _UNITS,
    "--height-units": _UNITS,
    "--layer-units": _UNITS,
    "--dem-positive": "up|down|auto",
    "--height-positive": "up|down",
    "--dem-geoid": "auto",
    "--nodata": "fill|sea",
    "--decimal": "point|comma",
    "--angles": r"degrees|dd\.mmss|ddmmss|ddmm",
    "--dummy": "none",
    "--layout": "usgs",
    "--encoding": r"cp\d+|utf-\d+|latin-1",
    "--option": "I|II|III|IV",
    "--middle-cell": "dem",
    "--tops": "flat|sloping",
    "--template": "hayford|hammer|hammer82",
    "--preset": "nagd2005|usgs|classical",
    "--normal-gravity": "grs80|wgs84|grs67|1930",
    "--isostasy": "airy|pratt|regional",
    "--balance": "mass|pressure",
    "--fields": "potential|attraction|gradients|helmert",
    "--shape": "auto|sphere|horizontal-cylinder|vertical-cylinder|fault|surface",
    "--quantity": "second-derivative|gradient|curvature",
    "--operator": "yasar|haalck|elkins|rosenbach|fft",
}

# A word ends at a space or at punctuation. In 'a.csv', 'a/b' or 'a-b' it does not end after 'a'.
_START = r"(?<![^\s(])"
_END = r"(?=[.,;:)]*(?:\s|$))"
_NUMBER = r"[-+]?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
_QUOTED = r"'[^'\n]*'|\"[^\"\n]*\""
_VALUE = re.compile(
    rf" (?:(?P<text>{_NUMBER}(?: ?(?:k?m|ft|[MG]B|min)|s|sx\d+s)|EPSG:\d+)"
    rf"|(?P<literal>{_NUMBER}|{_QUOTED})"
    rf"|(?P<placeholder>GRID|FILE|NAME|LENGTH|VALUE|CRS|UNIT|N|[A-Z]+\d?(?:,[A-Z]+\d?)+)){_END}"
)
_FLAG = r"--[a-z]+(?:-[a-z]+)*"
_PHRASES = "|".join(map(re.escape, sorted(WORDING, key=len, reverse=True)))
_KNOWN = {
    flag
    for table in (FLAGS_OF_PARTS, FLAGS_OF_JOBS)
    for flags in table.values()
    for flag in flags.split()
}


class Caller(NamedTuple):
    """The public function or class that the user called."""

    name: str = ""
    parameters: Collection[str] = ()


_caller: ContextVar[Caller | None] = ContextVar("caller", default=None)
_users_texts: set[str] = set()  # names that look as if they contain a flag
_is_command = False  # not a ContextVar, because it must also reach the command's threads


@contextlib.contextmanager
def as_command() -> Iterator[None]:
    """Keep the flags in every message of this process."""
    global _is_command
    before, _is_command = _is_command, True
    try:
        yield
    finally:
        _is_command = before


@contextlib.contextmanager
def called(caller: Caller, arguments: Iterable[object]) -> Iterator[None]:
    """Note the user's call. The calls that tcgrid makes inside it do not replace it."""
    for argument in arguments:
        _remember(argument)
    token = _caller.set(_caller.get() or caller)
    try:
        yield
    finally:
        _caller.reset(token)


def current_caller() -> Caller | None:
    return _caller.get()


def _remember(argument: object) -> None:
    """Protect a name such as 'run --radius 5km.csv', also in the messages of later calls."""
    is_short_list = isinstance(argument, list | tuple) and len(argument) <= 1000
    for each in argument if is_short_list else [argument]:  # type: ignore[attr-defined]
        if isinstance(each, str | os.PathLike):
            for name in re.split(r"[/\\]", os.fsdecode(each)):
                if " " in name and re.search(rf"{_START}(?:{_FLAG}|-o\b)", name):
                    _users_texts.add(name)


def keyword_of(flag: str) -> str:
    return RENAMED.get(flag) or flag[2:].removeprefix("no-").replace("-", "_")


def _owners(flag: str, caller: Caller) -> list[str]:
    """The readers or classes that take a flag's keyword, or none if the caller takes it itself."""
    owners = [name for name, flags in FLAGS_OF_PARTS.items() if flag in flags.split()]
    if caller.name in FLAGS_OF_PARTS:  # the crs of read_terrain is not that of read_stations
        is_callers = caller.name in owners
    else:  # and the radius of reduce is not that of Isostasy
        is_callers = flag not in RENAMED and keyword_of(flag) in caller.parameters
    return [] if is_callers else [name for name in owners if name != "Dem"]


def _value_after(flag: str, text: str, start: int) -> tuple[str | None, str, int]:
    """A flag's value as Python, any alternatives that follow it, and where they end in the text."""
    if flag.startswith("--no-") or flag in SWITCHES:
        return str(flag in SWITCHES), "", start
    if words := _WORDS.get(flag):
        choices = re.compile(rf" ({words})((?:(?:,| or| and) (?:{words}))*){_END}")
        if found := choices.match(text, start):
            others = re.sub(rf"(?<= )({words}){_END}", r"'\1'", found[2])
            return repr(found[1]), others, found.end()
    if found := _VALUE.match(text, start):
        value = repr(found["text"]) if found["text"] else found["literal"] or "..."
        return value, "", found.end()
    return None, "", start


def _as_argument(flag: str, value: str | None, caller: Caller) -> str:
    keyword = "dem" if (flag, caller.name) == ("--dem", "read_terrain") else keyword_of(flag)
    if owners := _owners(flag, caller):
        return " or ".join(
            f"{name}({'..., ' if name.islower() else ''}{keyword}={value or '...'})"
            for name in owners
        )
    return f"`{keyword}`" if value in (None, "...") else f"{keyword}={value}"


def for_caller(text: str, caller: Caller | None = None) -> str:
    """A message as its reader needs it: with flags for the command, and keywords for Python.

    Quoted text and the names of the user's files are not changed.
    """
    if _is_command:
        return text
    caller = caller or current_caller() or Caller()
    protected = "|".join([*map(re.escape, tuple(_users_texts)), rf"{_START}(?:{_QUOTED})"])
    pattern = re.compile(rf"{protected}|{_START}(?P<option>{_PHRASES}|{_FLAG}){_END}")
    pieces, end = [], 0
    while found := pattern.search(text, end):
        pieces.append(text[end : found.start()])
        option, end = found["option"], found.end()
        if option in WORDING:
            pieces.append(WORDING[option])
        elif option in _KNOWN:
            value, others, end = _value_after(option, text, end)
            pieces.append(_as_argument(option, value, caller) + others)
        else:
            pieces.append(found[0])
    # Flags that are typed together go into one call.
    return re.sub(
        r"(?:read_stations\(\.\.\., [^()]*\) ?){2,}",
        lambda calls: calls[0].replace(") read_stations(...,", ","),
        "".join(pieces) + text[end:],
    )
