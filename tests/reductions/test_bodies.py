"""Roots and images are made of the same masses, on the same Earth, as the terrain correction."""

import numpy as np
import pytest
from support import G
from worlds import STANDARD, bell, grid, pull, station

import tcgrid
from tcgrid import Isostasy


@pytest.mark.slow
@pytest.mark.parametrize("flat", [False, True])
@pytest.mark.parametrize("graded", [False, True])
@pytest.mark.parametrize("model", ["airy", "pratt"])
def test_compensation_follows_the_earths_shape_and_the_density_grid(flat, graded, model):
    density = bell(-500, 50e3, 2670) if graded else lambda r: 2670 + 0 * r
    terrain = tcgrid.read_terrain(grid(2000), density_grid=grid(density) if graded else None)
    # On a flat Earth, a balance of masses is one of pressures.
    isostasy = Isostasy(model, balance="mass" if flat else "pressure", radius=STANDARD)
    result = tcgrid.reduce(station(2000), terrain, flat_earth=flat, isostasy=isostasy)
    root = {
        "airy": (-30e3, lambda r: -30e3 - density(r) * 2000 / 600, 600),
        "pratt": (2000 - 113.7e3, 2000, lambda r: -density(r) * 2000 / 113.7e3),
    }[model]
    assert result["compensation_correction_mgal"][0] == pytest.approx(
        -pull(2000, *root, flat=flat), abs=0.01
    )


def test_the_indirect_effect_on_a_flat_earth():
    isostasy = Isostasy(radius=STANDARD, indirect=True)
    result = tcgrid.reduce(station(1000), grid(1000), flat_earth=True, isostasy=isostasy)
    disc = lambda z: 2 * np.pi * G * (np.hypot(STANDARD, z) - abs(z))  # a sheet's potential
    potential = 2670 * 1000 * (disc(500) - disc(30e3 + 2670 * 1000 / 600 / 2))
    assert result["indirect_correction_mgal"][0] == pytest.approx(2 * potential / 6371e3, abs=0.002)


@pytest.mark.slow
@pytest.mark.parametrize(
    "density", [lambda r: 2000 + 0 * r, bell(600, 4e3, 2200)], ids=["even", "graded"]
)
@pytest.mark.parametrize("inner", [0, 500])
def test_rudzki_takes_the_density_grid_and_the_inner_radius(density, inner):
    hill, top = bell(1500, 3e3, 500), 2000
    terrain = tcgrid.read_terrain(
        grid(hill, 1 / 600, 22e3), density_grid=grid(density, 1 / 600, 22e3)
    )
    result = tcgrid.reduce(
        station(top), terrain, radius=20e3, inner_radius=inner, rudzki=True, flat_earth=True
    )

    def rock(seen_from, sign):
        """Inside the inner radius it is level, with the density under the station."""
        near = pull(seen_from, 0, sign * top, density(0), inner, flat=True) if inner else 0
        return near + pull(seen_from, 0, lambda r: sign * hill(r), density, 20e3, inner, True)

    for name, seen_from in (("rudzki", top), ("rudzki_helmert", 0)):
        expected = -rock(seen_from, -1) - rock(top, 1)
        assert result[f"{name}_correction_mgal"][0] == pytest.approx(expected, abs=0.02)
