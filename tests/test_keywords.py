"""Messages to Python users name keywords that exist. The command's messages keep their flags."""

import inspect
import operator
import pickle
import re
from concurrent.futures import ThreadPoolExecutor

import pytest
import test_wording
import typer.main
from support import hill_stations, hills_file

import tcgrid
from tcgrid.base import keywords
from tcgrid.base.errors import warn
from tcgrid.base.keywords import Caller, for_caller
from tcgrid.cli import app

TABLE = keywords.FLAGS_OF_PARTS | keywords.FLAGS_OF_JOBS
# A flag before a backtick ends a whole command that is quoted for Python users.
FLAG = re.compile(r"(?<![\w-])(?:--[a-z]+(?:-[a-z]+)*(?![\w`-])|-o\b)")
OPTIONS = [
    option
    for command in typer.main.get_command(app).commands.values()
    for option in command.params
    if option.param_type_name == "option"
]
# Only cli/ names these, so no Python user reads them.
OF_THE_COMMAND = {"--verbose", "--quiet", "--help-all", "--json", "--per-station", "--height"}
OF_THE_COMMAND |= {"--regional", "--errors"}  # in Python, these are parts of the result


def parameters_of(name):
    return inspect.signature(operator.attrgetter(name)(tcgrid)).parameters


@pytest.mark.parametrize("name", TABLE)
def test_each_keyword_is_in_its_public_signature(name):
    assert set(map(keywords.keyword_of, TABLE[name].split())) <= set(parameters_of(name))


def test_the_wording_for_flags_of_the_command_names_what_exists():
    assert "as_typed" in parameters_of("Result.write")
    assert {"resume", "terrain"} <= set(parameters_of("correct"))


def test_every_flag_in_a_message_is_translated():
    texts = {
        text
        for path, _, text in test_wording.messages()
        if path.parent.name not in ("cli", "commands") and path.name != "keywords.py"
    }
    with_flags = [text for text in texts if FLAG.search(text)]
    assert len(with_flags) > 100
    assert [text for text in map(for_caller, with_flags) if FLAG.search(text)] == []


def test_every_option_is_translated():
    """Some messages are given a flag as an argument, or build it from a name."""
    for option in OPTIONS:
        first = "-o" if "-o" in option.opts else option.opts[0]
        for flag in {first, *option.secondary_opts} - OF_THE_COMMAND:
            assert not FLAG.search(python := for_caller(flag))
            assert bool(re.search("=True|=False", python)) == option.is_flag or flag == "--restart"


def test_every_choice_is_read_as_a_value():
    for option in OPTIONS:
        if "|" in (option.metavar or ""):
            for word in filter(re.compile("[a-z0-9-]+").fullmatch, option.metavar.split("|")):
                assert re.search(f"='?{word}", for_caller(f"Give {option.opts[0]} {word}."))


@pytest.mark.parametrize(
    ("caller", "flags", "python"),
    [
        ("correct", "Give --station-height free.", "Give station_height='free'."),
        ("correct", "(--flat-earth is set)", "(flat_earth=True is set)"),
        ("interpret.depth", "with --line X1,Y1,X2,Y2.", "with `line`."),
        ("correct", "--radius must be", "`radius` must be"),
        ("correct", "--radius 21.9 km is", "radius='21.9 km' is"),
        ("correct", "--method height or slope.", "method='height' or 'slope'."),
        ("correct", "--dem-units ft", "read_terrain(..., units='ft')"),
        ("read_terrain", "--dem-units ft", "units='ft'"),
        ("correct", "--geoid GRID or", "read_stations(..., geoid=...) or"),
        ("read_terrain", "--crs EPSG:32636.", "read_stations(..., crs='EPSG:32636')."),
        ("correct", "--no-sea", "read_terrain(..., sea=False)"),
        ("reduce", "--no-sea", "sea=False"),
        ("reduce", "--isostasy-radius", "Isostasy(radius=...)"),
        ("correct", "--middle-cell dem.", "Prism(middle_cell='dem')."),
        ("correct", "--dem-error is", "Uncertainty(dem_error=...) is"),
        ("correct", "--height-column 'z m',", "read_stations(..., height_column='z m'),"),
        (
            "check",
            "--lon-column 2 --lat-column 3",
            "read_stations(..., lon_column=2, lat_column=3)",
        ),
    ],
)
def test_translation(caller, flags, python):
    assert for_caller(flags, Caller(caller, parameters_of(caller))) == python


@pytest.mark.parametrize(
    "text", ["a--dem.csv", "--dem.tif", "runs/--radius/x", "--radius/x", "a '--fit' b", "x-o y"]
)
def test_the_users_text_is_not_changed(text):
    assert for_caller(f"The DEM's {text} lacks --fit.") == f"The DEM's {text} lacks `fit`."


def test_a_file_name_with_spaces_and_a_flag_is_not_changed(tmp_path):
    with pytest.raises(tcgrid.InputError, match="run --radius 5km old.csv"):
        tcgrid.read_stations(tmp_path / "run --radius 5km old.csv")


def test_python_reads_keywords_where_the_command_reads_flags(command, caplog):
    hills_file("dem.tif")
    hill_stations().to_csv("in.csv", index=False)
    words = "correct", "in.csv", "--dem", "dem.tif"
    assert "error: --radius" in command(*words, "--radius", "-1", code=2).err
    assert "another --dem" in command(*words).err
    caplog.clear()
    with pytest.raises(tcgrid.InputError, match="^`radius`"):
        tcgrid.correct("in.csv", "dem.tif", radius=-1)
    tcgrid.correct("in.csv", "dem.tif")
    assert "another entry in `terrain`" in caplog.text
    assert "--" not in caplog.text


def test_threads_and_workers_of_the_command_keep_flags(caplog):
    from_worker = tcgrid.InputError("Give --flat-earth.")
    assert str(from_worker) == "Give flat_earth=True."
    with keywords.as_command(), ThreadPoolExecutor(1) as pool:
        pool.submit(warn, "Give --strict.", 0).result()
        assert str(pickle.loads(pickle.dumps(from_worker))) == "Give --flat-earth."
    assert caplog.messages == ["Give --strict."]
