"""The arrays in which the engine returns its results, with one row for each station."""

import dataclasses
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from tcgrid.model.settings import Settings

SIGMA_PARTS = ("relief", "dem", "position", "height", "density", "coverage")


@dataclass
class Budget:
    """The parts of the correction's standard error in mGal, and what carries them into
    anomalies."""

    sigma_relief: np.ndarray
    sigma_dem: np.ndarray
    sigma_position: np.ndarray
    sigma_height: np.ndarray
    sigma_density: np.ndarray
    sigma_coverage: np.ndarray
    missing_relief: np.ndarray
    by_height: np.ndarray  # the correction's change for each metre that the station is raised
    by_density: np.ndarray  # and for each kg/m³ of the rock
    # The DEM's error in the terrain's own attraction, and in the slab's, under a station that does
    # not stand on the DEM. Under one that does, these are sigma_dem and zero.
    sigma_dem_of_terrain: np.ndarray
    sigma_dem_of_slab: np.ndarray

    @classmethod
    def blank(cls, size: int) -> "Budget":
        return cls(*np.full((len(dataclasses.fields(cls)), size), np.nan))

    @property
    def parts(self) -> dict[str, np.ndarray]:
        """They are independent, and add in squares."""
        return {name: getattr(self, f"sigma_{name}") for name in SIGMA_PARTS}

    def put(self, rows: np.ndarray, part: "Budget") -> None:
        for name, values in vars(part).items():
            getattr(self, name)[rows] = values


@dataclass
class Solution:
    """One row for each station, with NaN for one that was left out. Sites describes most fields."""

    values: np.ndarray  # the correction in mGal, as [station, ring]; or a field's components
    coverage: np.ndarray
    gap: np.ndarray  # the distance to missing terrain inside the radius, or infinity
    bits: np.ndarray  # of its flags
    platform: np.ndarray
    height: np.ndarray  # the sensor's own
    ground: np.ndarray  # the height at which its mark was put on the terrain
    dem_height: np.ndarray
    footing: np.ndarray
    cell: np.ndarray
    bases: np.ndarray
    density: np.ndarray
    budget: Budget | None

    @classmethod
    def blank(
        cls, size: int, materials: int, settings: Settings, width: int | None = None
    ) -> "Solution":
        def nothing(*more: int) -> np.ndarray:
            return np.full((size, *more), np.nan)

        return cls(
            values=nothing(width or len(settings.rings()[1]) - 1), coverage=np.zeros(size),
            gap=nothing(), bits=np.zeros(size, int), height=nothing(), ground=nothing(),
            dem_height=nothing(), footing=nothing(), cell=nothing(), bases=nothing(materials),
            platform=np.zeros(size, np.int8), density=nothing(),
            budget=Budget.blank(size) if settings.uncertainty else None,
        )  # fmt: skip

    @property
    def solved(self) -> np.ndarray:
        return np.isfinite(self.height)

    def arrays(self) -> dict[str, np.ndarray]:
        """Every array by name, the budget's too. They are not copies."""
        own = {name: values for name, values in vars(self).items() if name != "budget"}
        return own | (vars(self.budget) if self.budget else {})

    def put(self, rows: np.ndarray, part: "Solution") -> None:
        arrays = self.arrays()
        for name, values in part.arrays().items():
            arrays[name][rows] = values


@dataclass
class Part:
    """The solution for some stations: ``rows`` are their places in the input."""

    rows: np.ndarray
    solution: Solution
    counts: Counter[str] = field(default_factory=Counter)  # how often each formula ran
    seconds: float = 0.0
