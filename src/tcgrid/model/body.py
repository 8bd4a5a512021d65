"""The one description of masses, which every method and reduction shares.

A body lies between two bounds. A bound is a level, or a shape: a surface that follows from the
terrain, such as the top of a material or the base of a root.
"""

import functools
import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tcgrid.base.constants import ROCK_DENSITY

Values = np.ndarray | float  # one for each station or place, or one for all


class Strata(NamedTuple):
    """The materials at some places."""

    # The top of each material in metres, from the rock up. Where one is absent, its top is the one
    # below. All are NaN where there is no DEM.
    tops: Sequence[np.ndarray] | np.ndarray
    density: Values  # of the rock, in kg/m³


class PlacedStrata(Strata):
    """The strata at a page's nodes, for a shape that also depends on the place."""

    lonlat: Callable[[], tuple[np.ndarray, np.ndarray]]
    known: dict[object, np.ndarray]  # what such shapes have worked out


# Pyramids are kept by their shapes, so equal shapes must compare equal: make them frozen
# dataclasses.
Shape = Callable[[Strata], np.ndarray]


@dataclass(frozen=True)
class Top:
    """The top of a material; 0 is the rock."""

    material: int

    def __call__(self, strata: Strata) -> np.ndarray:
        return strata.tops[self.material]

    @property
    def rock(self) -> "Top | None":
        """The top of the rock that this water or ice lies on. It is None for the rock itself."""
        return Top(0) if self.material else None


ROCK = Top(0)


def rock_share(strata: Strata) -> np.ndarray:
    """The rock's density at each place, over ROCK_DENSITY."""
    return np.broadcast_to(strata.density / ROCK_DENSITY, strata.tops[0].shape)


@dataclass(frozen=True, eq=False)
class Level:
    """A height for each station, which follows the Earth's curve."""

    height: Values


class Sheet(NamedTuple):
    """A surface with a weight at each place, which is what a pyramid holds."""

    shape: Shape
    share: Shape | None = None


@dataclass(frozen=True, eq=False)
class Body:
    """The mass between two bounds. It counts as negative where ``upper`` is the lower."""

    lower: Level | Shape
    upper: Level | Shape
    density: Values  # in kg/m³
    share: Shape | None = None  # multiplies the density from place to place
    bends: bool = True  # its shapes follow the ground when that is bent to a station

    def only(self, rows: slice | np.ndarray) -> "Body":
        """The body for some of its stations."""

        def part(values: Values) -> Values:
            return values[rows] if isinstance(values, np.ndarray) and values.ndim else values

        lower, upper = (
            Level(part(bound.height)) if isinstance(bound, Level) else bound
            for bound in (self.lower, self.upper)
        )
        return replace(self, lower=lower, upper=upper, density=part(self.density))


@functools.lru_cache(maxsize=16)
def _ones(shape: tuple[int, ...]) -> np.ndarray:
    """They take no memory, and cannot be written to."""
    return np.broadcast_to(1.0, shape)


@dataclass(frozen=True, eq=False)
class Relief:
    """A body as the methods sum it: from a level to a sheet, with a row for each station."""

    base: np.ndarray
    sheet: Sheet
    density: np.ndarray
    level: np.ndarray | None = None  # stands in for the sheet's heights, wherever it has any
    bends: bool = True

    @property
    def material(self) -> int:
        """The material whose top it reaches. Every other shape follows the rock, and gives 0."""
        return self.sheet.shape.material if isinstance(self.sheet.shape, Top) else 0

    @property
    def rock(self) -> Sheet | None:
        """If it reaches the top of water or ice, the top of the rock under that."""
        shape = getattr(self.sheet.shape, "rock", None)
        return Sheet(shape) if shape else None

    def only(self, rows: np.ndarray) -> "Relief":
        level = None if self.level is None else self.level[rows]
        return Relief(self.base[rows], self.sheet, self.density[rows], level, self.bends)

    def at(self, n: int, strata: Strata) -> tuple[np.ndarray, np.ndarray]:
        """Station n's top and weight at sampled places. Where there is no DEM, it is empty."""
        (shape, share), rock = self.sheet, strata.tops[0]
        top = shape(strata) if self.level is None else self.level[n]
        if self.level is None and not share and not np.isnan(rock.min()):
            return top, _ones(rock.shape)
        missing = np.isnan(rock)
        return np.where(missing, self.base[n], top), np.where(
            missing, 0.0, share(strata) if share else 1.0
        )


def as_reliefs(bodies: Iterable[Body], heights: np.ndarray) -> list[Relief]:
    """Bodies in the form that the methods sum. One between two shapes is cut at ``heights``."""
    found, zero = [], np.zeros(len(heights))
    for body in bodies:
        lower, upper, density = body.lower, body.upper, body.density + zero
        if isinstance(lower, Level) and isinstance(upper, Level):
            sheet = Sheet(ROCK, body.share)
            found.append(Relief(lower.height + zero, sheet, density, upper.height + zero))
            continue
        cut = next((each.height for each in (lower, upper) if isinstance(each, Level)), heights)
        for bound, sign in ((upper, 1), (lower, -1)):
            if not isinstance(bound, Level):
                found.append(
                    Relief(cut + zero, Sheet(bound, body.share), sign * density, None, body.bends)
                )
    return found


def density_steps(densities: Sequence[Values]) -> list[Values]:
    """By how much the density falls across the top of each material."""
    return [below - above for below, above in zip(densities, [*densities[1:], 0.0], strict=True)]


def level_bodies(tops: Iterable[Values], densities: Iterable[Values]) -> list[Body]:
    """A column of materials continued sideways, counted from sea level: a Bouguer body."""
    levels = itertools.pairwise([Level(0.0), *map(Level, tops)])
    return [Body(*bounds, density) for bounds, density in zip(levels, densities, strict=True)]


def layers_between(
    old: Iterable[Values], new: Iterable[Values], densities: Sequence[Values]
) -> list[Body]:
    """The level bodies with the new tops, minus those with the old ones."""
    steps = density_steps(densities)
    return [Body(Level(a), Level(b), step) for a, b, step in zip(old, new, steps, strict=True)]


def rock_beyond_level(shape: Shape, level: Values, density: Values, graded: bool) -> list[Body]:
    """Rock from sea level to a shape, less rock of this density from sea level to a level.

    ``graded`` rock takes its own density at each place, so the two differ under the level too.
    """
    if not graded:
        return [Body(Level(level), shape, density)]
    return [
        Body(Level(level), shape, ROCK_DENSITY, rock_share),
        Body(Level(0.0), Level(level), ROCK_DENSITY, rock_share),
        Body(Level(0.0), Level(level), -density),
    ]


def terrain_beyond_levels(
    levels: Sequence[Values],
    densities: Sequence[Values],
    graded: bool,
    top: Callable[[int], Shape] = Top,
) -> list[Body]:
    """The terrain less its level bodies. Each material's ``top`` counts by the step in density
    across it."""
    steps = density_steps([0.0 if graded else densities[0], *densities[1:]])
    bodies = [
        Body(Level(level), top(material), step)
        for material, (level, step) in enumerate(zip(levels, steps, strict=True))
    ]
    return bodies + (rock_beyond_level(top(0), levels[0], densities[0], graded) if graded else [])
