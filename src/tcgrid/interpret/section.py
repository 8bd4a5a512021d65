"""What a profile's slopes and bends show without a fitted body: Yaşar's depths, directions and
dense surface."""

import math
from collections.abc import Callable

import numpy as np
from scipy.interpolate import CubicSpline, make_smoothing_spline
from scipy.signal import hilbert

from tcgrid.base.constants import MGAL, G
from tcgrid.base.errors import InputError, warn
from tcgrid.interpret import relations
from tcgrid.interpret.fits import edge
from tcgrid.interpret.profile import Profile
from tcgrid.interpret.relations import Estimate

_MOST_POINTS, _TRIALS = 120, 30


def noise(profile: Profile) -> float:
    """From fourth differences, which a smooth anomaly hardly has; the spacing may be uneven."""
    x, first = np.unique(profile.distance, return_index=True)
    windows = np.lib.stride_tricks.sliding_window_view
    gaps = windows(x / np.ptp(x), 5)[:, :, None] - windows(x / np.ptp(x), 5)[:, None, :] + np.eye(5)
    weights = 1 / gaps.prod(axis=2)
    differences = (weights * windows(profile.gravity[first], 5)).sum(axis=1) / np.linalg.norm(
        weights, axis=1
    )
    return float(np.sqrt((differences**2).mean()))


def _measured(
    profile: Profile, measure: Callable[[Callable[..., np.ndarray]], np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """A measure of the smoothed profile, and its scatter over seeded trials with the profile's
    noise.

    The smoothing is the most that leaves the residuals no larger than the noise.
    """
    start, span, sigma = profile.distance[0], np.ptp(profile.distance), noise(profile)
    share = (profile.distance - start) / span
    many = len(np.unique(share)) > _MOST_POINTS
    group = np.unique(np.round(share * _MOST_POINTS) if many else share, return_inverse=True)[1]
    members = np.bincount(group).astype(float)
    x, values = (np.bincount(group, part) / members for part in (share, profile.gravity))
    for stiffness in np.geomspace(1e-2, 1e-12, 21):
        smooth = make_smoothing_spline(x, values, members, stiffness)(x)
        if (members * (smooth - values) ** 2).mean() <= 0.7 * sigma**2:
            break
    trials = values + np.random.default_rng(0).normal(
        0, sigma / np.sqrt(members), (_TRIALS, len(x))
    )
    found = np.array(
        [
            measure(
                CubicSpline(
                    start + span * x,
                    make_smoothing_spline(x, each, members, stiffness)(x),
                    bc_type="natural",
                )
            )
            for each in (values, *trials)
        ]
    )
    return found[0], np.sqrt(np.ma.masked_invalid(found[1:]).var(axis=0, ddof=1).filled(np.nan))


def sphere_depths(
    profile: Profile, centre: float, contrast: tuple[float, float]
) -> dict[str, Estimate]:
    """From the second derivative and from curvature, on a profile over the sphere's centre."""
    r = np.linspace(0, min(centre - profile.distance[0], profile.distance[-1] - centre), 2001)[1:]

    def measure(curve: Callable[..., np.ndarray]) -> np.ndarray:
        slope = (curve(centre + r, 1) - curve(centre - r, 1)) / 2
        second = -(curve(centre + r, 2) + curve(centre - r, 2)) / 2 - slope / r
        beyond, steepest = np.flatnonzero(second * second[0] < 0), np.argmax(np.abs(slope))
        curvature = -np.sign(slope[steepest]) * 1e3 / r[steepest]
        depth = relations.sphere_from_curvature(
            curvature, slope[steepest] * 1e3, -slope[steepest] / r[steepest] * 1e6
        )
        return np.array(
            [r[beyond[0]] if len(beyond) else np.nan, second[0] * 1e6, depth["depth"].value]
        )

    values, errors = _measured(profile, measure)
    if np.isnan(values[0]) or values[1] * contrast[0] < 0:
        warn(
            f"{profile.name} gives no depth from the second derivative. That derivative must "
            "match the sign of --contrast at the peak, and cross zero on both sides. Check the "
            "sign, or give a longer and smoother profile.",
            mgal=math.inf,
        )
        return {}
    found = relations.sphere_from_second_derivative(
        (values[0], errors[0]), (values[1], errors[1]), contrast
    )
    named = {f"second_derivative_{name}": estimate for name, estimate in found.items()}
    return named | {"curvature_depth": Estimate(float(values[2]), float(errors[2]))}


def directions(profile: Profile, sign: float) -> tuple[np.ndarray, np.ndarray]:
    """Degrees from straight down to a long body's centre, positive ahead, and their errors.

    Over a line mass the vector of horizontal and vertical gradient turns twice as fast as the line
    to the mass.
    """
    even, share = (
        np.linspace(profile.distance[0], profile.distance[-1], 512),
        np.arange(1, 2049) / 256,
    )

    def measure(curve: Callable[..., np.ndarray]) -> np.ndarray:
        # As a line mass's gradient falls off.
        slope, tail = sign * curve(even, 1), (1 + share) ** -3.0
        vertical = hilbert(np.concatenate([slope[0] * tail[::-1], slope, slope[-1] * tail])).imag[
            2048:-2048
        ]
        return np.interp(profile.distance, even, np.degrees(np.arctan2(slope, vertical)) / 2)

    return _measured(profile, measure)


def dense_surface(
    profile: Profile, depth: float, contrast: tuple[float, float]
) -> tuple[np.ndarray, np.ndarray]:
    """The depth of a density step that runs far to both sides, and its errors, from its depth under
    the first point.

    It is Bott's iteration over vertical strips, stopped when the misfit is down to the noise.
    """
    x = np.linspace(profile.distance[0], profile.distance[-1], min(len(profile.distance), 60))
    sides = x[:, None] - np.concatenate(
        [[x[0] - 1e4 * np.ptp(x)], (x[1:] + x[:-1]) / 2, [x[-1] + 1e4 * np.ptp(x)]]
    )
    unit, sigma = 2 * G * MGAL * contrast[0], noise(profile)

    def strips(depths: np.ndarray) -> np.ndarray:
        return (edge(sides[:, :-1], depths) - edge(sides[:, 1:], depths)).sum(axis=1)

    def measure(curve: Callable[..., np.ndarray]) -> np.ndarray:
        depths, wanted = np.full(len(x), depth), curve(x)
        for _ in range(100):
            misfit = wanted + unit * strips(depths)
            if misfit.std() <= max(sigma / 4, 1e-4 * np.ptp(wanted)):
                break
            depths = np.maximum(depths - (misfit - misfit[0]) / (np.pi * unit), 0)
        return np.interp(profile.distance, x, depths)

    depths, errors = _measured(profile, measure)
    if depths.min() <= 0:
        raise InputError(
            f"{profile.name}: the dense surface would rise above the ground. Give a larger "
            "--surface-depth or --contrast."
        )
    return depths, np.hypot(errors, (depths - depth) * contrast[1] / contrast[0])
