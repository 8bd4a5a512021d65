"""Predicts each station's anomaly from its neighbours', by kriging without the station itself."""

from typing import NamedTuple

import numpy as np

from tcgrid.base import parallel

LEAST_STATIONS = 20
_NEIGHBOURS = 14
_POWER = 1.5  # of distance in the variogram: potential fields are smoother than a random walk
_NUGGETS = 0.003, 0.03, 0.3, 3.0  # tried, in units of the variogram at the usual spacing
_OUTLIER = 6.0  # robust standard errors
_LEAST_MISS = 0.2  # mGal; no smaller one is a contradiction
_CLOSE = 0.65  # the share of the stations, most closely spaced, whose misfit is given


class Misfit(NamedTuple):
    """The RMS by which neighbours miss the anomalies, before the terrain correction and after."""

    stations: int
    before_mgal: float
    after_mgal: float


class _Prediction(NamedTuple):
    near: np.ndarray  # each station's neighbours, as [station, neighbour]
    weights: np.ndarray
    spread: np.ndarray  # of the prediction, to a common factor
    gap: np.ndarray  # the distance to the nearest
    lean: np.ndarray  # how far the weights' centre is from the station, over the neighbours' width

    def misses(self, values: np.ndarray, rows: slice = slice(None)) -> np.ndarray:
        return values[rows] - (values[self.near] * self.weights).sum(axis=1)


def _nearest(places: np.ndarray, trusted: np.ndarray) -> np.ndarray:
    """Each station's nearest trusted stations, other than itself."""
    from scipy.spatial import KDTree

    rows = np.flatnonzero(trusted)
    near = rows[KDTree(places[rows]).query(places, min(_NEIGHBOURS + 1, len(rows)))[1]]
    itself = near == np.arange(len(places))[:, None]
    return np.take_along_axis(near, np.argsort(itself, axis=1, kind="stable")[:, :-1], axis=1)


def _kriged(places: np.ndarray, near: np.ndarray, rows: slice, nugget: float) -> _Prediction:
    """``places`` are in units of the usual spacing."""
    near, centres, size = near[rows], places[rows], near.shape[1]

    def solve(piece: slice) -> np.ndarray:
        around = places[near[piece]] - centres[piece, None]
        length2 = (around**2).sum(axis=2)
        apart2 = length2[:, None] + length2[:, :, None] - 2 * around @ around.swapaxes(1, 2)
        system, right = np.ones((len(around), size + 1, size + 1)), np.ones((len(around), size + 1))
        system[:, :size, :size] = np.abs(apart2) ** (_POWER / 2) + nugget
        system[:, np.arange(size + 1), np.arange(size + 1)] = 0
        right[:, :size] = length2 ** (_POWER / 2) + nugget
        solved = np.linalg.solve(system, right[:, :, None])[:, :, 0]
        variance = np.maximum((solved * right).sum(axis=1), nugget)
        centre = np.linalg.norm((solved[:, :size, None] * around).sum(axis=1), axis=1)
        lean = centre / np.sqrt(around.var(axis=1).sum(axis=1) + 1e-12)
        return np.column_stack([solved[:, :size], np.sqrt(variance), np.sqrt(length2[:, 0]), lean])

    found = np.vstack(parallel.each(solve, parallel.slices(len(near), 2048)))
    return _Prediction(near, found[:, :size], *found[:, size:].T)


def _excess(prediction: _Prediction, values: np.ndarray) -> np.ndarray:
    """Each miss over the largest that is no contradiction: more, where its neighbours miss too."""
    misses = np.abs(prediction.misses(values))
    sizes = misses / prediction.spread
    usual = 1.4826 * np.maximum(np.median(sizes[prediction.near], axis=1), np.median(sizes))
    # At a survey's edge the prediction lags behind any trend.
    around = values[prediction.near]
    lag = prediction.lean * np.subtract(*np.percentile(around, [90, 10], axis=1))
    return misses / (np.maximum(_OUTLIER * usual * prediction.spread, _LEAST_MISS) + lag)


def screen(
    places: np.ndarray, after: np.ndarray, before: np.ndarray
) -> tuple[np.ndarray, np.ndarray, Misfit]:
    """Which stations' neighbours contradict them, each one's miss in mGal, and the misfit.

    ``places`` are Earth-centred, and the anomalies are with and without the terrain correction.
    """
    near = _nearest(places, np.ones(len(places), bool))
    gaps = np.linalg.norm(places[near[:, 1]] - places, axis=1)
    places = (places - places.mean(axis=0)) / (np.median(gaps[gaps > 0]) if gaps.any() else 1.0)
    some = slice(None, None, len(places) // 2000 + 1)
    nugget = min(
        _NUGGETS,
        key=lambda each: float(
            np.abs(_kriged(places, near, some, each).misses(after, some)).mean()
        ),
    )
    prediction, outlier = _kriged(places, near, slice(None), nugget), np.zeros(len(places), bool)
    for _ in range(3):
        # A bad station spoils its neighbours' predictions, so only the worst of a group goes.
        excess = _excess(prediction, after) * ~outlier
        sizes = np.abs(prediction.misses(after)) / prediction.spread * (excess > 1)
        if not (worst := (excess > 1) & (sizes >= sizes[prediction.near].max(axis=1))).any():
            break
        outlier |= worst
        prediction = _kriged(places, _nearest(places, ~outlier), slice(None), nugget)
    outlier &= _excess(prediction, after) > 1
    # A station that only the correction spoils must count against the correction.
    counted = ~(outlier & (_excess(prediction, before) > 1))
    counted &= prediction.gap <= np.quantile(prediction.gap[counted], _CLOSE)
    rms = (np.sqrt(np.mean(prediction.misses(each)[counted] ** 2)) for each in (before, after))
    return outlier, prediction.misses(after), Misfit(int(counted.sum()), *map(float, rms))
