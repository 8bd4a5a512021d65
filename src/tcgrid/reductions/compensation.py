"""The models of isostatic compensation."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tcgrid.base import units
from tcgrid.base.arguments import choice, set_frozen, warn_unused
from tcgrid.base.constants import MEAN_RADIUS
from tcgrid.base.errors import InputError
from tcgrid.base.signatures import public
from tcgrid.base.units import Length, Rho
from tcgrid.model.body import Values, density_steps

_CONTRAST, _RIGIDITY = 600.0, 1e22
_DEEPEST = 200e3  # the column series of the kernels holds to about here


def _thickness_with_mass(height: np.ndarray) -> np.ndarray:
    """The volume of a radial column from sea level to a height, per unit of area at sea level."""
    return height * (1 + height / MEAN_RADIUS * (1 + height / (3 * MEAN_RADIUS)))


@public()
@dataclass(frozen=True, init=False)
class Isostasy:
    """A model of isostatic compensation, with its parameters.

    Parameters
    ----------
    model
        'airy' (Airy–Heiskanen), 'pratt' (Pratt–Hayford) or 'regional' (Vening Meinesz).
    depth
        A length, in metres or as text with a unit. For 'airy' and 'regional' it is the thickness of
        the normal crust, by default 30 km. For 'pratt' it is the depth of compensation below the
        rock's surface, by default 113.7 km.
    contrast
        The density of the mantle minus that of the crust, in kg/m³. A value under 20 is read as
        g/cm³. 'pratt' does not use it.
    rigidity
        The flexural rigidity of the plate, in N·m. Only 'regional' uses it.
    balance
        'mass' gives all columns equal mass, and so allows for their narrowing with depth, as
        Heiskanen did. 'pressure' gives them equal pressure, as Hayford did. The default is
        'pressure' for 'pratt', and 'mass' for the others.
    radius
        The distance out to which the compensation is summed, in metres or as text with a unit. The
        default is the whole Earth.
    indirect
        If True, include Bowie's indirect effect.
    """

    model: str
    depth: float
    contrast: float
    rigidity: float
    balance: str
    radius: float | None
    indirect: bool

    def __init__(
        self,
        model: str = "airy",
        *,
        depth: Length | None = None,
        contrast: Rho = _CONTRAST,
        rigidity: float = _RIGIDITY,
        balance: str | None = None,
        radius: Length | None = None,
        indirect: bool = False,
    ) -> None:
        model = choice(model, ("airy", "pratt", "regional"), "--isostasy")
        usual_depth, usual_balance = (113.7e3, "pressure") if model == "pratt" else (30e3, "mass")
        set_frozen(
            self,
            model=model,
            depth=units.length(usual_depth if depth is None else depth, "--compensation-depth"),
            contrast=units.density(contrast, "--density-contrast"),
            rigidity=rigidity,
            balance=choice(balance or usual_balance, ("mass", "pressure"), "--balance"),
            radius=None if radius is None else units.positive_length(radius, "--isostasy-radius"),
            indirect=indirect,
        )
        if not 1e3 <= self.depth <= _DEEPEST:
            raise InputError(
                "--compensation-depth must be from 1km to 200km, not "
                f"{units.show_length(self.depth)}. A number without a unit is read as metres."
            )
        if self.contrast < 100:
            raise InputError(
                "--density-contrast must be at least 100 kg/m³. Write it like 600 or 0.6."
            )
        if not 0 <= rigidity <= 1e26:
            raise InputError(f"--rigidity must be from 0 to 1e26 N·m, not {rigidity}.")
        unused = {
            "contrast": model == "pratt" and self.contrast != _CONTRAST,
            "rigidity": model != "regional" and rigidity != _RIGIDITY,
        }
        warn_unused(unused, f"on the model {model!r}")

    def load(self, tops: Sequence[np.ndarray], densities: Sequence[Values]) -> np.ndarray:
        """Compute the load of a column: its mass above sea level, minus the mass missing below.

        Parameters
        ----------
        tops
            The height of the top of each material in metres, from the rock upwards.
        densities
            The density of each material, in kg/m³.

        Returns
        -------
        numpy.ndarray
            The load, in kg/m².
        """
        levels = [_thickness_with_mass(top) if self.balance == "mass" else top for top in tops]
        steps = zip(density_steps(densities), levels, strict=True)
        return sum((step * level for step, level in steps), np.zeros(()))

    def root(self, load: np.ndarray) -> np.ndarray:
        """Compute the thickness of the Airy root that compensates a load.

        Parameters
        ----------
        load
            The load, in kg/m².

        Returns
        -------
        numpy.ndarray
            The thickness in metres. It is negative for an antiroot.
        """
        if self.balance == "pressure":
            return load / self.contrast
        base = MEAN_RADIUS - self.depth
        return -base * np.expm1(
            np.log1p(-3 * MEAN_RADIUS**2 * load / (self.contrast * base**3)) / 3
        )

    def added_density(self, rock: np.ndarray, load: np.ndarray) -> np.ndarray:
        """Compute the density that Pratt's compensation adds to a column.

        Parameters
        ----------
        rock
            The height of the rock's surface, in metres.
        load
            The load, in kg/m².

        Returns
        -------
        numpy.ndarray
            The added density, in kg/m³.
        """
        if self.balance == "pressure":
            return -load / self.depth
        return -load / (_thickness_with_mass(rock) - _thickness_with_mass(rock - self.depth))

    def layer(self, rock: np.ndarray, load: np.ndarray) -> tuple[Values, np.ndarray, Values]:
        """Describe the compensation of a column as one layer.

        Parameters
        ----------
        rock
            The height of the rock's surface, in metres.
        load
            The load, in kg/m².

        Returns
        -------
        tuple
            Two heights in metres, and the density between them in kg/m³. The density counts as
            negative where the second height is below the first.
        """
        if self.model == "pratt":
            return rock - self.depth, rock, self.added_density(rock, load)
        return -self.depth, -self.depth - self.root(load), self.contrast
