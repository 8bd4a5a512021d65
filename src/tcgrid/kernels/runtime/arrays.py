"""The arrays that kernels take. All are contiguous; a digit is the number of axes.

A kernel's annotations then give its whole signature, so it can be compiled before it is called.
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
Truths = Annotated[np.ndarray, boolean[::1]]
Truths2 = Annotated[np.ndarray, boolean[:, ::1]]
_NO_WEIGHTS = np.empty(0)


@contextlib.contextmanager
def aligned_room(size: int) -> Iterator[int]:
    """The address of so many bytes for a kernel to work in."""
    memory = np.empty(size + 64, np.uint8)
    yield memory.ctypes.data + -memory.ctypes.data % 64


def reals(values: np.ndarray) -> np.ndarray:
    """The array as a kernel takes it. It is copied only if it must be."""
    is_ready = values.dtype == float and values.flags.c_contiguous and values.flags.writeable
    return values if is_ready else np.array(values, float, order="C")


def weights_of(values: np.ndarray) -> np.ndarray:
    """Weights as kernels take them: none, if they are one 1 spread over all the places."""
    return _NO_WEIGHTS if not any(values.strides) and values.flat[0] == 1 else reals(values).ravel()
