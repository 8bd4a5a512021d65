"""The models of isostatic compensation."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from tcgrid.base import units
from tcgrid.base.arguments import choice, keep
from tcgrid.base.constants import MEAN_RADIUS
from tcgrid.base.errors import InputError
from tcgrid.model.body import Values, density_steps

_DEEPEST = 200e3  # the column series of the kernels holds to about here


def _thickness_with_mass(height: np.ndarray) -> np.ndarray:
    """The volume of a radial column from sea level to a height, per unit of area at sea level."""
    return height * (1 + height / MEAN_RADIUS * (1 + height / (3 * MEAN_RADIUS)))


@dataclass(frozen=True)
class Isostasy:
    """``model`` is 'airy' (Airy–Heiskanen), 'pratt' (Pratt–Hayford) or 'regional' (Vening Meinesz).

    ``depth`` is the normal crust's thickness (30 km), or Pratt's depth of compensation below the
    rock's top (113.7 km). ``contrast`` is the mantle's density less the crust's, and ``rigidity``
    the plate's in N·m. ``balance`` is 'mass', which allows for columns narrowing with depth
    (Heiskanen; the default), or 'pressure', which does not (Hayford; the default for Pratt).
    ``radius`` limits the sum, and ``indirect`` adds Bowie's effect.
    """

    model: str = "airy"
    _: KW_ONLY
    depth: Any = None
    contrast: float = 600.0
    rigidity: float = 1e22
    balance: str | None = None
    radius: Any = None
    indirect: bool = False

    def __post_init__(self) -> None:
        keep(self, model=choice(self.model, ("airy", "pratt", "regional"), "--isostasy"))
        pratt = self.model == "pratt"
        depth = (
            (113.7e3 if pratt else 30e3)
            if self.depth is None
            else units.length(self.depth, "--compensation-depth")
        )
        if not 1e3 <= depth <= _DEEPEST:
            raise InputError(
                f"--compensation-depth must be from 1km to 200km, not {units.show_length(depth)}. "
                "A bare number is metres."
            )
        keep(self, depth=depth, contrast=units.density(self.contrast, "--density-contrast"))
        keep(
            self,
            balance=choice(
                self.balance or ("pressure" if pratt else "mass"), ("mass", "pressure"), "--balance"
            ),
        )
        keep(
            self,
            radius=None
            if self.radius is None
            else units.positive_length(self.radius, "--isostasy-radius"),
        )
        if self.contrast < 100:
            raise InputError(
                "--density-contrast must be at least 100 kg/m³. Write it like 600 or 0.6."
            )
        if not 0 <= self.rigidity <= 1e26:
            raise InputError(f"--rigidity must be from 0 to 1e26 N·m, not {self.rigidity}.")

    def load(self, tops: Sequence[np.ndarray], densities: Sequence[Values]) -> np.ndarray:
        """The mass above sea level less that missing below it, in kg/m².

        Parameters
        ----------
        tops, densities
            Of each material, from the rock up, in metres and kg/m³.
        """
        levels = [_thickness_with_mass(top) if self.balance == "mass" else top for top in tops]
        steps = zip(density_steps(densities), levels, strict=True)
        return sum((step * level for step, level in steps), np.zeros(()))

    def root(self, load: np.ndarray) -> np.ndarray:
        """Airy's root, in metres.

        Parameters
        ----------
        load
            In kg/m².
        """
        if self.balance == "pressure":
            return load / self.contrast
        base = MEAN_RADIUS - self.depth
        return -base * np.expm1(
            np.log1p(-3 * MEAN_RADIUS**2 * load / (self.contrast * base**3)) / 3
        )

    def added_density(self, rock: np.ndarray, load: np.ndarray) -> np.ndarray:
        """What Pratt's compensation adds to a column's density, in kg/m³.

        Parameters
        ----------
        rock, load
            The rock's top in metres, and the load in kg/m².
        """
        if self.balance == "pressure":
            return -load / self.depth
        return -load / (_thickness_with_mass(rock) - _thickness_with_mass(rock - self.depth))

    def layer(self, rock: np.ndarray, load: np.ndarray) -> tuple[Values, np.ndarray, Values]:
        """The compensation of a column as two heights in metres and a density in kg/m³, which
        counts as negative where the second height is the lower.

        Parameters
        ----------
        rock, load
            The rock's top in metres, and the load in kg/m².
        """
        if self.model == "pratt":
            return rock - self.depth, rock, self.added_density(rock, load)
        return -self.depth, -self.depth - self.root(load), self.contrast
