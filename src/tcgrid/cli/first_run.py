"""Gives the other cores a head start on compiling, while this one imports and reads."""

from collections.abc import Sequence

from tcgrid.base import parallel
from tcgrid.cli.options import ModelOptions
from tcgrid.kernels.runtime import pool as compile_pool


def compile_early(model: ModelOptions, names: Sequence[str] = compile_pool.CORRECTION) -> None:
    if model.max_memory:
        compile_pool.finish_if_cold(names)
    else:
        compile_pool.start_if_cold(
            names, parallel.thread_count() if model.threads is None else model.threads
        )
