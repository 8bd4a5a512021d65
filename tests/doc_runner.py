"""Runs the examples of one page in the current folder. tests/test_docs.py states the rules."""

import contextlib
import difflib
import glob
import io
import os
import re
import shlex
import traceback
from pathlib import Path
from unittest import mock

import typer.main
from doc_outputs import agree, renewed
from doc_pages import examples_in, with_outputs
from support import public_data

from tcgrid.cli import app

# An example uses one of these files by its plain name.
PUBLIC_FILES = (
    "austria/austria_dted0_30s.tif",
    "austria/base_network.csv",
    "clear_lake/clear_lake_3s.tif",
    "clear_lake/clear_lake_far_dted0_30s.tif",
    "clear_lake/groundGrav_Combined_zEllipsoid_Full.csv",
    "everest/everest_15s.grd",
    "global/earth-topography-10arcmin.nc",
    "new_mexico/deflections.csv",
    "new_mexico/dem_30s.tif",
    "new_mexico/dem_5m.tif",
    "new_mexico/reference_30s.tif",
    "rugged/N36W119.hgt",
    "rugged/bigtujunga.tif",
    "rugged/coastal_france_italy_2m.nc",
    "southern_africa/southern-africa-gravity.csv",
    "southern_africa/southern_africa_dted0_30s.tif",
    "turkey/central_turkey_dted0_30s.tif",
    "turkey/turkey_dted0_30s.tif",
    "wellington/Wellington200m_Land.tif",
    "wellington/Wellington8m_Land.tif",
)
SUBCOMMANDS = "|".join(typer.main.get_command(app).commands)
TCGRID_COMMAND = re.compile(
    rf"^ *(?:[$>] )?tcgrid +[a-z-]|\btcgrid(?:\.exe)? +(?:{SUBCOMMANDS}|-h|--help|--version)\b",
    re.MULTILINE,
)


def _commands(source):
    """The commands of a shell script, each as its text and its words."""
    for text in re.split(r"\n|&&", source.replace("\\\n", " ")):
        if words := shlex.split(text, comments=True):
            yield text, words


def _parse_tcgrid(words):
    """The variables, the arguments and the file for standard output of a plain call of tcgrid.

    It is None for any other command, and for a call that needs a real shell.
    """
    variables = {}
    while words and (setting := re.fullmatch(r"([A-Z_]+)=(.*)", words[0])):
        variables[setting[1]] = setting[2]
        words = words[1:]
    target = None
    if words[-2:-1] == [">"]:
        words, target = words[:-2], words[-1]
    if words[:2] == ["python", "-m"]:
        words = words[2:]
    needs_shell = any(re.search(r"^\d?[<>|&]|[$`]|;$", word) for word in words)
    if not words or Path(words[0]).name != "tcgrid" or needs_shell:
        return None
    return variables, words[1:], target


def commands_not_run(text):
    """The tcgrid commands in a page's fenced blocks that the tests would not run."""
    missed = []
    for example in examples_in(text):
        if example.language in ("sh", "console"):
            missed += [
                command.strip()
                for command, words in _commands(example.source)
                if TCGRID_COMMAND.search(" ".join(words)) and not _parse_tcgrid(words)
            ]
        elif example.language not in ("python", "pycon"):
            missed += filter(TCGRID_COMMAND.search, example.source.splitlines())
    return missed


class PageRunner:
    """Runs examples one after another. They share the folder and their Python variables."""

    def __init__(self, command):
        self._command = command  # the fixture that runs tcgrid
        self._variables = {"__name__": "__main__"}

    def run(self, example):
        """Run an example. Return its output as lines, or None if its kind shows no output."""
        self._link_public_files(example.source)
        if example.file:
            Path(example.file).write_text(example.source + "\n", "utf-8")
        elif example.language == "python":
            exec(example.source, self._variables)
        elif example.language == "pycon":
            return self._statement(example).splitlines()
        elif example.language == "sh":
            for _, words in _commands(example.source):
                if call := _parse_tcgrid(words):
                    self._tcgrid(*call)
        elif example.language == "console":
            fails = any(line.startswith("error:") for line in example.shown)
            outputs = [self._shown_command(words, fails) for _, words in _commands(example.source)]
            return "".join(outputs).splitlines()
        return None

    @staticmethod
    def _link_public_files(source):
        for name in PUBLIC_FILES:
            link = Path(Path(name).name)
            if re.search(rf"(?<![\w/-]){re.escape(link.name)}", source) and not link.exists():
                link.symlink_to(public_data(name))

    def _tcgrid(self, variables, arguments, target, fails=False):
        arguments = [name for word in arguments for name in sorted(glob.glob(word)) or [word]]
        with mock.patch.dict(os.environ, variables):
            printed = self._command(*arguments, code=2 if fails else 0)
        if target:
            Path(target).write_text(printed.out, "utf-8")
            return printed.err
        return printed.err + printed.out

    def _shown_command(self, words, fails):
        if call := _parse_tcgrid(words):
            return self._tcgrid(*call, fails)
        match words:
            case ["cat", name]:
                return Path(name).read_text("utf-8")
            case ["head", "-n", count, name]:
                return "".join(Path(name).read_text("utf-8").splitlines(True)[: int(count)])
        raise AssertionError(f"the tests cannot run {shlex.join(words)}")

    def _statement(self, example):
        printed = io.StringIO()
        try:
            with contextlib.redirect_stdout(printed):
                exec(compile(example.source + "\n", "<page>", "single"), self._variables)
        except Exception as error:
            if not any(line.startswith("Traceback") for line in example.shown):
                raise
            message = "".join(traceback.format_exception_only(error))
            printed.write(f"Traceback (most recent call last):\n...\n{message}")
        return printed.getvalue()


def check_page(page, command, update=False):
    """Run a page's examples, and fail if a shown output is not real, or else rewrite it."""
    text = page.read_text("utf-8")
    runner, changes = PageRunner(command), []
    try:
        for example in examples_in(text):
            try:
                real = runner.run(example)
            except Exception as error:
                error.add_note(f"in the example at {page.name}:{example.line + 1}")
                raise
            if real is not None and not agree(example.shown, real):
                changes.append((example, renewed(example.shown, real)))
    finally:
        # Missing public data skips the rest of the page, but must not hide an earlier fault.
        if changes and update:
            page.write_text(with_outputs(text, changes), "utf-8")
        elif changes:
            raise AssertionError(_differences(page, changes))


def _differences(page, changes):
    lines = ["A shown output is not the real one. TCGRID_UPDATE_DOCS=1 rewrites it."]
    for example, output in changes:
        place = f"{page.name}:{example.line + 1}"
        lines += difflib.unified_diff(example.shown, output, place, "real", lineterm="")
    return "\n".join(lines)
