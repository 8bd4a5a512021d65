"""Tables that are read and written by columns, against Python's own functions for one cell."""

import csv
import io

import numpy as np
import pytest

from tcgrid.io.stations import numbers
from tcgrid.io.write import csv_text, formula_escape, number_text
from tcgrid.model.packed_rows import PackedRows


@pytest.mark.parametrize("decimals", [3, 5, 7])
@pytest.mark.parametrize("largest", [0, 4, 8, 20])
def test_numbers_have_the_digits_of_a_format(decimals, largest):
    random = np.random.default_rng(decimals + largest)
    values = random.normal(size=500) * 10.0 ** random.uniform(-9, largest, 500)
    values[:5] = 0.0, -0.0, np.nan, 1 - 1e-9, -np.inf if largest > 8 else -1
    expected = [
        f"{np.round(each, decimals) + 0:.{decimals}f}".replace("nan", "") for each in values
    ]
    assert number_text.as_texts([(values, decimals)]) == expected
    both = number_text.as_texts([(values, decimals)] * 2, "\t")
    assert both == [f"{each}\t{each}" for each in expected]


def random_cells(seed, letters, count):
    random = np.random.default_rng(seed)
    return ["".join(random.choice(list(letters), random.integers(0, 5))) for _ in range(count)]


@pytest.mark.parametrize("letters", ["0123.-+ ", "A1-:($", 'aş,\t"\n\r =@'])
@pytest.mark.parametrize("width", [1, 3])
def test_lines_are_read_back_by_the_csv_module(letters, width):
    columns, live = [random_cells(seed, letters, 300) for seed in range(width)], []
    text = csv_text.as_lines(columns, ",", live)
    rows = list(zip(*columns, strict=True))
    expected = [["'" * formula_escape.is_live(cell) + cell for cell in row] for row in rows]
    assert list(csv.reader(io.StringIO(text, newline=""))) == expected
    assert live == [cell for row in rows for cell in row if formula_escape.is_live(cell)]


@pytest.mark.parametrize("mark", [".", ","])
@pytest.mark.parametrize("axis", ["", "lat"])
def test_the_quick_reading_of_numbers_is_the_careful_one(mark, axis):
    cells = [*random_cells(1, "0189+-eE .,", 600), "1_0", "inf", "1e999", "٣"]
    # A cell that is no number makes its whole run go the careful way.
    careful = numbers.parse([*cells, "?"], "", mark, axis)[:-1]
    quick = [numbers.parse([cell], "", mark, axis)[0] for cell in cells]
    np.testing.assert_array_equal(quick, careful)
    assert np.isfinite(careful).sum() > 100


def test_packed_rows_come_back_whole():
    cells = [cell + "\0" * (n % 997 == 0) for n, cell in enumerate(random_cells(2, "ab", 500) * 30)]
    rows = [cells[n : n + 1 + n % 3] for n in range(0, 15000, 3)] + [["x"] * 4]
    packed, padded = PackedRows(rows), [(row + [""] * 4)[:4] for row in rows]
    assert list(packed) == padded
    assert packed[::70] == packed[::70] == padded[::70]
    assert packed.column(3) == [row[3] for row in padded]
