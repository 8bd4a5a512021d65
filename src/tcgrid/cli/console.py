"""Notes, warnings and progress on standard error."""

import codecs
import contextlib
import io
import logging
import sys
from collections.abc import Iterator
from typing import Any

from tcgrid.base.errors import log
from tcgrid.base.parallel import Progress

_PLAIN = {
    "²": "^2", "³": "^3", "·": " ", "±": "+/-", "ö": "o", "…": "...", "°": " deg", "′": "'",
    "″": '"', "×": "x", "−": "-",
}  # fmt: skip
said: list[str] = []  # every message of this run, for its record


class _Printer(logging.Handler):
    holds_back = False

    def emit(self, record: logging.LogRecord) -> None:
        text = (
            f"{'warning' if record.levelno >= logging.WARNING else 'note'}: {record.getMessage()}"
        )
        if text not in said:
            said.append(text)
            if not self.holds_back:
                print(text, file=sys.stderr)


@contextlib.contextmanager
def messages() -> Iterator[None]:
    printer, level = _Printer(), log.level
    said.clear()
    log.addHandler(printer)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(printer)
        log.setLevel(level)


@contextlib.contextmanager
def held_back() -> Iterator[None]:
    """For a command whose answer repeats its messages. They are printed only if it fails."""
    _Printer.holds_back = True
    try:
        yield
    except BaseException:
        print(*said, sep="\n", file=sys.stderr)
        raise
    finally:
        _Printer.holds_back = False


def say(text: str) -> None:
    print(text, file=sys.stderr)


@contextlib.contextmanager
def progress_bars() -> Iterator[Progress | None]:
    """A bar for each stage on a terminal; nothing in a log file or a pipe."""
    if not sys.stderr.isatty():
        yield None
        return
    import rich.console
    import rich.progress

    tasks: dict[str, Any] = {}
    with rich.progress.Progress(
        console=rich.console.Console(stderr=True), transient=True, redirect_stdout=False
    ) as bars:

        def update(stage: str, done: int, total: int) -> None:
            if stage not in tasks:
                tasks[stage] = bars.add_task(stage)
            bars.update(tasks[stage], completed=done, total=total)

        yield update


def _in_plain_letters(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    letters = error.object[error.start : error.end]
    plain = (
        _PLAIN.get(each) or each.encode("ascii", "backslashreplace").decode() for each in letters
    )
    return "".join(plain), error.end


def take_any_letter() -> None:
    """Have standard output spell out the signs that its encoding lacks, and escape other
    letters."""
    codecs.register_error("tcgrid", _in_plain_letters)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="tcgrid")
