"""Typer's classes for a command and for the list of commands, with tcgrid's help pages."""

from typing import Any

from typer.core import TyperCommand, TyperGroup

from tcgrid.cli.help import HelpPage, command_help, overview


class Command(TyperCommand):
    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.page: HelpPage = self.callback.help_page  # type: ignore[union-attr]
        self.page.apply(self.params)
        self.epilog = self.page.epilog()

    def format_help(self, ctx: Any, formatter: Any) -> None:
        formatter.write(command_help(self, self.page, full=False))


class Commands(TyperGroup):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        formatter.write(overview(self))

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        if not args:
            print(overview(self))
            ctx.exit(2)
        return super().parse_args(ctx, args)
