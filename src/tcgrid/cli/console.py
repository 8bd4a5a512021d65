"""Notes, warnings, the summary and progress, all on standard error.

A run prints its notes, then its summary, then its warnings with the most costly first. Messages
therefore wait until the run ends, however it ends. On a terminal they wait a few seconds at most.
"""

import codecs
import contextlib
import io
import logging
import math
import shutil
import sys
import textwrap
import threading
from collections.abc import Iterator
from typing import Any

from tcgrid.base.choices import Choice
from tcgrid.base.errors import log
from tcgrid.base.parallel import Progress
from tcgrid.cli import termination

_PLAIN = {
    "²": "^2", "³": "^3", "·": " ", "±": "+/-", "ö": "o", "…": "...", "°": " deg", "′": "'",
    "″": '"', "×": "x", "−": "-",
}  # fmt: skip
_LONGEST_WAIT = 5.0  # seconds for which a terminal's messages wait for the summary


def _is_warning(record: logging.LogRecord) -> bool:
    return record.levelno >= logging.WARNING


def _line(record: logging.LogRecord) -> str:
    return f"{'warning' if _is_warning(record) else 'note'}: {record.getMessage()}"


def _cost(record: logging.LogRecord) -> float:
    """A warning's size in mGal. One that could not be computed is treated as the largest."""
    mgal = getattr(record, "mgal", 0.0)
    return math.inf if math.isnan(mgal) else abs(mgal)


class _Printer(logging.Handler):
    """Keeps the messages of one run, and prints each of them once."""

    def __init__(self) -> None:
        super().__init__()
        self.verbose = self.quiet = False
        self.on_terminal = bool(sys.stderr and sys.stderr.isatty())
        self.said: list[str] = []
        self.choices: list[Choice] = []
        self._waiting: list[logging.LogRecord] = []
        self._waits = True
        self._guard = threading.RLock()
        self.timer = threading.Timer(_LONGEST_WAIT, self.stop_waiting)
        self.timer.daemon = True

    def emit(self, record: logging.LogRecord) -> None:
        with self._guard:
            if (line := _line(record)) in self.said:
                return
            self.said.append(line)
            if choice := getattr(record, "choice", None):
                self.choices.append(choice)
            if not self._is_wanted(record):
                return
            if self._waits and not getattr(record, "at_once", False):
                self._waiting.append(record)
            else:
                self.write(line)

    def _is_wanted(self, record: logging.LogRecord) -> bool:
        if _is_warning(record) or self.verbose:
            return True
        return not self.quiet and not getattr(record, "routine", False)

    def write(self, line: str) -> None:
        if self.on_terminal and "\n" not in line:  # a table keeps its own lines
            line = textwrap.fill(
                line,
                shutil.get_terminal_size().columns,
                subsequent_indent="    ",
                break_long_words=False,
                break_on_hyphens=False,
            )
        print(line, file=sys.stderr)

    def show_notes(self) -> None:
        with self._guard:
            notes = [record for record in self._waiting if not _is_warning(record)]
            self._waiting = [record for record in self._waiting if _is_warning(record)]
            for record in notes:
                self.write(_line(record))

    def stop_waiting(self) -> None:
        """Print every message that is waiting, and from now on print each one when it comes."""
        with self._guard:
            self._waits = False
            self.show_notes()
            for record in sorted(self.take_waiting(), key=_cost, reverse=True):
                self.write(_line(record))

    def take_waiting(self) -> list[logging.LogRecord]:
        with self._guard:
            taken, self._waiting = self._waiting, []
        return taken

    def put_back(self, records: list[logging.LogRecord]) -> None:
        with self._guard:
            self._waiting[:0] = records


_printer = _Printer()


@contextlib.contextmanager
def messages() -> Iterator[None]:
    """Collect the library's messages during one run of the command."""
    global _printer
    _printer, level = _Printer(), log.level
    log.addHandler(_printer)
    log.setLevel(logging.INFO)
    if _printer.on_terminal:
        _printer.timer.start()
    try:
        # A batch system may kill the job soon after SIGTERM, so the messages are printed first.
        with termination.as_interrupt(_printer.stop_waiting), termination.clean_interrupts():
            yield
    finally:
        _printer.timer.cancel()
        log.removeHandler(_printer)
        log.setLevel(level)
        _printer.stop_waiting()


def set_verbosity(verbose: bool, quiet: bool) -> None:
    _printer.verbose, _printer.quiet = verbose, quiet


def said() -> list[str]:
    """Every message of this run, printed or not, for its record."""
    return _printer.said


def choices() -> list[Choice]:
    """Every choice that was made in reading this run's input, for its record."""
    return _printer.choices


@contextlib.contextmanager
def held_back() -> Iterator[None]:
    """For a command whose answer repeats its messages. They are printed only if it fails."""
    _printer.timer.cancel()
    earlier = _printer.take_waiting()
    try:
        yield
        _printer.take_waiting()
    finally:
        _printer.put_back(earlier)


def say(text: str) -> None:
    """Print a line of the summary."""
    _printer.show_notes()
    if not _printer.quiet:
        _printer.write(text)


def suggest(text: str, wrap: bool = True) -> None:
    """Print a line on what to do next. It follows the warnings."""
    _printer.stop_waiting()
    if _printer.quiet:
        return
    if wrap:
        _printer.write(text)
    else:
        print(text, file=sys.stderr)


def answer(text: str) -> None:
    """Print a command's answer on standard output, even under --quiet."""
    _printer.show_notes()
    print(text, flush=True)


def show_error(text: str) -> None:
    _printer.write(f"error: {text}")


@contextlib.contextmanager
def progress_bars() -> Iterator[Progress | None]:
    """A bar for each stage on a terminal; nothing in a log file or a pipe."""
    if _printer.quiet or not sys.stderr.isatty():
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
