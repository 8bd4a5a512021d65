"""Estimates the move that brings a DEM to its stations, as Nuth and Kääb (2011) do between DEMs."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tcgrid.forward.fitting import spreads
from tcgrid.forward.fitting.groups import two_groups
from tcgrid.forward.fitting.siting import Siting, unapplied_offset
from tcgrid.forward.fitting.spreads import Mismatches, spread_of
from tcgrid.model.dem_fit import DemFit, Move
from tcgrid.model.terrain.surface import Ground, Surface

LEAST_FOR_OFFSET, LEAST_FOR_SHIFT = 5, 20  # stations; the spreads need as many as a shift
_SIGNIFICANT = 4.5  # standard errors
# A move must also be worth this share of the spread. Relief alone is lopsided enough to give
# smaller ones, which thousands of stations would make significant.
_WORTHWHILE = 0.3
_LEAST_OFFSET = 0.1  # metres
_BEND_ERROR = 0.06  # how far bend_factor lies from its default, among DEMs
_UNSITED = 1e-9  # a prior standard error that keeps the siting factor at zero
_WIDEST_SITING = 2.5  # that error over the usual relief factor, if the siting imitates an offset
# _step's unknowns are the bend factor, the siting factor, the offset and the two parts of the
# shift. These are how many of them are estimated.
_RELIEF_ONLY, _WITH_OFFSET, _WITH_SHIFT = 2, 3, 5
_CLOSER_TO_PLANE = 3.0  # times closer than to the DEM, for heights that do not follow the ground
_SEARCH = 600.0  # metres each way; the old national datums lie within this of WGS84
_SEARCH_STATIONS = 100


@dataclass(frozen=True)
class Footprint:
    """Stations in one DEM's lattice."""

    surface: Surface
    place: np.ndarray  # as [column or row, station]
    steps: np.ndarray  # the place's change for a metre, as [east or north, column or row, station]
    height: np.ndarray

    def __len__(self) -> int:
        return len(self.height)

    def ground(self, shift: np.ndarray) -> Ground:
        """Under the stations, once the terrain is moved so far east and north."""
        return self.surface.ground_at(*self.place - np.tensordot(shift, self.steps, 1))

    def gradient(self, ground: Ground) -> np.ndarray:
        """The ground's slope at the stations, as [east or north, station]."""
        return self.steps[:, 0] * ground.rise_across + self.steps[:, 1] * ground.rise_down

    def only(self, rows: slice | np.ndarray) -> "Footprint":
        return Footprint(
            self.surface, self.place[:, rows], self.steps[..., rows], self.height[rows]
        )


class _View(NamedTuple):
    """The stations that lie on the DEM under one shift."""

    found: Mismatches
    gradient: np.ndarray  # as [east or north, station]
    siting: Siting
    siting_error: float  # the prior standard error of the siting factor


@dataclass(frozen=True)
class _Trial:
    shift: np.ndarray
    offset: float
    bend_factor: float
    squares: np.ndarray  # of the sources of spread
    view: _View
    siting_factor: float = 0.0

    @cached_property
    def excess(self) -> np.ndarray:
        return self.view.found.excess(self.bend_factor, self.siting_factor) - self.offset

    @cached_property
    def variance(self) -> np.ndarray:
        return self.squares @ spreads.sources(self.view.found) + spreads.LEAST_SPREAD**2

    @property
    def loss(self) -> float:
        """The mean negative log-likelihood."""
        size2 = self.excess**2 / self.variance / spreads.TAILS
        return float(np.mean(np.log(self.variance) + (spreads.TAILS + 1) * np.log1p(size2))) / 2


def _view(stations: Footprint, shift: np.ndarray) -> _View:
    ground = stations.ground(shift)
    gradient = stations.gradient(ground)
    parts = stations.height - ground.height, ground.bend, ground.roughness, np.hypot(*gradient)
    on = np.isfinite(ground.height)
    found = Mismatches(*(part[on] for part in parts))
    usual = spreads.usual_relief(found.roughness, ground.fine_roughness[on])
    preference = float(found.curvature.mean()) if on.any() else 0.0
    variety = float(np.log(found.roughness + spreads.LEAST_SPREAD).std()) if on.any() else 0.0
    siting = Siting(preference, len(found.height), usual, variety)
    siting_error = usual * abs(preference) if siting.is_evident else _UNSITED
    return _View(found, gradient[:, on], siting, siting_error)


