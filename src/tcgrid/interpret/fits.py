"""Least-squares fits of simple bodies to a profile."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize, stats

from tcgrid.base.constants import MGAL, G
from tcgrid.base.errors import InputError
from tcgrid.interpret.profile import Profile

FACTORS = {"sphere": 1.5, "horizontal-cylinder": 1.0, "vertical-cylinder": 0.5}
Curve = Callable[[np.ndarray, np.ndarray], np.ndarray]


class Fit(NamedTuple):
    values: np.ndarray
    errors: np.ndarray
    freedom: int
    curve: Callable[[np.ndarray], np.ndarray]

    def interval(self, place: int, confidence: float) -> tuple[float, float]:
        """Of a parameter that was fitted as its logarithm."""
        half = min(stats.t.ppf((1 + confidence) / 2, self.freedom) * self.errors[place], 50)
        return float(np.exp(self.values[place] - half)), float(np.exp(self.values[place] + half))


def _fit(profile: Profile, curve: Curve, start: np.ndarray, free: np.ndarray) -> Fit:
    """The errors are MacKinnon and White's HC3, which hold when the noise grows with the
    anomaly."""
    scale = np.ptp(profile.gravity)

    def whole(values: np.ndarray) -> np.ndarray:
        every = start.copy()
        every[free] += values
        return every

    with np.errstate(all="ignore"):
        found = optimize.least_squares(
            lambda values: (curve(profile.distance, whole(values)) - profile.gravity) / scale,
            np.zeros(free.sum()),
            x_scale="jac",
            gtol=1e-12,
        )
    norms = np.maximum(np.linalg.norm(found.jac, axis=0), 1e-300)
    inverse = np.linalg.pinv(found.jac / norms) / norms[:, None]
    leverage = np.minimum((found.jac * inverse.T).sum(axis=1), 0.99)
    errors, values = np.zeros(len(start)), whole(found.x)
    errors[free] = np.linalg.norm(inverse * found.fun / (1 - leverage), axis=1)
    if profile.errors is not None:  # interpolation smooths the misfit, so that alone is too small
        of_surface = np.linalg.norm(inverse * profile.errors / scale, axis=1)
        errors[free] = np.maximum(errors[free], of_surface)
    return Fit(values, errors, len(profile.distance) - int(free.sum()), lambda x: curve(x, values))


def _bell(x: np.ndarray, values: np.ndarray) -> np.ndarray:
    log_depth, centre, amplitude, base, factor = values
    return base + amplitude * (1 + ((x - centre) / np.exp(log_depth)) ** 2) ** -factor


def fit_bell(profile: Profile, factor: float | None, base: float | None) -> Fit:
    """The logarithm of depth, the centre, the amplitude, the base level and the shape factor; None
    is fitted."""
    name, x, gravity, _ = profile
    no_peak = InputError(
        f"{name}: the profile has no peak or trough. Give one that crosses the anomaly and falls "
        "off on both sides, with any regional slope removed. For a step, give --shape fault."
    )
    if np.ptp(gravity) == 0:
        raise no_peak
    starts = []
    for depth in np.ptp(x) * np.geomspace(0.005, 1, 12):
        centres = np.quantile(x, np.linspace(0, 1, min(len(x), 101)))
        shapes = (1 + ((x - centres[:, None]) / depth) ** 2) ** -(factor or 1.0)
        mean = shapes.mean(axis=1) * (base is None)
        varying, level = shapes - mean[:, None], gravity.mean() if base is None else base
        amplitude = varying @ (gravity - level) / (varying**2).sum(axis=1)
        explained = amplitude * (varying @ (gravity - level))
        n = np.argmax(explained)
        starts.append(
            (
                explained[n],
                np.log(depth),
                centres[n],
                amplitude[n],
                level - amplitude[n] * mean[n],
                factor or 1.0,
            )
        )
    fit = _fit(
        profile,
        _bell,
        np.array(max(starts)[1:]),
        np.array([True, True, True, base is None, factor is None]),
    )
    fitted, top = fit.curve(x), np.sign(fit.values[2] * fit.values[4])
    noise = np.sqrt(((gravity - fitted) ** 2).sum() / fit.freedom)
    drop = (top * fitted).max() - (top * fitted[[0, -1]]).max()
    wide = (np.abs(fitted - fit.values[3]) > 0.1 * np.abs(fitted - fit.values[3]).max()).sum()
    significant = (
        stats.f.sf((fitted.var() * len(x) / 3) / max(noise**2, 1e-300), 3, fit.freedom) < 1e-3
    )
    # A bell can be laid over a step, too. The observations themselves must fall off on both sides.
    middle, ends = np.argsort(np.abs(x - fit.values[1]))[:3], max(len(x) // 15, 1)
    seen, expected = (
        top * (values[middle].mean() - np.array([values[:ends].mean(), values[-ends:].mean()]))
        for values in (gravity, fitted)
    )
    if not (
        x[0] < fit.values[1] < x[-1]
        and drop > noise
        and significant
        and (seen > 0.3 * expected).all()
    ):
        raise no_peak
    if wide < 3:
        raise InputError(
            f"{name}: there are too few points on the peak (only {wide}). Check that the peak is "
            "not a wrong reading, or measure at points that are closer together."
        )
    return fit


def normalised_depth(offset: np.ndarray, ratio: np.ndarray, factor: float) -> float:
    """The depth from each point's share of the peak. Points on the far side of the base level have
    no root."""
    x, u = offset[ratio > 0], ratio[ratio > 0] ** (1 / factor)
    square = ((1 - u) * u) @ x**2 / ((1 - u) ** 2).sum()
    return float(np.sqrt(square)) if square > 0 else np.nan


def edge(x: np.ndarray, depth: np.ndarray | float) -> np.ndarray:
    """A slab from the surface to a depth that fills the side of x beyond 0, per 2G and density."""
    return (
        depth * (np.pi / 2 + np.arctan2(x, depth))
        + x * np.log1p(depth**2 / np.maximum(x**2, 1e-30)) / 2
    )


def fit_fault(profile: Profile, contrast: float, base: float | None) -> Fit:
    """The logarithms of a vertical step's top and thickness, its place, and the base level."""
    name, x, gravity, _ = profile
    change, unit = np.polyfit(x - x[0], gravity, 1)[0], 2 * G * MGAL * contrast
    side = np.sign(change * contrast)

    def curve(x: np.ndarray, values: np.ndarray) -> np.ndarray:
        top, offset = np.exp(values[0]), side * (x - values[2])
        return values[3] + unit * (edge(offset, top + np.exp(values[1])) - edge(offset, top))

    no_step = InputError(
        f"{name}: the profile has no step. Give one that crosses the fault and becomes flat on "
        "both sides."
    )
    if np.ptp(gravity) == 0:
        raise no_step
    middle = x[np.argmin(np.abs(gravity - (gravity.min() + gravity.max()) / 2))]
    level = (gravity.min() if contrast > 0 else gravity.max()) if base is None else base
    start = np.array(
        [np.log(np.ptp(x) / 10), np.log(np.ptp(gravity) / abs(np.pi * unit)), middle, level]
    )
    fit = _fit(profile, curve, start, np.array([True, True, True, base is None]))
    explained = (fit.curve(x) - gravity).var() < gravity.var() / 2
    if not (x[0] < fit.values[2] < x[-1] and fit.values[0] < np.log(np.ptp(x)) and explained):
        raise no_step
    return fit
