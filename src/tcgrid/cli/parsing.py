"""Typer's command classes, with tcgrid's help pages and a check for repeated options."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from typer.core import TyperCommand, TyperGroup

from tcgrid.base import units
from tcgrid.base.errors import warn
from tcgrid.cli.help import HelpPage, command_help, overview


def _typed_values(words: Sequence[str], options: Sequence[Any]) -> Iterator[tuple[Any, str, str]]:
    """Each option with a value in a valid command line, with its flag and its value as typed."""
    by_flag = {flag: option for option in options for flag in option.opts}
    remaining = iter(words)
    for word in remaining:
        if word == "--":
            return
        if word.startswith("--"):
            flag, equals, value = word.partition("=")
            is_attached = bool(equals)
        else:  # a short flag may touch its value, as in -oout.csv
            flag, value = word[:2], word[2:]
            is_attached = bool(value)
        if flag in by_flag:
            yield by_flag[flag], flag, value if is_attached else next(remaining, "")


def _meaning(option: Any, value: str) -> float | str:
    """A value in a form that is equal for equal numbers, such as 8km and 8000."""
    try:
        if option.metavar == "LENGTH":
            return units.length(value, option.opts[0])
        return value if option.metavar in ("NAME", "FILE", "DIR") else float(value)
    except ValueError:
        return value


def _warn_of_repeats(words: Sequence[str], parameters: Sequence[Any]) -> None:
    """The parser keeps only the last value of an option, and says nothing of the others."""
    options = [each for each in parameters if each.param_type_name == "option" and not each.is_flag]
    typed: dict[Any, dict[float | str, str]] = defaultdict(dict)
    last = {}
    for option, flag, value in _typed_values(words, options):
        typed[option][_meaning(option, value)] = f"{flag} {value}"
        last[option] = value
    for option, different in typed.items():
        if len(different) > 1 and not option.multiple:
            warn(
                f"An option was given more than once: {' and '.join(different.values())}. Only "
                f"the last value, {last[option]}, is used.",
                mgal=1,  # a wrong radius or density typically costs this much
            )


class Command(TyperCommand):
    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.page: HelpPage = self.callback.help_page  # type: ignore[union-attr]
        self.page.apply(self.params)
        self.epilog = self.page.epilog()

    def format_help(self, ctx: Any, formatter: Any) -> None:
        formatter.write(command_help(self, self.page, full=False))

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        words = list(args)  # the parser empties its list
        rest = super().parse_args(ctx, args)
        _warn_of_repeats(words, self.params)
        return rest


class Commands(TyperGroup):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        formatter.write(overview(self))

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        if not args:
            print(overview(self))
            ctx.exit(2)
        return super().parse_args(ctx, args)
