"""The command ``tcgrid compile``: compiles every kernel ahead of use."""

import time
from typing import Annotated

from tcgrid.base import parallel
from tcgrid.base.errors import InputError
from tcgrid.cli import console
from tcgrid.cli.help import help_page
from tcgrid.cli.options import option
from tcgrid.model.settings import Settings


@help_page(
    example="""
    tcgrid compile
    """,
    common="--threads",
)
def compile_kernels(
    threads: Annotated[
        int | None, option(None, "Compile on this many cores. Default: all of them.", "N")
    ] = None,
) -> None:
    """Compile the numerical code now, so that no later run waits for it.

    Otherwise tcgrid compiles each part when it first needs it. This command is useful when you
    build a container image or prepare a cluster.
    """
    started = time.perf_counter()
    from tcgrid.kernels.runtime import precompile
    from tcgrid.kernels.runtime.cache import cache_folder

    Settings.parse(threads=threads)  # checks the option
    remedy = "Set NUMBA_CACHE_DIR to a writable folder with 20 MB free."
    if not (folder := cache_folder()):
        raise InputError(f"There is no folder in which to save the compiled code. {remedy}")
    with console.progress_bars() as progress, parallel.using(threads, progress):
        for done, total in precompile.compile_all(parallel.thread_count()):
            parallel.report("Compiling kernels", done, total)
    if unsaved := precompile.unsaved():
        raise InputError(
            f"{len(unsaved)} of {total} kernels could not be saved in {folder}. {remedy}"
        )
    console.say(f"{total} kernels are ready in {folder} ({time.perf_counter() - started:.0f} s).")
