"""What users read has the field's standard terms, and none of the words in PLAIN_WORDS.

Names in the interface, such as ``--dummy`` and ``height_mismatch``, are not checked. To list every
place that has such a word, run ``python tests/test_wording.py``.
"""

import ast
import inspect
import re
from pathlib import Path

import pytest
import typer.main
from doc_pages import PAGES, without_blocks
from support import ROOT

import tcgrid
from tcgrid.cli import app

# Each word to avoid, as a pattern, and what to write in its place.
PLAIN_WORDS = {
    "bends?|bending|bent|bumps?": "adjust the DEM near the station",
    "mismatch(?:es)?": "height difference",
    "speaks?|spoke|ha(?:s|ve) no say": "is used in the fit",
    "foretold|foretells?": "predicted",
    "the move": "the shift",
    "lattices?": "grid of nodes",
    "collars?": "transition zone, or flat border",
    "dummy|dummies": "no-data value",
    "doubts?": "warning",
    "g[ia]ves? way": "is replaced",
    "honou?r(?:s|ed)?": "uses",
    "mend(?:s|ed)?": "correct",
    "but for": "except for",
    "likewise": "repeat the words",
}
# Code spans, quoted names, link targets and comments.
NOT_PROSE = re.compile(r"``.*?``|`[^`]*`|'\w+'|\"\w+\"|\]\([^)]*\)|<!--.*?-->", re.DOTALL)
SOURCE = ROOT / "src/tcgrid"


def blanked(pattern, text):
    """The text without what matches, and with each line still in its place."""
    return re.sub(pattern, lambda found: " " + "\n" * found[0].count("\n"), text)


def private_words(text):
    """Each word to avoid in a text, as its line's index, the word and the plain term."""
    prose = blanked(NOT_PROSE, text)
    for pattern, plain in PLAIN_WORDS.items():
        pattern = pattern.replace(" ", r"\s+")
        for found in re.finditer(rf"(?<![\w.])(?<!--)(?:{pattern})(?![\w=])", prose, re.IGNORECASE):
            yield prose.count("\n", 0, found.start()), " ".join(found[0].split()), plain


# Each of the following yields texts, each with its file and the number of its first line.


def pages():
    for page in PAGES:
        yield page, 1, without_blocks(page.read_text("utf-8"))


def templates():
    code = re.compile(r"<(script|style).*?</\1>|{{.*?}}|{%.*?%}|{#.*?#}|<[^>]*>", re.DOTALL)
    for path in sorted(SOURCE.rglob("*.html")):
        yield path, 1, blanked(code, path.read_text("utf-8"))


def messages():
    """The source's strings that have a space and are not docstrings: messages and options' help."""
    for path in sorted(SOURCE.rglob("*.py")):
        nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        for node in nodes:
            is_text = isinstance(node, ast.Constant) and isinstance(node.value, str)
            if is_text and " " in node.value and node not in docstrings:
                yield path, node.lineno, node.value.replace("\n", " ")


def public_objects():
    for command in typer.main.get_command(app).commands.values():
        yield command.callback
    for module in (tcgrid, tcgrid.reductions, tcgrid.interpret):
        yield module
        for value in (getattr(module, name) for name in module.__all__):
            yield value
            if inspect.isclass(value):
                members = (each for name, each in inspect.getmembers(value) if name[0] != "_")
                yield from (getattr(member, "fget", member) for member in members)


def docstrings():
    """Those of the public API, and those of the commands, which are their help."""
    parameter_names = re.compile(r"^\w+(?:, \w+)*(?: : .*)?$(?=\n    )", re.MULTILINE)
    for value in map(inspect.unwrap, public_objects()):
        if inspect.isfunction(value) or inspect.isclass(value) or inspect.ismodule(value):
            path = Path(inspect.getfile(value))
            if path.is_relative_to(Path(tcgrid.__file__).parent):
                text = blanked(parameter_names, inspect.getdoc(value) or "")
                yield path, inspect.getsourcelines(value)[1], text


KINDS = (pages, templates, messages, docstrings)


def hits(kind):
    return [
        f"{path}:{first_line + index}: {word!r}; write: {plain}"
        for path, first_line, text in kind()
        for index, word, plain in sorted(private_words(text))
    ]


@pytest.mark.parametrize("kind", KINDS)
def test_users_read_no_private_word(kind):
    assert hits(kind) == []


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_text_is_read(kind):
    assert any("station" in text for _, _, text in kind())


def test_a_word_is_found_in_prose_but_not_in_a_name():
    text = "Give --dummy or dummies=9. See `doubts` and height_mismatch.\nA Lattice gives\nway."
    assert [found[:2] for found in private_words(text)] == [(1, "Lattice"), (1, "gives way")]


if __name__ == "__main__":
    for kind in KINDS:
        print(*hits(kind), sep="\n")
