"""A Sphinx extension that lists every command and its options, from the Typer application.

The list replaces MARK in a page. MARK is a comment, so the page is still plain Markdown.
"""

import inspect
import re
from collections import defaultdict
from collections.abc import Iterator

import typer.main
from sphinx.application import Sphinx
from typer.core import TyperArgument, TyperCommand, TyperOption

from tcgrid.cli import app as tcgrid_app

MARK = "<!-- generated: commands -->"


def as_markdown(text: str) -> str:
    """Plain text on one line, with Markdown's signs escaped and with options in code style."""
    pieces = re.split(r"((?<![\w-])--[a-z][\w-]*)", " ".join(text.split()))
    return "".join(
        f"`{piece}`" if index % 2 else re.sub(r"([\\`*_|<>\[\]$#])", r"\\\1", piece)
        for index, piece in enumerate(pieces)
    )


def description(text: str) -> Iterator[str]:
    """The paragraphs of a help text. Its lines that are commands become code blocks."""
    command_line = r"^( *(?:\$ )?tcgrid (?:.*\\\n)*.*)$"
    for index, piece in enumerate(re.split(command_line, inspect.cleandoc(text), flags=re.M)):
        if index % 2:
            yield f"```sh\n{piece.strip().removeprefix('$ ')}\n```"
        else:
            yield from map(as_markdown, piece.replace("\b", "").split("\n\n"))


def value_of(parameter: TyperArgument | TyperOption) -> str:
    return parameter.metavar or parameter.name.upper()


def row(parameter: TyperArgument | TyperOption) -> str:
    if parameter.param_type_name == "argument":
        names = f"`{value_of(parameter)}`"
    else:
        names = ", ".join(f"`{name}`" for name in parameter.opts + parameter.secondary_opts)
        if not parameter.is_flag:
            names += " " + " \\| ".join(f"`{each}`" for each in value_of(parameter).split("|"))
    required = " Required." if parameter.required else ""
    return f"| {names} | {as_markdown(parameter.help or '')}{required} |"


def section(name: str, command: TyperCommand) -> Iterator[str]:
    """The paragraphs of one command: its usage, its help, and a table for each group of options."""
    panels, usage = defaultdict(list), ["tcgrid", name]
    for parameter in command.params:
        if parameter.param_type_name == "argument":
            usage.append(value_of(parameter) if parameter.required else f"[{value_of(parameter)}]")
            panels["Arguments"].append(parameter)
        elif not parameter.hidden:
            panels[parameter.rich_help_panel or "Options"].append(parameter)

    yield f"### tcgrid {name}"
    yield f"```text\n{' '.join(usage)} [OPTIONS]\n```"
    yield from description(command.help or "")
    yield from description(command.epilog or "")
    # The arguments come first, then the options that are in no group.
    for title in sorted(panels, key=lambda title: (title != "Arguments", title != "Options")):
        header = ["```{table}", ":class: options", "", f"| {title} | Meaning |", "| --- | --- |"]
        yield "\n".join([*header, *map(row, panels[title]), "```"])


def insert_commands(app: Sphinx, docname: str, source: list[str]) -> None:
    if MARK in source[0]:
        app.env.note_reread()  # the help can change when the page does not
        commands = typer.main.get_command(tcgrid_app).commands
        paragraphs = [
            paragraph
            for name, command in commands.items()
            if not command.hidden
            for paragraph in section(name, command)
        ]
        source[0] = source[0].replace(MARK, "\n\n".join(paragraphs))


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", insert_commands)
    return {"parallel_read_safe": True}
