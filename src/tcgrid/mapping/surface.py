"""A smooth surface through scattered stations, with its cross-validation and its standard errors.

1. Measure the usual distance between stations, and merge those that are far closer than that.
2. Cover the survey with overlapping patches (patches.py).
3. Choose the variogram that best predicts each station from the others, on a sample of patches.
4. Krige each patch (spline.py), and blend the patches.

The time therefore grows only in proportion to the number of stations.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import Delaunay, KDTree, QhullError

from tcgrid.base import parallel
from tcgrid.base.errors import InputError, count
from tcgrid.mapping import patches, spline
from tcgrid.mapping.spline import EXPONENTS, Points, Spline, Variogram

LEAST_PLACES = 10
_MERGED_WITHIN = 0.1  # of the usual distance
_MOST_MEASURED = 100_000  # stations; more are thinned before their triangles are measured
_NARROWEST = 0.02  # a survey whose width is less of its length than this may be a single line
_STRIP = 0.3  # width over length; ten scattered stations have about 0.7
_NUGGETS = np.geomspace(1e-6, 100, 17)
_SAMPLED_PATCHES = 96
_OUTLYING = 25.0  # times the usual squared miss; a larger one counts as only so much
_PRIOR_POINTS = 4  # the whole survey counts as so many points in each patch's scale
_ENOUGH_MISSES = 100  # for their 95th percentile to be trusted
_AT_ONCE = 2048  # places


class Spacing(NamedTuple):
    """From the longest side of each Delaunay triangle. For lines, this is the line spacing."""

    usual: float  # the median, in metres
    wide: float  # the 90th percentile
    has_lines: bool  # most stations lie along flight lines or roads


class GapTest(NamedTuple):
    error: float  # the RMS of the misses
    factor: float  # by which the standard errors must grow, to hold 95% of them


class NoAreaError(InputError):
    """The stations are too few for a surface, or they lie on one line."""


def _merged(places: np.ndarray, values: np.ndarray, cell: float) -> tuple[Points, np.ndarray]:
    """The means of the stations in each square cell, and each station's point."""
    column, row = np.floor((places - places.min(axis=0)) / cell).astype(np.int64).T
    which = np.unique(column * (row.max() + 1) + row, return_inverse=True)[1]
    counts = np.bincount(which).astype(float)
    x, y, means = (np.bincount(which, each) / counts for each in (*places.T, values))
    return Points(np.column_stack([x, y]), means, counts), which


def _on_one_line(name: str) -> NoAreaError:
    return NoAreaError(
        f"{name}: the stations lie on a line. A map needs stations that cover an area. To "
        "interpret a single profile, use the command tcgrid depth."
    )


