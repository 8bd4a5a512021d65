"""A grid's regional field, by a polynomial or by upward continuation. Blank nodes are NaN."""

import numpy as np
from numpy.polynomial import chebyshev

MOST_DEGREE = 6
_MOST_FITTED = 50_000  # nodes
_PADDING = 6  # heights of continuation, at least, over which the grid is continued past its edges


def polynomial(values: np.ndarray, degree: int) -> np.ndarray:
    """The least-squares polynomial. It fits the nodes, so clustered stations do not pull it."""
    down, across = (chebyshev.chebvander(np.linspace(-1, 1, size), degree) for size in values.shape)
    row, column = np.nonzero(np.isfinite(values))
    some = np.random.default_rng(0).permutation(len(row))[:_MOST_FITTED]
    row, column = row[some], column[some]
    i, j = np.nonzero(np.add.outer(np.arange(degree + 1), np.arange(degree + 1)) <= degree)
    terms = np.zeros((degree + 1, degree + 1))
    design = down[row][:, i] * across[column][:, j]
    terms[i, j] = np.linalg.lstsq(design, values[row, column], rcond=None)[0]
    return down @ terms @ across.T + 0 * values


def filled(values: np.ndarray) -> np.ndarray:
    """With the value of the nearest node at each blank one."""
    from scipy import ndimage

    is_blank = np.isnan(values)
    nearest = ndimage.distance_transform_edt(is_blank, return_distances=False, return_indices=True)
    rows, columns = np.asarray(nearest)
    return values[rows, columns]


def continued(values: np.ndarray, sides: np.ndarray, height: float) -> np.ndarray:
    """The field so many metres higher: each wave of the wavenumber k is damped by exp(-k height).

    ``sides`` are those of a cell, along x and y. A plane is its own continuation, so it is taken
    out first. The field beyond the survey is unknown. It is taken to fade from the edges to zero.
    """
    from scipy import fft

    rows, columns = np.indices(values.shape)
    known = filled(values)
    rim = np.ones(values.shape, bool)
    rim[1:-1, 1:-1] = False
    design = np.column_stack([np.ones(rim.sum()), *np.nonzero(rim)])
    level, by_row, by_column = np.linalg.lstsq(design, known[rim], rcond=None)[0]
    plane = level + by_row * rows + by_column * columns

    margins = [
        int(np.clip(_PADDING * height / side, size / 4, size)) + 1
        for size, side in zip(values.shape, sides[::-1], strict=True)
    ]
    wide = np.pad(known - plane, [(margin, margin) for margin in margins], mode="linear_ramp")
    shape = [fft.next_fast_len(size, real=True) for size in wide.shape]
    frequency = np.hypot(fft.fftfreq(shape[0], sides[1])[:, None], fft.rfftfreq(shape[1], sides[0]))
    spectrum = fft.rfft2(wide.astype(np.float32), shape)
    spectrum *= np.exp(-2 * np.pi * height * frequency)
    inside = tuple(slice(m, m + size) for m, size in zip(margins, values.shape, strict=True))
    return plane + fft.irfft2(spectrum, shape)[inside] + 0 * values
