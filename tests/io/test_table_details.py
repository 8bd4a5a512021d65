"""Which part of a file is read, where its header is, and the datum of a fixed layout."""

import json
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from support import GEOD, hills_file, table

import tcgrid

HEADER = ["id", "lon", "lat", "height"]
ROWS = [["A", 33.001, 39.002, 264.7], ["B", 33.004, 39.001, 251.55], ["C", 32.992, 39.01, 199.0]]
OLD_ROWS = [[*row[:3], row[3] + 50] for row in ROWS]
HEIGHTS = [264.7, 251.55, 199.0]
STATIONS, OLD = [HEADER, *ROWS], [HEADER, *OLD_ROWS]
TIES = [["loop", "drift", "misfit"], [1, 0.02, 0.01], [2, 0.03, 0.02]]


@pytest.fixture(autouse=True)
def in_scratch_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


def heights(path, **options):
    return list(tcgrid.read_stations(path, **options).height)


def warnings_in(caplog):
    return [record.getMessage() for record in caplog.records if record.levelname == "WARNING"]


def as_csv(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def workbook(hidden=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        page.sheet_state = "hidden" if title in hidden else "visible"
        for row in rows:
            page.append(row)
    book.active = [title in hidden for title in sheets].index(False)
    book.save("in.xlsx")
    return "in.xlsx"


def archive(files):
    with zipfile.ZipFile("in.zip", "w") as packed:
        for name, rows in files.items():
            packed.writestr(name, rows if isinstance(rows, str) else as_csv(rows))
    return "in.zip"


@pytest.mark.parametrize(
    "sheets",
    [
        {"hidden": ["old"], "old": OLD, "final": STATIONS},
        {"hidden": ["data"], "cover": [["A survey"]], "ties": TIES, "data": STATIONS},
        {"ties": TIES, "data": STATIONS, "Sheet3": []},
        {"data": STATIONS, "copy": STATIONS},
    ],
    ids=["hidden old", "hidden stations", "other numbers", "copy"],
)
def test_the_only_sheet_that_can_be_the_survey_is_read(sheets, caplog):
    assert heights(workbook(**sheets)) == HEIGHTS
    assert not warnings_in(caplog)


def test_a_hidden_sheet_can_be_named():
    assert heights(workbook(["old"], old=STATIONS, final=OLD), sheet="old") == HEIGHTS


def test_two_sheets_of_stations_are_a_question(command):
    with_gravity = lambda rows: [[*HEADER, "gravity"], *([*row, 980050] for row in rows)]
    path = workbook(**{"day 1": with_gravity(ROWS), "day 2": with_gravity(OLD_ROWS)})
    assert "--sheet 'day 2'" in command("reduce", path, "-o", "out.csv").err
    assert list(table("out.csv").height) == HEIGHTS
    choices = json.loads(Path("out.csv.json").read_text())["choices"]
    assert ("'day 1'", "assumed") in [(each["chosen"], each["status"]) for each in choices]
    assert "--sheet 'day 2'" in command("reduce", path, "--strict", code=2).err
    command("reduce", path, "--strict", "--sheet", "day 2")


@pytest.mark.parametrize(
    "files",
    [
        {"stations.csv": STATIONS, "readme.txt": "Surveyed in 2019, with 2 meters.\n"},
        {"stations.csv": STATIONS, "ties.csv": TIES},
        {"stations.csv": STATIONS, "stations.txt": as_csv(STATIONS).replace(",", " ")},
    ],
    ids=["readme", "other numbers", "copy"],
)
def test_the_only_file_that_can_be_the_survey_is_read(files, caplog):
    assert heights(archive(files)) == HEIGHTS
    assert not warnings_in(caplog)


def test_two_files_of_stations_are_a_question(caplog):
    assert heights(archive({"new.csv": STATIONS, "old.txt": OLD})) == HEIGHTS
    assert "'old.txt'" in warnings_in(caplog)[0]
    path = archive({"old.csv": OLD, "new.csv": STATIONS})
    with pytest.raises(tcgrid.InputError, match=r"old\.csv.*new\.csv"):
        heights(path)
    assert heights(path, sheet="new.csv") == HEIGHTS


def test_a_file_with_unusual_names_is_not_dropped_for_a_list_of_bases():
    path = archive({"survey.csv": [["id", "a", "b", "c"], *ROWS], "bases.txt": OLD})
    assert heights(path, lon_column="a", lat_column="b", height_column="c") == HEIGHTS


@pytest.mark.slow
@pytest.mark.parametrize("parts", [["waypoints"], ["track"], ["waypoints", "track"]], ids=str)
def test_the_empty_layers_of_gpx_are_no_question(parts, caplog):
    def points(tag, rows):
        point = '<{0} lon="{2}" lat="{3}"><ele>{4}</ele><name>{1}</name></{0}>'
        return "".join(point.format(tag, *row) for row in rows)

    texts = {
        "waypoints": points("wpt", ROWS),
        "track": f"<trk><trkseg>{points('trkpt', OLD_ROWS if parts[1:] else ROWS)}</trkseg></trk>",
    }
    body = "".join(texts[part] for part in parts)
    Path("in.gpx").write_text(f'<?xml version="1.0"?><gpx version="1.1" creator="x">{body}</gpx>')
    assert heights("in.gpx", height_column="ele") == HEIGHTS
    assert ["track_points" in text for text in warnings_in(caplog)] == [True] * (len(parts) - 1)


@pytest.mark.parametrize("names", [["53m", "170m"], [2019, 2020]], ids=str)
@pytest.mark.parametrize("form", [",", " ", "title", "xlsx"])
def test_headers_that_look_like_numbers(names, form):
    rows = [[*HEADER, *names], *([*row, 0.12, 0.31] for row in ROWS)]
    text = as_csv(rows)
    Path("in.txt").write_text(
        f"Survey,12,2019\n{text}" if form == "title" else text.replace(",", form)
    )
    assert heights(workbook(data=rows) if form == "xlsx" else "in.txt") == HEIGHTS


def test_a_first_station_with_words_that_could_be_headers_is_kept():
    Path("in.csv").write_text("station,33.0,39.0,100,east,north\nB,33.1,39.1,200,west,south\n")
    assert heights("in.csv", lon_column=2, lat_column=3, height_column=4) == [100, 200]


ALIGNED = """\
 id        lon        lat  height    gravity
S01 33,0002486 39,7471459   264,7 980055,273
S02 33,0094648 39,7545852  251,55 980059,311
S03  32,992524 39,7467159     199 980067,421
"""
PLAIN = as_csv(STATIONS)


@pytest.mark.parametrize(
    "text",
    [
        ALIGNED,
        f"Survey of May, 2019\n{ALIGNED}",
        f"station x y height\n{PLAIN}",  # a title that looks like an aligned header
        f"```csv\n{PLAIN}```\n",
        PLAIN.replace("\n", "\n,-,-,-\n", 1),
        PLAIN.replace("\n", "\n---,---,---,---\n", 1).replace(",", " | "),
    ],
    ids=["decimal commas", "with a title", "commas as separators", "fence", "no units", "rule"],
)
def test_forms_of_a_text_table(text):
    Path("in.txt").write_text(text)
    assert heights("in.txt") == HEIGHTS


@pytest.mark.slow
@pytest.mark.parametrize("names", ["dx dy dH", "dX dY dH_m", "DX DY DH"])
def test_near_points_in_any_case(names):
    dem = hills_file("dem.tif", size=60)

    def corrected(names):
        offsets = [[20, 0, 3.0], [0, 20, -2.0], [-20, 0, 1.0], [0, -20, 4.0]]
        points = pd.DataFrame(offsets, columns=names.split()).assign(id="A")
        one = {"id": ["A"], "lon": [33.0], "lat": [39.0], "height": [1290.0]}
        return tcgrid.correct(
            tcgrid.read_stations(one, near_points=points, near_radius=20), dem, radius=500
        ).tc

    assert corrected(names) == corrected("dx dy dh")


def test_an_empty_column_of_gravity_is_reported_as_empty(command):
    Path("in.csv").write_text(as_csv([[*HEADER, "gravity"], *([*row, ""] for row in ROWS)]))
    assert "'gravity': there are no numbers" in command("reduce", "in.csv", code=2).err


def usgs_row(name, lon, lat, feet=1000.0):
    angles = f"{int(lat):3}{round(lat % 1 * 6000):4}{int(lon):4}{round(lon % 1 * 6000):4}"
    return f"{name:8}{angles}{round(feet * 10):6}7998765\n"


def test_the_usgs_layout_is_on_nad27(caplog):
    """Meades Ranch is the origin of NAD27, at 39°13'26.686"N, 98°32'30.506"W. The National Geodetic
    Survey gives it on NAD83 as 39°13'26.712"N, 98°32'31.746"W, which is 29.7 m further west."""
    Path("in.txt").write_text(usgs_row("MEADES", 98.5418, 39.224))
    read = lambda **crs: tcgrid.read_stations("in.txt", layout="usgs", west_positive=True, **crs)
    moved, as_typed = read(), read(crs=4326)
    assert (as_typed.lon[0], as_typed.lat[0]) == pytest.approx((-98.5418, 39.224), abs=1e-4)
    azimuth, _, distance = GEOD.inv(as_typed.lon[0], as_typed.lat[0], moved.lon[0], moved.lat[0])
    assert distance == pytest.approx(29.7, abs=10)  # the accuracy of a shift without grids
    assert azimuth == pytest.approx(-90, abs=20)
    assert not warnings_in(caplog)


@pytest.mark.slow
def test_pieces_that_were_saved_on_the_wrong_datum_are_computed_again(command, monkeypatch):
    """The piece is made to look like one of release 0.2, which had no array of platforms."""
    hills_file("dem.tif", at=(-122.7, 38.8), size=60, surface=lambda lon, lat: 300 + 0 * lon)
    Path("in.txt").write_text(usgs_row("A", 122.7, 38.8) + usgs_row("B", 122.701, 38.801))
    words = "correct in.txt --layout usgs --west-positive --dem dem.tif --radius 500 -o out.csv"
    with monkeypatch.context() as patch:
        patch.setattr("tcgrid.io.journal._PATIENCE", -1)
        patch.setattr("tcgrid.io.journal.Journal.remove", lambda self: None)
        assert "NAD27" in command(*words.split()).err
    expected = table("out.csv").tc_mgal
    (path,) = Path("out.csv.resume").glob("piece-*.npz")
    with np.load(path) as file:
        saved = {name: file[name] for name in file if name != "platform"}
    np.savez(path, **saved | {"rings": saved["rings"] + 1000})
    assert "2 stations; they are computed again" in command(*words.split()).err
    assert table("out.csv").tc_mgal.equals(expected)
