"""The checker of the manual's examples finds what is wrong, and passes what is right."""

import pytest
from doc_outputs import agree, renewed
from doc_runner import check_page, commands_not_run

import tcgrid

REAL = """\
Computed 500 stations in 6.0 s, written to out.csv.
  tc_mgal: 0.226 to 8.747, median 3.5
61,504 nodes in 1.1 s, or 55,875 a second, kept in /home/a/cache.
method,seconds,stations_per_second,rms_mgal
prism,0.04190,453.47054,0.38117
method  seconds  rms_mgal
sector   0.0812    0.4670
"""


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("6.0 s", "12 s"),
        ("55,875", "1,200,000"),
        ("0.04190,453.47054", "2.5,7"),
        ("  0.0812", "11.2500"),
        ("/home/a/cache", "/path/to/cache"),
        ("8.747", "8.748"),
        ("written to", "written\n    to"),
        ("  tc_mgal: 0.226 to 8.747, median 3.5", "..."),
    ],
)
def test_a_harmless_difference_passes(old, new):
    assert old in REAL
    assert agree(REAL.replace(old, new).splitlines(), REAL.splitlines())


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("500", "501"),
        ("61,504", "61,505"),
        ("8.747", "8.749"),
        ("8.747", "8.75"),
        ("0.226", "-0.226"),
        ("3.5", "3.6"),
        ("0.38117", "0.38217"),
        ("0.4670", "0.4680"),
        ("median", "mean"),
        ("out.csv", "other.csv"),
        ("6.0 s", "many s"),
        (", median 3.5", ""),
        (", median 3.5", "\n..."),
        ("prism,0.04190,453.47054,0.38117\n", ""),
        ("sector   0.0812    0.4670\n", ""),
        ("0.4670\n", "0.4670\nDone.\n"),
        ("  tc_mgal: 0.226 to 8.747", "...\n  tc_mgal: 0.226 to 9.747"),
    ],
)
def test_a_wrong_number_word_or_line_fails(old, new):
    assert old in REAL
    assert not agree(REAL.replace(old, new).splitlines(), REAL.splitlines())


def test_a_renewed_output_keeps_its_elisions():
    real = ["note: one", "note: two", "Computed 7 stations.", "median 2.0", "flags: none"]
    shown = ["...", "Computed 5 stations.", "..."]
    assert renewed(shown, real) == ["...", "Computed 7 stations.", "..."]
    shown = ["note: 1", "...", "flags: two"]
    assert renewed(shown, real) == ["note: one", "...", "flags: none"]


def test_a_renewed_output_is_wrapped_and_has_no_path_of_this_machine():
    real = ["Saved in /home/a/cache. " + "A long line. " * 12]
    new = renewed([], real)
    assert len(new) == 2 and new[0].startswith("Saved in /path/to/cache. A long")
    assert agree(new, real)


PAGE = f"""\
<!-- file: a.csv -->
```csv
id,height
A,12
```

```sh
pip install .
tcgrid \\
    --version > version.txt
```

```python
height = 12
```

1. In a list:

   ```console
   $ head -n 1 a.csv
   id,height
   $ cat version.txt
   tcgrid {tcgrid.__version__}
   ```

```pycon
>>> for factor in (2, 3):
...     print(factor * height)
24
36
>>> height / 0
Traceback (most recent call last):
...
ZeroDivisionError: division by zero
```
"""


@pytest.mark.parametrize(
    ("old", "new"),
    [("   id,height", "   id,depth"), ("24\n36", "25"), ("by zero", "by one"), ("tcgrid 0", "x 0")],
)
def test_a_wrong_page_fails_until_it_is_updated(old, new, command, tmp_path):
    page = tmp_path / "page.md"
    page.write_text(PAGE.replace(old, new))
    with pytest.raises(AssertionError, match="not the real one"):
        check_page(page, command)
    check_page(page, command, update=True)
    assert page.read_text() == PAGE
    check_page(page, command)


@pytest.mark.parametrize(
    ("block", "error"),
    [
        ("sh\ntcgrid correct absent.csv --dem absent.tif", AssertionError),
        ("console\n$ tcgrid correct absent.csv --dem absent.tif\n...", AssertionError),
        ("console\n$ tcgrid --version\nerror: no", AssertionError),
        ("console\n$ ls", AssertionError),
        ("console\ntcgrid --version", AssertionError),
        ("python\n1 / 0", ZeroDivisionError),
        ("pycon\n>>> 1 / 0", ZeroDivisionError),
    ],
)
def test_an_example_that_cannot_run_fails_even_in_an_update(block, error, command, tmp_path):
    page = tmp_path / "page.md"
    page.write_text(f"```{block}\n```\n")
    with pytest.raises(error):
        check_page(page, command, update=True)


@pytest.mark.parametrize(
    "block",
    [
        "text\ntcgrid demo",
        "\n$ tcgrid demo",
        "bash\n.venv/bin/tcgrid demo",
        "sh\ntcgrid demo | less",
        "sh\nfor n in 1 2; do tcgrid demo; done",
    ],
)
def test_a_command_that_would_not_be_run_is_found(block):
    assert commands_not_run(f"```{block}\n```\n") == [block.split("\n")[1]]
    assert commands_not_run(PAGE) == []
