"""Writes a command's table, report and record, and prints its summary."""

import io
import sys
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from tcgrid.base.arguments import warn_unused
from tcgrid.base.errors import InputError, count
from tcgrid.base.flags import tally
from tcgrid.cli import console
from tcgrid.io.write import output, targets
from tcgrid.io.write.record import write_record
from tcgrid.model.table import Table
from tcgrid.workflows.results.advice import advice
from tcgrid.workflows.results.outcome import Outcome


def check_distinct(*paths: Path | None) -> None:
    named = [path.resolve() for path in paths if path]
    for path in {path for path in named if named.count(path) > 1}:
        raise InputError(f"{path} is the name of two outputs. Give each output its own name.")


def figure_beside(path: Path | None) -> Path | None:
    return path.with_suffix(".png") if path and not targets.is_stream(path) else None


def print_table(table: Table, added: dict[str, np.ndarray], as_typed: bool = False) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace", newline="")
    output.write_csv(sys.stdout, table, added, as_typed=as_typed)
    sys.stdout.flush()


def record(path: Path | None, inputs: Iterable[str], **parts: Any) -> None:
    if path and not targets.is_stream(path):
        write_record(
            path,
            ["tcgrid", *sys.argv[1:]],
            inputs,
            **parts,
            choices=[choice.record() for choice in console.choices()],
            messages=console.said(),
        )


def write_table(result: Outcome, path: Path | None, as_typed: bool, keep_crs: bool) -> None:
    if path:
        result.write(path, as_typed, keep_crs)
    else:
        warn_unused({"--keep-crs": keep_crs}, "except on a GIS file")
        print_table(result.stations.as_table(), result.added, as_typed)


def write(
    result: Outcome,
    path: Path | None,
    report: Path | None,
    title: str | None,
    as_typed: bool,
    keep_crs: bool,
    **recorded: Any,
) -> None:
    """The table, the report and the run's record: all of them, or none."""
    with targets.together():
        write_table(result, path, as_typed, keep_crs)
        if report:
            from tcgrid.report import page

            page.write(report, result, title=title)
        record(path, result.files, **result.record(), csv_as_typed=as_typed, **recorded)


def sum_up(result: Outcome, path: Path | None, column: str, started: float) -> None:
    """Sum up the run, and one of its columns."""
    flagged = tally(result.bits)
    values = result.columns[column][np.isfinite(result.columns[column])]
    share = (
        count(len(result.stations), "station")
        if len(values) == len(result.stations)
        else f"{len(values):,} of {count(len(result.stations), 'station')}"
    )
    console.say(
        f"Computed {share} in {time.perf_counter() - started:.1f} s"
        + (f", written to {path}." if path else ".")
    )
    if len(values):
        console.say(
            f"  {column}: {values.min():.3f} to {values.max():.3f}, median {np.median(values):.3f}"
        )
    for title, numbers in (("prisms by formula", result.counts), ("flagged stations", flagged)):
        if numbers:
            console.say(
                f"  {title}: " + ", ".join(f"{name} {number:,}" for name, number in numbers.items())
            )
    for line in advice(result):
        console.suggest(line)


def deliver_frame(frame: Any, path: Path | None, inputs: Iterable[str], **recorded: Any) -> None:
    """Write a DataFrame of results and its record."""
    with targets.together():
        if path:
            output.write_table(path, *output.frame_as_table(frame))
        else:
            print_table(*output.frame_as_table(frame))
        record(path, inputs, **recorded)


def plain(value: Any) -> Any:
    """With None for each number that JSON cannot hold."""
    if isinstance(value, dict):
        return {name: plain(each) for name, each in value.items()}
    return None if isinstance(value, float) and not np.isfinite(value) else value
