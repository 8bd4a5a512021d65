"""A user's text stays text in the files that spreadsheets open."""

import csv
import os
import subprocess
import sys

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl.utils.escape import unescape
from support import hill_stations, hills_file

from tcgrid.io.write import output
from tcgrid.model.table import Table

LIVE = [
    "=1+1",
    "@home",
    " =A1",
    "+SUM(1;2)",
    "-A1",
    "−f (2)",
    "-2+3+cmd|' /C calc'!A0",
    "+$B$2*3",
    "-A:A",
]
INERT = [
    "-100E",
    "+200W",
    "-1E5",
    "-12.5e-3",
    "-",
    "- no reading",
    "+90 312",
    "a=b",
    "-100E20N",
    "'=1",
]


def test_only_live_cells_get_an_apostrophe(command):
    hills_file("dem.tif")
    names = LIVE + INERT
    hill_stations(len(names)).assign(id=names, **{"=note": "x"}).to_csv("in.csv", index=False)
    words = "correct", "in.csv", "--dem", "dem.tif", "--radius", "2km"
    done = command(*words)
    header, *rows = csv.reader(done.out.splitlines())
    assert [row[0] for row in rows] == [f"'{name}" for name in LIVE] + INERT
    assert "'=note" in header
    assert "--csv-as-typed" in done.err
    command(*words, "--csv-as-typed", "-o", "out.csv")
    with open("out.csv", encoding="utf-8") as file:
        assert [row[0] for row in csv.reader(file)][1:] == names


_PIECES = st.sampled_from(
    ["_x0041_", "_x", "0041", "_", "=", "\r", "\0", "\uffff", "\ufffe", "\ud800"]
)


@pytest.mark.slow
@settings(max_examples=15, derandomize=True, deadline=None)
@given(
    st.lists(st.lists(_PIECES | st.characters(), max_size=6).map("".join), min_size=20, max_size=20)
)
def test_any_text_comes_back_from_a_workbook(tmp_path_factory, texts):
    path, texts = tmp_path_factory.mktemp("book") / "out.xlsx", [f"a{text}z" for text in texts]
    output.write_table(path, Table("t", ["id"], [[text] for text in texts], ()), {}, 0)
    cells = [cell.value for cell in openpyxl.load_workbook(path).active["A"][1:]]
    assert list(map(unescape, cells)) == texts


def test_text_too_long_for_a_sheet_is_refused(command):
    hills_file("dem.tif")
    hill_stations(2).assign(note="x" * 40000).to_csv("in.csv", index=False)
    words = "correct", "in.csv", "--dem", "dem.tif", "--radius", "2km", "-o", "out.xlsx"
    assert "40,000 characters" in command(*words, code=2).err


@pytest.mark.slow
@pytest.mark.parametrize("page", ["cp437", "cp932", "cp1251"])
def test_help_prints_in_any_code_page(page):
    for name in ("correct", "field"):
        run = subprocess.run(
            [sys.executable, "-m", "tcgrid", name, "--help"],
            env={**os.environ, "PYTHONIOENCODING": page, "COLUMNS": "200"},
            capture_output=True,
            check=True,
        )
        assert b"kg/m^3" in run.stdout
