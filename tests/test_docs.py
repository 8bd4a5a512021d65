"""The examples in the docs run, and their links lead somewhere."""

import re
import shlex

import pytest
from support import ROOT, TEST_DATA, public_data

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"^```(sh|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)
PUBLIC_DATA = (
    "southern_africa/southern-africa-gravity.csv",
    "southern_africa/southern_africa_dted0_30s.tif",
    "global/earth-topography-10arcmin.nc",
)


def examples(page, with_data):
    return [
        each
        for each in EXAMPLE.findall(page.read_text("utf-8"))
        if ("africa" in each[1]) == with_data
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("page", "with_data"),
    [
        pytest.param(page, each, id=f"{page.stem}-{each}")
        for page in PAGES
        for each in (False, True)
        if examples(page, each)
    ],
)
def test_the_examples_run(page, with_data, command, tmp_path):
    for path in (public_data(name) for name in PUBLIC_DATA if with_data):
        (tmp_path / path.name).symlink_to(path)
    command("demo")
    for language, text in examples(page, with_data):
        if language == "python":
            exec(text, {})
            continue
        for words in (
            shlex.split(line) for line in text.splitlines() if line.startswith("tcgrid ")
        ):
            command(*words[1:])
            assert "-o" not in words or (tmp_path / words[words.index("-o") + 1]).stat().st_size


@pytest.mark.parametrize(
    "page", [*PAGES, ROOT / "CONTRIBUTING.md", TEST_DATA / "README.md"], ids=lambda page: page.stem
)
def test_the_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#]+)", page.read_text("utf-8"))
    assert [
        target
        for target in targets
        if not (target.startswith("https://") or (page.parent / target).exists())
    ] == []
