"""A few nodes of a block, each at a few heights, from which a smooth field is interpolated."""

from typing import NamedTuple

import numpy as np

from tcgrid.base import parallel
from tcgrid.model.terrain.lattice import Window

_POINTS = 6  # control nodes, each way, in the interpolation
_HEIGHT_UNIT = 1000.0  # metres; it keeps the powers of height near 1


def _controls(count: int, spacing: int) -> np.ndarray:
    """Control nodes along one side, closer together at its ends, where the interpolation is
    one-sided."""
    even = np.linspace(spacing, count - 1 - spacing, max(-(-count // spacing) - 1, 2)).round()
    return np.unique([0, spacing // 2, *even, count - 1 - spacing // 2, count - 1]).astype(int)


def interpolation(controls: np.ndarray, count: int, points: int = _POINTS) -> np.ndarray:
    """The matrix that takes values at control nodes to every node, by the polynomial through the
    nearest few."""
    nodes, matrix, points = (
        np.arange(count),
        np.zeros((count, len(controls))),
        min(points, len(controls)),
    )
    first = np.clip(
        np.searchsorted(controls, nodes, "right") - points // 2, 0, len(controls) - points
    )
    used = first[:, None] + np.arange(points)
    for a in range(points):
        others = controls[np.delete(used, a, axis=1)]
        matrix[nodes, used[:, a]] = np.prod(
            (nodes[:, None] - others) / (controls[used[:, a : a + 1]] - others), axis=1
        )
    return matrix


def _levels(
    ground: np.ndarray,
    matrices: tuple[np.ndarray, np.ndarray],
    count: int,
    datum: float,
    cell: float,
) -> np.ndarray:
    """Chebyshev heights for each control node, over the range of the ground that it helps to
    interpolate."""
    spans = [
        np.column_stack([used.argmax(axis=0), len(used) - used[::-1].argmax(axis=0)]).tolist()
        for used in (matrix != 0 for matrix in matrices)
    ]

    def bound(pick: np.ufunc) -> np.ndarray:
        extreme = ground
        for axis in spans:
            extreme = np.stack([pick.reduce(extreme[start:end]) for start, end in axis], axis=1)
        return np.nan_to_num(extreme, nan=datum).astype(float)

    bounds = parallel.each(bound, (np.fmin, np.fmax))
    half = np.maximum((bounds[1] - bounds[0]) / 2, cell / 4)
    middle = (bounds[0] + bounds[1]) / 2
    return middle[..., None] + half[..., None] * np.cos(np.pi * (np.arange(count) + 0.5) / count)


def _at_heights(terms: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """A polynomial's values. They take the place of its last term."""
    values = terms[-1]
    for term in terms[-2::-1]:
        values *= heights
        values += term
    return values


def largest_of(values: np.ndarray, count: int) -> tuple[np.ndarray, ...]:
    """The indices of up to so many of the largest values that are above zero."""
    flat = values.ravel()
    chosen = np.argpartition(flat, -min(count, flat.size))[-count:]
    return np.unravel_index(chosen[flat[chosen] > 0], values.shape)


class Controls(NamedTuple):
    nodes: tuple[np.ndarray, np.ndarray]  # their rows and their columns
    matrices: tuple[np.ndarray, np.ndarray]  # from those to all rows and to all columns
    levels: np.ndarray  # [row, column, level]
    datum: float

    def polynomials(self, values: np.ndarray) -> np.ndarray:
        """Values at the levels as [power of height, row, column]."""
        heights = (self.levels - self.datum) / _HEIGHT_UNIT
        powers = np.linalg.solve(
            heights[..., None] ** np.arange(heights.shape[2]), values[..., None]
        )
        return np.ascontiguousarray(np.moveaxis(powers[..., 0], 2, 0))

    def on_ground(self, polynomials: np.ndarray, rows: slice, ground: np.ndarray) -> np.ndarray:
        """At all the nodes of some rows, whose heights are given, from polynomials that have been
        taken to all columns."""
        weights, heights = self.matrices[0][rows], (ground - self.datum) / _HEIGHT_UNIT
        used = np.flatnonzero(weights.any(axis=0))
        return _at_heights(weights[:, used] @ polynomials[:, used], heights)

    def _halfway(self) -> tuple[np.ndarray, np.ndarray]:
        """The rows and the columns that lie halfway between controls."""
        rows, columns = ((each[1:] + each[:-1]) // 2 for each in self.nodes)
        return rows, columns

    def doubt(self, values: np.ndarray) -> np.ndarray:
        """How much the interpolation halfway between controls changes if it uses fewer of them."""
        rows, columns = self._halfway()
        down, across = (
            interpolation(each, len(matrix), _POINTS - 2)
            for each, matrix in zip(self.nodes, self.matrices, strict=True)
        )
        usual = self.matrices[0][rows] @ values @ self.matrices[1][columns].T
        return usual - down[rows] @ values @ across[columns].T

    def cells(self, chosen: np.ndarray) -> list[Window]:
        """The rectangles between four controls, where ``chosen[row, column]`` is true."""
        rows, columns = (each.tolist() for each in self.nodes)
        return [
            Window(rows[i], rows[i + 1] + 1, columns[j], columns[j + 1] + 1)
            for i, j in np.argwhere(chosen)
        ]

    def least_sure(self, polynomials: np.ndarray, ground: np.ndarray, count: int) -> np.ndarray:
        """The flat indices of the nodes, halfway between controls, with the largest ``doubt``."""
        rows, columns = self._halfway()
        terms = self.doubt(polynomials)
        heights = (ground[np.ix_(rows, columns)] - self.datum) / _HEIGHT_UNIT
        row, column = largest_of(np.nan_to_num(np.abs(_at_heights(terms, heights))), count)
        return np.ravel_multi_index((rows[row], columns[column]), ground.shape)


def controls_for(ground: np.ndarray, spacing: np.ndarray, count: int, cell: float) -> Controls:
    """So many rows and columns apart, with ``count`` heights each. The ground is NaN where nothing
    is wanted."""
    datum = float(np.fmin.reduce(ground, axis=None) + np.fmax.reduce(ground, axis=None)) / 2
    rows, columns = (
        _controls(size, round(step)) for size, step in zip(ground.shape, spacing, strict=True)
    )
    matrices = interpolation(rows, ground.shape[0]), interpolation(columns, ground.shape[1])
    return Controls((rows, columns), matrices, _levels(ground, matrices, count, datum, cell), datum)
