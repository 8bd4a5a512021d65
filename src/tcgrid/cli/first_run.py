"""On the first run, starts compiling kernels on other cores while this one reads the inputs."""

from collections.abc import Sequence

from tcgrid.base import parallel
from tcgrid.cli.model_options import ModelOptions
from tcgrid.kernels.runtime import pool


def compile_early(model: ModelOptions, names: Sequence[str] = pool.CORRECTION) -> None:
    if model.max_memory:
        pool.finish_if_cold(names)
    else:
        pool.start_if_cold(
            names, parallel.thread_count() if model.threads is None else model.threads
        )
