"""The help pages: a short one for -h, a full one for --help-all, and the list of commands."""

import inspect
import shutil
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

Function = Callable[..., None]

_WIDEST = 100  # columns
_TEXT_COLUMN = 28  # where the description of an option starts
_LENGTHS = "A LENGTH takes a unit, such as 160m or 21.9km. A number without a unit is in metres."
_LAST_GROUPS = ("Running", "Messages")


@dataclass(frozen=True)
class HelpPage:
    """What a command's help needs besides its docstring and its options."""

    example: str
    common: Sequence[str]
    hidden: Sequence[str]
    reworded: Mapping[str, tuple[str | None, str]]

    def epilog(self) -> str:
        uses_demo = "tcgrid-demo/" in self.example
        title = "Example, with the files that the demo command writes:" if uses_demo else "Example:"
        return f"{title}\n\n{textwrap.indent(self.example, '  ')}"

    def apply(self, options: Iterable[Any]) -> None:
        """Adapt the shared options to this command."""
        for option in options:
            for flag in option.opts:
                if flag in self.hidden:
                    option.hidden = True
                if flag in self.reworded:
                    option.metavar, option.help = self.reworded[flag]


def help_page(
    example: str,
    common: str,
    hidden: Sequence[str] = (),
    reworded: Mapping[str, tuple[str | None, str]] | None = None,
) -> Callable[[Function], Function]:
    """Describe a command's help.

    ``common`` lists the flags that -h shows. ``hidden`` lists those that the command parses but can
    never use. ``reworded`` gives a shared option another metavar and help text.
    """
    page = HelpPage(textwrap.dedent(example).strip(), common.split(), hidden, reworded or {})

    def decorate(command: Function) -> Function:
        command.help_page = page  # type: ignore[attr-defined]
        return command

    return decorate


def _wrapped(text: str, indent: int = 0) -> list[str]:
    width = max(min(shutil.get_terminal_size((_WIDEST, 0)).columns, _WIDEST), 60)
    lines = textwrap.wrap(text, width - indent, break_long_words=False, break_on_hyphens=False)
    return [" " * indent + line for line in lines]


def _entry(name: str, text: str, column: int = _TEXT_COLUMN) -> list[str]:
    """A name with its description beside it, or below it if the name is long."""
    name, lines = f"  {name}  ", _wrapped(text, column)
    if len(name) > column:
        return [name.rstrip(), *lines]
    return [name.ljust(column) + lines[0].lstrip(), *lines[1:]]


def _is_option(parameter: Any) -> bool:
    return parameter.param_type_name == "option"


def _parameter_entry(parameter: Any) -> list[str]:
    if not _is_option(parameter):
        return _entry(parameter.metavar, parameter.help)
    flags = sorted(parameter.opts, key=lambda flag: flag.startswith("--"))
    name = ", ".join([*flags, *parameter.secondary_opts])
    if not parameter.is_flag:
        name += f" {parameter.metavar}"
    return _entry(name, parameter.help + (" Required." if parameter.required else ""))


def _section(title: str, parameters: Sequence[Any]) -> Iterator[str]:
    if parameters:
        yield from ("", f"{title}:")
        for parameter in parameters:
            yield from _parameter_entry(parameter)


def _groups(options: Sequence[Any]) -> dict[str, list[Any]]:
    groups: dict[str, list[Any]] = {"Options": []}
    for option in options:
        groups.setdefault(option.rich_help_panel or "Options", []).append(option)
    return {title: groups[title] for title in sorted(groups, key=_LAST_GROUPS.__contains__)}


def command_help(command: Any, page: HelpPage, full: bool) -> str:
    """The text of -h, or of --help-all if ``full``."""
    arguments = [each for each in command.params if not _is_option(each)]
    options = [each for each in command.params if _is_option(each) and not each.hidden]
    if full:
        groups = _groups(options)
    else:
        by_flag = {flag: option for option in options for flag in option.opts}
        groups = {"Common options": [by_flag[flag] for flag in page.common]}
    usage = ["Usage: tcgrid", command.name, *(each.metavar for each in arguments), "[OPTIONS]"]
    lines = [" ".join(usage), "", *_wrapped(" ".join(command.help.split())), "", command.epilog]
    lines += _section("Arguments", arguments)
    for title, group in groups.items():
        lines += _section(title, group)
    lines.append("")
    if any(option.metavar == "LENGTH" for group in groups.values() for option in group):
        lines += _wrapped(_LENGTHS)
    if not full:
        lines += _wrapped(f"For every option, run: tcgrid {command.name} --help-all")
    return "\n".join(lines).rstrip()


def overview(group: Any) -> str:
    """The text of tcgrid -h: the commands, grouped by their job."""
    lines = ["Usage: tcgrid COMMAND [OPTIONS]", "", *_wrapped(" ".join(group.help.split()))]
    jobs: dict[str, list[str]] = {}
    for name, command in group.commands.items():
        summary = inspect.cleandoc(command.help).splitlines()[0]
        jobs.setdefault(command.rich_help_panel, []).extend(_entry(name, summary, 15))
    for job, entries in jobs.items():
        lines += ["", f"{job}:", *entries]
    closing = (
        "To start, run: tcgrid demo",
        "For an example and the common options of a command, run: tcgrid COMMAND -h",
        "For every option of a command, run: tcgrid COMMAND --help-all",
        "For the version, run: tcgrid --version",
    )
    return "\n".join([*lines, "", *(line for text in closing for line in _wrapped(text))])
