"""Reads the examples in the Markdown pages, and writes new outputs into them."""

import re
from dataclasses import dataclass, field

from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCED_BLOCK = re.compile(
    r"(?:^ *<!-- file: (?P<file>\S+) -->\n+)?"
    r"^(?P<indent> *)(?P<fence>```+|~~~+) *(?P<language>\S*).*\n"
    r"(?P<body>(?:.*\n)*?) *(?P=fence) *$",
    re.MULTILINE,
)
PROMPTS = {"console": "$ ", "pycon": ">>> "}


@dataclass
class Example:
    """One command, one statement of a Python session, or a whole block of any other kind."""

    language: str
    source: str
    line: int  # the index of its first line in the page
    indent: str
    file: str | None = None  # the name under which the block is saved as an input file
    shown: list[str] = field(default_factory=list)  # the output that the page shows

    @property
    def output_line(self):
        return self.line + self.source.count("\n") + 1


def _continues(example, line):
    """Whether a line is a further line of the example's command or statement."""
    if example.shown:
        return False
    if example.language == "pycon":
        return line == "..." or line.startswith("... ")
    return example.source.endswith("\\")


def _split_session(language, lines, first_line, indent):
    """The examples of a block in which each prompt is followed by its output."""
    prompt, examples = PROMPTS[language], []
    for number, line in enumerate(lines, first_line):
        if line.startswith(prompt):
            examples.append(Example(language, line.removeprefix(prompt), number, indent))
        elif not examples:
            raise AssertionError(f"line {number + 1}: a {language} block starts with {prompt!r}")
        elif _continues(examples[-1], line):
            examples[-1].source += "\n" + (line[len(prompt) :] if language == "pycon" else line)
        else:
            examples[-1].shown.append(line)
    for example in examples:
        while example.shown and not example.shown[-1].strip():
            example.shown.pop()
    return examples


def examples_in(text):
    """Every fenced block of a page as one or more examples, in order."""
    examples = []
    for block in FENCED_BLOCK.finditer(text):
        language, indent = block["language"], block["indent"]
        lines = [line.removeprefix(indent) for line in block["body"].splitlines()]
        first_line = text.count("\n", 0, block.start("body"))
        if language in PROMPTS:
            examples += _split_session(language, lines, first_line, indent)
        else:
            examples.append(Example(language, "\n".join(lines), first_line, indent, block["file"]))
    return examples


def with_outputs(text, changes):
    """The page with new outputs. The changes are pairs of an example and its new lines."""
    lines = text.split("\n")
    for example, output in reversed(changes):
        start = example.output_line
        lines[start : start + len(example.shown)] = [
            (example.indent + line).rstrip() for line in output
        ]
    return "\n".join(lines)


def without_blocks(text):
    """The page with its fenced blocks blanked, so that the other lines keep their numbers."""
    return FENCED_BLOCK.sub(lambda block: "\n" * block[0].count("\n"), text)