def _start(view: _View, shift: np.ndarray, offset: float | None = None) -> _Trial:
    found = view.found
    unbent = found.height - DemFit.bend_factor * found.bend
    offset = float(np.median(unbent)) if offset is None else offset
    squares = spreads.first_guess(spreads.sources(found), unbent - offset)
    return _Trial(shift, offset, DemFit.bend_factor, squares, view)


def _step(trial: _Trial, least: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
    """Normal equations for the changes of the bend and siting factors, the offset and the shift.

    ``least`` is the smallest spread to believe, in units of R.
    """
    view, found, excess = trial.view, trial.view.found, trial.excess
    weight = spreads.weights(excess, np.maximum(trial.variance, (least * found.roughness) ** 2))
    design = np.vstack([found.bend, found.roughness, np.ones(len(excess)), -view.gradient])
    prior = np.array([_BEND_ERROR, view.siting_error, 1e4, _SEARCH, _SEARCH]) ** -2.0
    right = (design * weight) @ excess
    right -= prior * [trial.bend_factor - DemFit.bend_factor, trial.siting_factor, 0, *trial.shift]
    return (design * weight) @ design.T + np.diag(prior), right


def _settled(stations: Footprint, trial: _Trial, free: int, rounds: int = 20) -> _Trial:
    """The likeliest trial near this one, changing only so many of the unknowns of _step."""
    for done in range(rounds):
        terms = spreads.sources(trial.view.found)
        trial = replace(trial, squares=spreads.improved(trial.squares, terms, trial.excess, 3))
        matrix, right = _step(trial)
        change = np.zeros(_WITH_SHIFT)
        change[:free] = np.linalg.solve(matrix[:free, :free], right[:free])
        shift = trial.shift + change[_WITH_OFFSET:]
        view = _view(stations, shift) if free == _WITH_SHIFT else trial.view
        if len(view.found.height) < 0.8 * len(trial.excess):
            break  # the stations are sliding off the DEM
        bend, siting, offset = change[:3] + (trial.bend_factor, trial.siting_factor, trial.offset)
        trial = _Trial(shift, offset, bend, trial.squares, view, siting)
        if done >= 3 and change @ right < 0.1:
            break
    return trial


def _searched(stations: Footprint) -> np.ndarray:
    """The best shift on ever finer grids, since following the slope fails past a few cells."""
    few = stations.only(slice(None, None, max(len(stations) // _SEARCH_STATIONS, 1)))
    best, step, reach = np.zeros(2), _SEARCH / 10, 10
    while True:
        shifts = best + step * (np.indices((2 * reach + 1,) * 2).reshape(2, -1).T - reach)
        column, row = (few.place - np.tensordot(shifts, few.steps, 1)).swapaxes(0, 1)
        miss = few.height - few.surface.sample_at(column.ravel(), row.ravel()).reshape(row.shape)
        miss = np.nan_to_num(miss, nan=1e6)
        size = np.abs(miss - np.median(miss, axis=1, keepdims=True))
        best = shifts[np.argmin(np.median(size, axis=1))]
        if step < few.surface.cell:
            return best
        step, reach = step / 3, 3


def _shifted(stations: Footprint, level: _Trial) -> _Trial:
    """The likeliest trial with a shift."""
    best = _settled(stations, level, _WITH_SHIFT)
    typical_rise = np.median(best.view.found.slope) * stations.surface.cell
    if spread_of(best.excess) > typical_rise:
        shift = _searched(stations)
        view = _view(stations, shift)
        if len(view.found.height) >= 0.8 * len(level.excess):
            other = _settled(stations, _start(view, shift), _WITH_SHIFT)
            # Among so many shifts one fits a little better by chance.
            best = other if other.loss < best.loss - 0.3 else best
    return best


def _covariance(trial: _Trial, free: int, least: float = 0.0) -> np.ndarray:
    # Student's t holds less information than its weights suggest, and few stations hold less still.
    # The siting factor is not counted among the unknowns, because its prior is narrow.
    count = len(trial.excess)
    widening = (spreads.TAILS + 3) / (spreads.TAILS + 1) * (count + 4) / max(count - free + 1, 1)
    return widening * np.linalg.inv(_step(trial, least)[0][:free, :free])


def _is_shifted(level: _Trial, moved: _Trial, covariance: np.ndarray, cell: float) -> bool:
    shift, view = moved.shift, moved.view
    along = shift @ view.gradient
    return bool(
        shift @ np.linalg.solve(covariance, shift) > _SIGNIFICANT**2
        and 2 * len(moved.excess) * (level.loss - moved.loss) > _SIGNIFICANT**2
        and spread_of((along - np.median(along)) / np.sqrt(moved.variance)) > _WORTHWHILE
        and np.linalg.eigvalsh(covariance)[0] < (max(np.hypot(*shift), cell) / 4) ** 2
        and np.hypot(*shift) < 2 * _SEARCH
    )


def _follows_ground(stations: Footprint, trial: _Trial) -> bool:
    """False if the heights lie on a plane that the DEM does not show, as in a tunnel.

    Some shift always brings a flatter piece of ground to such stations, but it means nothing.
    """
    spread = spread_of(trial.excess)
    if spread < DemFit.relief_factor * np.median(trial.view.found.roughness):
        return True
    places = stations.place - stations.place.mean(axis=1, keepdims=True)
    design = np.vstack([np.ones(len(stations)), places]).T
    plane = design @ np.linalg.lstsq(design, stations.height, rcond=None)[0]
    return _CLOSER_TO_PLANE * spread_of(stations.height - plane) > spread


def _where_determined(stations: Footprint, moved: _Trial, covariance: np.ndarray) -> _Trial:
    """Without the part of the shift along ridges that all run one way."""
    variances, ways = np.linalg.eigh(covariance)
    error, along = np.sqrt(variances[1]), moved.shift @ ways[:, 1]
    if error < stations.surface.cell / 2 or abs(along) > _SIGNIFICANT * error:
        return moved
    shift = moved.shift - along * ways[:, 1]
    return _settled(
        stations, replace(moved, shift=shift, view=_view(stations, shift)), _WITH_OFFSET
    )


def _with_shift(fit: DemFit, stations: Footprint, level: _Trial) -> tuple[DemFit, _Trial]:
    matrix, right = _step(level)
    change = np.linalg.solve(matrix, right)
    if change @ right < _SIGNIFICANT**2 / 2 and spread_of(level.excess) < spread_of(
        level.view.found.roughness
    ):
        moved, used = replace(level, shift=change[-2:]), False  # nothing to look further for
        covariance = _covariance(moved, _WITH_SHIFT)[-2:, -2:]
    else:
        moved = _shifted(stations, level)
        covariance = _covariance(moved, _WITH_SHIFT)[-2:, -2:]
        if not _follows_ground(stations, moved):
            return fit, level
        used = _is_shifted(level, moved, covariance, stations.surface.cell)
        moved = _where_determined(stations, moved, covariance) if used else moved
    (east, north), (east_error, north_error) = moved.shift, np.sqrt(np.diag(covariance))
    fit = replace(fit, east_m=float(east), north_m=float(north), shift_used=used)
    fit = replace(fit, east_error_m=float(east_error), north_error_m=float(north_error))
    return fit, moved if used else level


def _with_offset(fit: DemFit, stations: Footprint, trial: _Trial) -> tuple[DemFit, _Trial]:
    """Split the trial's offset into a part that the siting imitates and a true offset."""
    view, siting, apparent = trial.view, trial.view.siting, float(trial.offset)
    least = DemFit.relief_factor if len(trial.excess) < LEAST_FOR_SHIFT else 0.0
    free = _WITH_SHIFT if fit.shift_used else _WITH_OFFSET
    random_error = float(np.sqrt(_covariance(trial, free, least)[2, 2]))
    scatter = siting.scatter(trial.variance, view.found.roughness)

    worthwhile = max(_WORTHWHILE * np.sqrt(np.median(trial.variance)), _LEAST_OFFSET)
    is_clear = abs(apparent) > max(_SIGNIFICANT * random_error, worthwhile)
    used = bool(is_clear and not siting.can_imitate(apparent, scatter))
    offset = apparent - siting.likely * scatter
    doubtful = 0.0 if used else _apparent_offset(view.found.height)
    is_sited = siting.is_evident or bool(doubtful)
    siting_error = siting.standard_error * scatter * is_sited
    if not _follows_ground(stations, trial):  # then no single offset is right
        siting_error = max(siting_error, spread_of(trial.excess))
    fit = replace(fit, up_m=offset, up_error_m=random_error, up_siting_error_m=siting_error)
    fit = replace(fit, offset_used=used, doubtful_up_m=doubtful)
    fit = replace(fit, siting_preference=siting.preference * siting.is_evident)
    if is_sited:
        doubt = fit.offset_error if used else unapplied_offset(offset, fit.offset_error)
        fit = replace(fit, offset_doubt_m=doubt)

    # What is left of the apparent offset is relief, so the siting may be stronger than it looks.
    trial = replace(trial, offset=fit.move[2])
    if is_clear or fit.doubtful_up_m:
        view = view._replace(siting_error=_WIDEST_SITING * siting.usual_relief)
    if view.siting_error > _UNSITED:
        trial = _settled(stations, replace(trial, view=view), _RELIEF_ONLY)
    return fit, trial


def _apparent_offset(differences: np.ndarray) -> float:
    """Their median, if it is too far from zero for chance. Otherwise 0."""
    median = float(np.median(differences))
    spread = spread_of(differences - median)
    error = 1.25 * spread / np.sqrt(len(differences))  # of a median
    return median if abs(median) > max(_SIGNIFICANT * error, spread, _LEAST_OFFSET) else 0.0


def register(stations: Footprint, fit: DemFit, move: Move | None) -> DemFit:
    """The fit with all that these stations can tell. ``move`` is one that the user gave."""
    shift = np.array(move[:2] if move else (0.0, 0.0))
    view = _view(stations, shift)
    count = len(view.found.height)
    fit = replace(fit, stations=count)
    if count < LEAST_FOR_OFFSET:
        return fit
    free = _RELIEF_ONLY if move else _WITH_OFFSET
    trial = _settled(stations, _start(view, shift, move and move[2]), free)
    if not move:
        if count >= LEAST_FOR_SHIFT:
            fit, trial = _with_shift(fit, stations, trial)
        fit, trial = _with_offset(fit, stations, trial)
    if groups := two_groups(trial.view.found):
        low, high = groups
        doubt = float(np.hypot(fit.offset_doubt_m, (high - low) / 2))
        fit = replace(fit, lower_group_m=low, upper_group_m=high, offset_doubt_m=doubt)
    found = replace(trial.view.found, height=trial.view.found.height - trial.offset)
    before = (_view(stations, 0 * shift) if shift.any() else view).found.height
    fit = replace(
        fit,
        spread_before_m=spread_of(before) if len(before) else None,
        spread_after_m=spread_of(found.height),
        siting_depth=spreads.siting_depth(found, trial.view.siting.usual_relief),
    )
    if trial.view.siting_error > _UNSITED:
        fit = replace(fit, siting_factor=float(trial.siting_factor))
    if count < LEAST_FOR_SHIFT:
        # Valleys and summits differ in depth, so the siting also widens the scatter.
        of_siting = 2 * fit.siting_factor if fit.siting_preference else 0.0
        return replace(fit, relief_factor=float(np.hypot(fit.relief_factor, of_siting)))
    squares = spreads.improved(trial.squares, spreads.sources(found), trial.excess, 12)
    fit = replace(fit, bend_factor=float(trial.bend_factor))
    fit = spreads.with_spreads(fit, found, squares, trial.view.siting.usual_relief)
    return spreads.with_outlier_sides(fit, found, np.full(len(found.height), stations.surface.cell))
