"""Reads windows of a DataArray, whose chunks Dask may have to compute.

A task on a Dask worker must not wait for the cluster to compute chunks, because every thread of
the cluster may be in such a task. So the task computes the chunks itself. It cannot do that if the
array was persisted on the cluster, and it must then give up its place among the worker's threads.
"""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np


def _on_worker() -> bool:
    """Whether this thread is running a task of Dask distributed."""
    if "distributed" not in sys.modules:
        return False
    from distributed import get_worker

    try:
        get_worker()
    except ValueError:
        return False
    return True


def is_persisted(source: Any) -> bool:
    """Whether a source of grids has chunks that are stored on a cluster."""
    from distributed import futures_of

    return bool(futures_of(source))


def window_reader(array: Any) -> Callable[[slice, slice], np.ndarray]:
    if array.chunks and _on_worker() and not is_persisted(array):
        return lambda down, across: np.array(array[down, across].compute(scheduler="synchronous"))
    return lambda down, across: np.array(array[down, across])
