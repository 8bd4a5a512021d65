"""The bodies that compensate the terrain."""

from dataclasses import dataclass, replace

import numpy as np

from tcgrid.model.body import ROCK, Body, Level, Strata
from tcgrid.model.settings import Settings
from tcgrid.model.terrain.layers import Layers
from tcgrid.reductions.compensation import Isostasy

_PRATT_UNIT = 100.0  # kg/m³ in a share of 1


@dataclass(frozen=True)
class Load:
    """The terrain's mass above sea level less that missing below it, in kg/m²."""

    model: Isostasy
    covers: tuple[float, ...]  # the densities of the materials on the rock
    denser: float = 0.0  # added to the rock's density

    def __call__(self, strata: Strata) -> np.ndarray:
        tops = [top.astype(float) for top in strata.tops]
        return self.model.load(tops, [strata.density + self.denser, *self.covers])


def load_for(model: Isostasy, settings: Settings, layers: Layers, denser: float = 0.0) -> Load:
    if settings.flat_earth:  # where columns do not narrow, equal masses give equal pressures
        model = replace(model, balance="pressure")
    return Load(model, tuple(settings.densities(layers.names[1:])), denser)


@dataclass(frozen=True)
class _Moho:
    load: Load

    def __call__(self, strata: Strata) -> np.ndarray:
        return -self.load.model.depth - self.load.model.root(self.load(strata))


@dataclass(frozen=True)
class _UnderRock:
    depth: float

    def __call__(self, strata: Strata) -> np.ndarray:
        return strata.tops[0] - self.depth


@dataclass(frozen=True)
class _AddedDensity:
    """The part of Pratt's added density that has one sign, since a share cannot be negative."""

    load: Load
    sign: int

    def __call__(self, strata: Strata) -> np.ndarray:
        added = self.load.model.added_density(strata.tops[0], self.load(strata))
        return np.maximum(self.sign * added / _PRATT_UNIT, 0)


def compensating_bodies(load: Load) -> list[Body]:
    """Under each column's own load: Airy's root, or Pratt's lighter column."""
    model = load.model
    if model.model != "pratt":
        return [Body(_Moho(load), Level(-model.depth), -model.contrast)]
    return [
        Body(_UnderRock(model.depth), ROCK, sign * _PRATT_UNIT, _AddedDensity(load, sign))
        for sign in (1, -1)
    ]