def _check_area(places: np.ndarray, name: str) -> None:
    if len(places) < LEAST_PLACES:
        raise NoAreaError(
            f"{name} has values at only {count(len(places), 'place')}. A map needs at least "
            f"{LEAST_PLACES} places that cover an area."
        )
    centred = places - places.mean(axis=0)
    across, along = (centred @ np.linalg.eigh(centred.T @ centred)[1]).T
    # Two long lines side by side are narrow too, but they are farther apart than their stations.
    step = np.median(KDTree(places).query(places[:: len(places) // 500 + 1], 2)[0][:, 1])
    width, length = (np.ptp(np.percentile(each, [5, 95])) for each in (across, along))
    if width < max(min(_NARROWEST * length, 3 * step), 0.3 * step, 0.002 * length):
        raise _on_one_line(name)


def _follow_lines(places: np.ndarray) -> bool:
    """Whether most stations and their nearest neighbours lie in narrow strips."""
    some = places[:: len(places) // 500 + 1]
    near = places[KDTree(places).query(some, LEAST_PLACES)[1]]
    along, across = np.linalg.svd(near - near.mean(axis=1, keepdims=True), compute_uv=False).T
    return bool(np.mean(across < _STRIP * along) > 0.75)


def spacing_of(places: np.ndarray, name: str) -> Spacing:
    distinct = np.unique(places[:, 0] + 1j * places[:, 1])
    distinct = np.column_stack([distinct.real, distinct.imag])
    _check_area(distinct, name)
    distinct -= distinct.mean(axis=0)
    if len(distinct) > _MOST_MEASURED:
        distinct = _merged(distinct, distinct[:, 0], np.ptp(distinct, axis=0).max() / 800)[0].places
    try:
        corners = distinct[Delaunay(distinct).simplices]
    except QhullError:
        raise _on_one_line(name) from None
    longest = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
    if not _follow_lines(distinct):
        usual, wide = np.percentile(longest, [50, 90]).tolist()
        return Spacing(usual, wide, False)
    # A line that wavers has many small triangles of its own, so long triangles count for more. The
    # longest ones span ground that was not surveyed.
    usual, wide = np.percentile(longest, [50, 90], weights=longest, method="inverted_cdf").tolist()
    return Spacing(usual, min(wide, 1.25 * usual), True)


class _Patch(NamedTuple):
    square: patches.Square
    rows: np.ndarray  # of its points. The first ones lie under the square's weight
    weights: np.ndarray  # at those


def _best_variogram(points: Points, every: list[_Patch]) -> Variogram:
    """The one with the least mean square of the misses, when each point is left out in turn."""
    filled = [patch for patch in every if len(patch.weights)]
    chosen = np.linspace(0, len(filled) - 1, min(len(filled), _SAMPLED_PATCHES)).astype(int)

    def misses(patch: _Patch) -> np.ndarray:
        own = points.only(patch.rows)
        found = [spline.misses_for(own, exponent, _NUGGETS) for exponent in EXPONENTS]
        return np.array(found)[..., : len(patch.weights)]

    squares = np.concatenate(parallel.each(misses, [filled[n] for n in chosen]), axis=2) ** 2
    weights = np.concatenate([filled[n].weights for n in chosen])
    # One wrong station must not decide the smoothing of the whole map.
    most = _OUTLYING * np.percentile(squares, 95, axis=2).min()
    scores = np.minimum(squares, most) @ weights
    exponent, nugget = np.unravel_index(np.argmin(scores), scores.shape)
    return Variogram(EXPONENTS[exponent], float(_NUGGETS[nugget]))


class Surface:
    """Places are [station, x or y] in metres.

    Stations are merged within square cells, whose side ``cell`` is kept within ``cell_limits``.
    ``smoothing`` multiplies the nugget that cross-validation chooses.

    ``misses`` has each station's value minus its prediction from the other stations, and
    ``miss_errors`` has the standard error of that miss. ``hidden`` is the part of it that the
    merging causes.
    """

    def __init__(
        self,
        places: np.ndarray,
        values: np.ndarray,
        name: str,
        cell_limits: tuple[float, float] = (0.0, np.inf),
        smoothing: float = 1.0,
    ) -> None:
        self.spacing = spacing_of(places, name)
        least_cell, most_cell = cell_limits
        self.cell = max(min(_MERGED_WITHIN * self.spacing.usual, most_cell), least_cell)
        self._origin, self._unit = places.min(axis=0), max(self.spacing.usual, least_cell)
        order = np.lexsort((values, *places.T))  # so that the order of the rows has no effect
        cell = self.cell / self._unit
        self._points, which = _merged(self._scaled(places[order]), values[order], cell)
        points = self._points
        if len(points.values) < LEAST_PLACES:
            _check_area(points.places, name)
        try:
            neighbours = patches.Neighbours(points.places)
        except QhullError:
            raise _on_one_line(name) from None

        self._root = patches.covering(points.places)
        self._patches = [
            _Patch(square, neighbours.of(square, inside), square.weights(points.places[inside]))
            for square, inside in self._root.leaves(points.places)
        ]
        with parallel.serial_algebra():
            best = _best_variogram(points, self._patches)
            self.variogram = best._replace(nugget=smoothing * best.nugget)
            misses, errors = self._cross_validate()
        self.error = float(np.sqrt(np.mean(misses**2)))  # of cross-validation
        self.misses, self.miss_errors, self.hidden = np.empty((3, len(values)))
        self.hidden[order] = values[order] - points.values[which]
        self.misses[order] = misses[which] + self.hidden[order]
        self.miss_errors[order] = errors[which]

    def _scaled(self, places: np.ndarray) -> np.ndarray:
        return (places - self._origin) / self._unit

    def _spline(self, patch: _Patch) -> Spline:
        return Spline(self._points.only(patch.rows), self.variogram)

    def _cross_validate(self) -> tuple[np.ndarray, np.ndarray]:
        """Each point's miss and its standard error. This also sets the scale of each patch.

        A scale is the mean of the squared misses over their variances. It differs between patches,
        because a field is rough in some places and smooth in others.
        """
        left_out = parallel.each(lambda patch: self._spline(patch).left_out(), self._patches)
        ratios = [misses**2 / variances for misses, variances in left_out]
        inner = np.concatenate(
            [r[: len(p.weights)] for r, p in zip(ratios, self._patches, strict=True)]
        )
        most = _OUTLYING * np.percentile(inner, 95)
        overall = np.minimum(inner, most).mean()

        misses, variances, total = np.zeros((3, len(self._points.values)))
        scales = []
        for patch, (own_misses, own_variances), ratio in zip(
            self._patches, left_out, ratios, strict=True
        ):
            count = len(patch.weights)
            # The outermost points of a patch have neighbours on only one side, and count less.
            shares = np.append(0.25 + patch.weights, np.full(len(ratio) - count, 0.1))
            parts = shares * np.minimum(ratio, most)
            seen, weight = parts.sum() + _PRIOR_POINTS * overall, shares.sum() + _PRIOR_POINTS
            scales.append(seen / weight)
            without_own = (seen - parts[:count]) / (weight - shares[:count])
            rows = patch.rows[:count]
            misses[rows] += patch.weights * own_misses[:count]
            variances[rows] += patch.weights * own_variances[:count] * without_own
            total[rows] += patch.weights
        misses, errors = misses / total, np.sqrt(variances / total)

        # Misses are seldom normal, so the errors are scaled to hold 95% of them within 2σ.
        factor = float(np.percentile(np.abs(misses) / np.maximum(errors, 1e-300), 95)) / 2
        factor = factor if len(misses) >= _ENOUGH_MISSES else max(factor, 1.0)
        self._scales = factor**2 * np.array(scales)
        return misses, factor * errors

    def _blended(
        self, places: np.ndarray, of_patch: Callable[[int, Spline, np.ndarray], np.ndarray]
    ) -> np.ndarray:
        """NaN only at a place that is much farther out than the corners of the survey."""
        places = self._scaled(places)
        leaves = enumerate(self._root.leaves(places))
        work = [(number, rows) for number, (_, rows) in leaves if len(rows)]

        def weighted(item: tuple[int, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
            number, rows = item
            patch, own = self._patches[number], places[rows]
            solved, pieces = self._spline(patch), parallel.slices(len(rows), _AT_ONCE)
            values = np.concatenate([of_patch(number, solved, own[piece]) for piece in pieces])
            return values, patch.square.weights(own)

        sums, total = np.zeros((2, len(places)))
        with parallel.serial_algebra():
            answers = parallel.stream(weighted, work, "Gridding")
            for (_, rows), (values, weights) in zip(work, answers, strict=True):
                sums[rows] += weights * values
                total[rows] += weights
        return sums / np.where(total > 0, total, np.nan)

    def values_at(self, places: np.ndarray) -> np.ndarray:
        return self._blended(places, lambda _, solved, own: solved.values_at(own))

    def _errors_at(self, places: np.ndarray) -> np.ndarray:
        def variances(number: int, solved: Spline, own: np.ndarray) -> np.ndarray:
            return self._scales[number] * solved.variances_at(own)

        return np.sqrt(self._blended(places, variances))

    @cached_property
    def between_lines(self) -> GapTest | None:
        """A second cross-validation for a survey along lines, which leaves out pieces of them.

        One station is predicted by its own line, and says little about the gaps. A piece that is as
        long as the distance between the lines is about as hard to predict as they are.
        """
        if not self.spacing.has_lines:
            return None
        column, row = np.floor(self._points.places).astype(int).T
        out = (column + 2 * row) % 5 == 0  # a fifth of the squares, none beside another
        places, values = self._points.places * self._unit, self._points.values
        try:
            trial = Surface(places[~out], values[~out], "", (self.cell, self.cell))
        except NoAreaError:
            return None
        misses = np.abs(trial.values_at(places[out]) - values[out])
        if not np.isfinite(misses).any():
            return None
        ratios = misses / np.maximum(trial._errors_at(places[out]), 1e-300)
        factor = max(float(np.nanpercentile(ratios, 95)) / 2, 1.0)
        return GapTest(float(np.sqrt(np.nanmean(misses**2))), factor)

    def errors_at(self, places: np.ndarray) -> np.ndarray:
        """The standard error of the difference between the surface and a new station."""
        return self._errors_at(places) * (self.between_lines.factor if self.between_lines else 1.0)
