"""Checks that a run's table, record and report can be written, before the work begins."""

from collections.abc import Iterable
from pathlib import Path

from tcgrid.io.write import output, targets
from tcgrid.io.write.record import record_path


def check_outputs(
    path: Path | None, inputs: Iterable[str], rows: int, report: Path | None = None
) -> None:
    inputs = list(inputs)
    if report:
        targets.check_page_target(report, inputs)
    if path:
        output.check_table_target(path, inputs, rows)
        if not targets.is_stream(path):
            targets.check_target(record_path(path), inputs, "The run's record")
