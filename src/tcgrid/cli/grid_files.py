"""The files that tcgrid grid writes."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from tcgrid.base.errors import InputError
from tcgrid.cli import finish
from tcgrid.io.journal import Arrays, Journal
from tcgrid.io.write import gridfile, targets
from tcgrid.model import column_names
from tcgrid.model.terrain.lattice import Window
from tcgrid.workflows.grid import GridJob, block_name


class GridFiles:
    """Writes a grid from the journal's pieces, so that it is never whole in memory."""

    def __init__(
        self, output: Path, coverage: Path | None, input_options: Mapping[str, Any]
    ) -> None:
        self.output = output
        self.coverage = coverage
        self.input_options = input_options

    def prepare(self, job: GridJob) -> None:
        inputs, lattice = job.files, job.plan.lattice
        gridfile.check_grid_target(self.output, inputs, lattice)
        if self.coverage:
            gridfile.check_grid_target(self.coverage, inputs, lattice, "--coverage")
        finish.check_distinct(self.output, self.coverage)

    def write(
        self, job: GridJob, blocks: Iterator[tuple[Window, Arrays]], journal: Journal | None
    ) -> None:
        if journal is None:
            raise InputError(f"-o {self.output} is not a regular file. Give a .tif or .nc file.")
        windows = sorted(window for window, _ in blocks)

        def saved(key: str) -> Iterator[tuple[Window, Any]]:
            return ((window, journal.piece(block_name(window))[key]) for window in windows)

        lattice = job.plan.lattice
        with targets.together():
            bands = job.kind.bands(job.settings)
            gridfile.write_grid(self.output, lattice, bands, saved(job.kind.key))
            if self.coverage:
                bands = {column_names.COVERAGE: "1"}
                gridfile.write_grid(self.coverage, lattice, bands, saved("coverage"))
            finish.record(
                self.output,
                job.files,
                settings=job.settings.record(),
                **self.input_options,
                **job.record(),
            )
