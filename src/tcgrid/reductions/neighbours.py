"""Predicts each station's anomaly from its neighbours', by kriging without the station itself."""

from typing import NamedTuple

import numpy as np

from tcgrid.base import parallel

LEAST_STATIONS = 20
_NEIGHBOURS = 14
_NUGGETS = 0.003, 0.03, 0.3, 3.0  # tried, in units of the variogram at the usual spacing
_OUTLIER = 6.0  # robust standard errors
_LEAST_MISS = 0.2  # mGal; no smaller one is a contradiction
_AT_ONCE = 512  # stations whose systems are solved together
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

    def misses(self, values: np.ndarray, rows: slice | np.ndarray = slice(None)) -> np.ndarray:
        return values[rows] - np.einsum("ij,ij->i", values[self.near], self.weights)


def _nearest(places: np.ndarray, trusted: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The nearest trusted stations to each of these rows, other than itself."""
    from scipy.spatial import KDTree

    candidates = np.flatnonzero(trusted)
    tree = KDTree(places[candidates], balanced_tree=False, compact_nodes=False)
    count = min(_NEIGHBOURS + 1, len(candidates))
    near = candidates[tree.query(places[rows], count, workers=parallel.thread_count())[1]]
    is_dropped = near == rows[:, None]
    is_dropped[:, -1] |= ~is_dropped.any(axis=1)
    return near[~is_dropped].reshape(len(rows), -1)


def _variogram(distance2: np.ndarray) -> np.ndarray:
    """Distance to the power 1.5, because potential fields are smoother than a random walk."""
    return np.sqrt(distance2 * np.sqrt(distance2))


def _kriged(places: np.ndarray, near: np.ndarray, rows: np.ndarray, nugget: float) -> _Prediction:
    """At these rows, which have those neighbours. ``places`` are in units of the usual spacing."""
    size = near.shape[1]
    found = np.empty((len(rows), size + 3))
    # Each pair of neighbours is worked out once, and then copied to both its places in the system.
    first, second = np.triu_indices(size, 1)
    source = np.full((size + 1, size + 1), len(first))  # the row after the pairs has ones
    source[first, second] = source[second, first] = np.arange(len(first))
    np.fill_diagonal(source, len(first) + 1)  # and the next has zeros

    def solve(piece: slice) -> None:
        around = (places[near[piece]] - places[rows[piece], None]).T.copy()  # [axis, which, row]
        length2 = (around**2).sum(axis=0)
        apart2 = sum((axis[first] - axis[second]) ** 2 for axis in around)
        ones = np.ones((1, around.shape[2]))
        entries = np.vstack([_variogram(np.asarray(apart2)) + nugget, ones, 0 * ones])
        right = np.vstack([_variogram(length2) + nugget, ones])
        solved = np.linalg.solve(entries[source].transpose(2, 0, 1), right.T[..., None])[..., 0].T
        variance = np.maximum((solved * right).sum(axis=0), nugget)
        centre = np.linalg.norm((solved[:size] * around).sum(axis=1), axis=0)
        lean = centre / np.sqrt(around.var(axis=1).sum(axis=0) + 1e-12)
        found[piece] = np.vstack([solved[:size], np.sqrt(variance), np.sqrt(length2[0]), lean]).T

    parallel.share(solve, parallel.slices(len(rows), _AT_ONCE))
    return _Prediction(near, found[:, :size], *found[:, size:].T)


def _without(
    prediction: _Prediction, places: np.ndarray, outlier: np.ndarray, nugget: float
) -> _Prediction:
    """With no outlier among the neighbours. Only the stations that had one are kriged again."""
    has_few = np.count_nonzero(~outlier) <= _NEIGHBOURS  # so every station gets fewer neighbours
    rows = np.flatnonzero(outlier[prediction.near].any(axis=1) | has_few)
    again = _kriged(places, _nearest(places, ~outlier, rows), rows, nugget)
    if has_few:
        return again
    for whole, part in zip(prediction, again, strict=True):
        whole[rows] = part
    return prediction


def _contradicted(prediction: _Prediction, values: np.ndarray, misses: np.ndarray) -> np.ndarray:
    """Which misses are too large. More is allowed where the neighbours miss too."""
    sizes = np.abs(misses) / prediction.spread
    overall = np.median(sizes)
    rows = np.flatnonzero(sizes > _OUTLIER * 1.4826 * overall)
    near = prediction.near[rows]
    usual = 1.4826 * np.maximum(np.median(sizes[near], axis=1), overall)
    # At a survey's edge the prediction lags behind any trend.
    lag = prediction.lean[rows] * np.subtract(*np.percentile(values[near], [90, 10], axis=1))
    allowed = np.maximum(_OUTLIER * usual * prediction.spread[rows], _LEAST_MISS) + lag
    found = np.zeros(len(values), bool)
    found[rows] = np.abs(misses[rows]) > allowed
    return found


def screen(
    places: np.ndarray, after: np.ndarray, before: np.ndarray
) -> tuple[np.ndarray, np.ndarray, Misfit]:
    """Which stations' neighbours contradict them, each one's miss in mGal, and the misfit.

    ``places`` are Earth-centred, and the anomalies are with and without the terrain correction.
    """
    every, outlier = np.arange(len(places)), np.zeros(len(places), bool)
    near = _nearest(places, ~outlier, every)
    gaps = np.linalg.norm(places[near[:, 1]] - places, axis=1)
    places = (places - places.mean(axis=0)) / (np.median(gaps[gaps > 0]) if gaps.any() else 1.0)
    some = every[:: len(places) // 2000 + 1]

    def mean_miss(nugget: float) -> float:
        return float(np.abs(_kriged(places, near[some], some, nugget).misses(after, some)).mean())

    nugget = min(_NUGGETS, key=mean_miss)
    prediction = _kriged(places, near, every, nugget)
    misses = prediction.misses(after)
    for _ in range(3):
        # A bad station spoils its neighbours' predictions, so only the worst of a group goes.
        suspect = _contradicted(prediction, after, misses) & ~outlier
        sizes = np.abs(misses) / prediction.spread * suspect
        worst = every[suspect][sizes[suspect] >= sizes[prediction.near[suspect]].max(axis=1)]
        if not len(worst):
            break
        outlier[worst] = True
        prediction = _without(prediction, places, outlier, nugget)
        misses = prediction.misses(after)
    outlier &= _contradicted(prediction, after, misses)

    # A station that only the correction spoils must count against the correction.
    misses_before = prediction.misses(before)
    counted = ~(outlier & _contradicted(prediction, before, misses_before))
    counted &= prediction.gap <= np.quantile(prediction.gap[counted], _CLOSE)
    rms = (np.sqrt(np.mean(each[counted] ** 2)) for each in (misses_before, misses))
    return outlier, misses, Misfit(int(counted.sum()), *map(float, rms))
