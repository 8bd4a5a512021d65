"""The examples in README.md and docs/ run, their outputs are real, and the links lead somewhere.

The examples of a page run in order, in an empty folder in which ``tcgrid demo`` has been run. The
language of a fenced block says what is done with it:

sh
    Each ``tcgrid`` command is run. Other commands, such as those that install, are not.
console
    Each ``$ command`` is run, and the lines after it are compared with its standard error and then
    its standard output. ``cat FILE`` and ``head -n N FILE`` also work. A command must succeed,
    unless the page shows a line that starts with ``error:``.
python, pycon
    The code is run. In ``pycon``, the output of each ``>>>`` statement is compared.

A block directly after a line ``<!-- file: NAME -->`` is saved under that name. A public data file
is used by its plain name; doc_runner.py lists these files. doc_outputs.py says how outputs are
compared. To rewrite the outputs that a page shows, run this and then read the changes:

    TCGRID_UPDATE_DOCS=1 python -m pytest tests/test_docs.py -k PAGE
"""

import os
import re
import sys

import pytest
from doc_pages import PAGES, examples_in, without_blocks
from doc_runner import check_page, commands_not_run
from support import ROOT, TEST_DATA


def named(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.stem)


@pytest.mark.slow
@named([page for page in PAGES if examples_in(page.read_text("utf-8"))])
def test_the_examples_run_as_shown(page, command, monkeypatch):
    monkeypatch.setenv("COLUMNS", "100")
    # Otherwise a usage line names the program "python -m pytest".
    monkeypatch.setattr(sys.modules["__main__"], "__package__", None)
    command("demo")
    check_page(page, command, update=os.environ.get("TCGRID_UPDATE_DOCS") == "1")


@named(PAGES)
def test_no_command_is_left_unrun(page):
    assert commands_not_run(page.read_text("utf-8")) == []


def anchors(page):
    headings = re.findall(r"^#+ (.*)", without_blocks(page.read_text("utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def leads_somewhere(page, link):
    name, _, anchor = link.partition("#")
    target = page.parent / name if name else page
    return target.exists() and (not anchor or anchor in anchors(target))


@named([*PAGES, ROOT / "CONTRIBUTING.md", TEST_DATA / "README.md"])
def test_the_links_lead_somewhere(page):
    prose = re.sub(r"\$\$.*?\$\$", "", without_blocks(page.read_text("utf-8")), flags=re.DOTALL)
    links = re.findall(r"\]\((?!https?://)([^)\s]+)\)", prose)
    assert [link for link in links if not leads_somewhere(page, link)] == []
