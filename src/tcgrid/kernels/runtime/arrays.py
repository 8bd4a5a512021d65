"""The types of the arrays that kernels take, and functions that prepare such arrays.

``Reals`` are float64, ``Singles`` float32, ``Integers`` int64 and ``Truths2`` booleans. A digit is
the number of axes. All are contiguous in C order. A kernel's annotations then give its whole
signature, so it can be compiled before it is called.
"""

import contextlib
from collections.abc import Iterator
from typing import Annotated

import numpy as np
from numba import boolean, float32, float64, int64

Reals = Annotated[np.ndarray, float64[::1]]
Reals2 = Annotated[np.ndarray, float64[:, ::1]]
Reals3 = Annotated[np.ndarray, float64[:, :, ::1]]
Singles = Annotated[np.ndarray, float32[::1]]
Singles2 = Annotated[np.ndarray, float32[:, ::1]]
Singles3 = Annotated[np.ndarray, float32[:, :, ::1]]
Integers = Annotated[np.ndarray, int64[::1]]
Integers2 = Annotated[np.ndarray, int64[:, ::1]]
Integers3 = Annotated[np.ndarray, int64[:, :, ::1]]
Truths2 = Annotated[np.ndarray, boolean[:, ::1]]

_ALIGNMENT = 64  # bytes in a vector, and in a line of the processor's cache
_NO_WEIGHTS = np.empty(0)


@contextlib.contextmanager
def aligned_scratch(size: int) -> Iterator[int]:
    """The aligned address of ``size`` bytes of scratch memory, valid in the ``with`` block."""
    memory = np.empty(size + _ALIGNMENT, np.uint8)
    start = memory.ctypes.data
    padding = -start % _ALIGNMENT
    yield start + padding


def reals(values: np.ndarray) -> np.ndarray:
    """The array as contiguous, writable float64. It is copied only if it is not that already."""
    is_ready = values.dtype == float and values.flags.c_contiguous and values.flags.writeable
    return values if is_ready else np.array(values, float, order="C")


def weights_of(values: np.ndarray) -> np.ndarray:
    """Weights as a flat array for a kernel. An empty array means that every weight is 1.

    That is given for a single 1 that was broadcast, which saves expanding it.
    """
    is_broadcast = not any(values.strides)
    if is_broadcast and values.flat[0] == 1:
        return _NO_WEIGHTS
    return reals(values).ravel()
