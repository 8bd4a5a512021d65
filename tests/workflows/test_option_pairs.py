"""Every pair of options, on worlds whose gravity is known: the complete anomaly must be zero."""

import itertools

import numpy as np
import pytest
from rasterio import Affine
from support import G, write_tif
from worlds import STANDARD, bell, estimated, grid, normal_gravity, pull, station, surveyed

import tcgrid

CHOICES = {
    "layers": ["none", "sea", "lake", "ice on a bed grid", "ice on the DEM"],
    "graded": [False, True],
    "policy": ["blend", "dem", "free"],
    "measured": ["none", "points", "zones"],
    "flat": [False, True],
    "inner": [0, 25],
    "method": ["adaptive", "exact", "fft", "cone", "triangle", "sector", "prism"],
    "isostasy": ["none", "airy", "pratt"],
    "units": ["metric", "feet", "geoid"],
}
# The classical methods are given fine meshes, so that their own errors are small too.
METHODS = {
    "sector": tcgrid.Sector(refine=4, tops="sloping"),
    "prism": tcgrid.Prism(middle_cell="dem", tops="sloping"),
}
RADIUS, ISOSTASY_RADIUS, CELL = 5000, 9000, 1 / 1800
CELL_METRES = 111131.8 * CELL


def covering(seed):
    """Cases that between them hold every pair of choices, picked greedily from random ones."""
    random, cases = np.random.default_rng(seed), []
    pairs = lambda case: set(itertools.combinations(case.items(), 2))
    left = {
        ((first, a), (second, b))
        for first, second in itertools.combinations(CHOICES, 2)
        for a, b in itertools.product(CHOICES[first], CHOICES[second])
    }
    while left:
        drawn = [
            {name: values[random.integers(len(values))] for name, values in CHOICES.items()}
            for _ in range(60)
        ]
        cases.append(
            max(
                (case | dict(min(left, key=str)) for case in drawn),
                key=lambda case: len(pairs(case) & left),
            )
        )
        left -= pairs(cases[-1])
    return cases


class World:
    """A hill on the axis, bare or under a cover, with the station on or over its outermost
    surface."""

    def __init__(self, case, random):
        self.case, layers = case, case["layers"]
        self.bed = bell(
            random.uniform(150, 300), random.uniform(1000, 2000), -700 if layers == "sea" else 500
        )
        self.cover = {"none": 0, "sea": 1027, "lake": 1000}.get(layers, 917)
        dome = bell(random.uniform(40, 120), 1500, 950)
        self.top = {"none": self.bed, "sea": lambda r: 0 * r, "lake": lambda r: 950 + 0 * r}.get(
            layers, dome
        )
        self.on_cover = layers not in ("none", "sea")
        self.rock = (
            bell(random.uniform(-300, 300), 2500, 2500)
            if case["graded"]
            else lambda r: 2500 + 0 * r
        )
        # The true ground differs from the DEM's by the blend, and by what was measured.
        surface = self.top if self.on_cover else self.bed
        self.miss = random.uniform(-8, 8) * (case["policy"] == "blend")
        self.foot = surface(0.0) + self.miss
        self.height = self.foot + random.choice([2.0, 40.0]) * (case["policy"] == "free")
        self.surface, self.drop = surface, random.uniform(3, 12)

    def underfoot(self, r):
        bent = self.surface(r) + self.miss * np.maximum(1 - (r / CELL_METRES) ** 2, 0) ** 2
        if self.case["measured"] == "points":
            return np.where(r < 150, self.foot - self.drop * r / 50, bent)
        if self.case["measured"] == "zones":
            return np.where(
                r < 170, self.foot - self.drop * ((r > 2) | (self.case["policy"] == "free")), bent
            )
        return bent

    def attraction(self, bed, top, rock, inner, outer):
        near = {"outer": outer, "inner": inner, "flat": self.case["flat"]}
        if outer <= inner:
            return 0.0
        return pull(self.height, 0, bed, rock, **near) + pull(
            self.height, bed, top, self.cover, **near
        )

    def level(self, inner, outer):
        """The column under the station, continued sideways."""
        bed, top = (self.bed(0.0), self.foot) if self.on_cover else (self.foot, 0.0)
        if np.isinf(outer):
            slab = lambda low, high: (
                2 * np.pi * G * (abs(low - self.height) - abs(high - self.height))
            )
            return (
                self.rock(0.0) * slab(0, bed) + self.cover * slab(bed, top) - self.level(0, inner)
            )
        return self.attraction(bed, top, self.rock(0.0), inner, outer)

    def gravity(self):
        """Terrain inside the inner radius and beyond the radius is level, as reduce takes it."""
        inner, flat = self.case["inner"], self.case["flat"]
        bed, top = (self.bed, self.underfoot) if self.on_cover else (self.underfoot, self.top)
        edges = [inner, *(edge for edge in (2, 150, 170) if edge > inner), RADIUS]
        terrain = sum(
            self.attraction(bed, top, self.rock, *pair) for pair in itertools.pairwise(edges)
        )
        level = self.level(0, inner) + self.level(RADIUS, np.inf if flat else STANDARD)
        return normal_gravity(self.height, self.rock(0.0)) + terrain + level

    def isostatic_effect(self):
        """What the complete anomaly would still hold of roots and of terrain beyond the radius."""
        load = lambda r: self.rock(r) * self.bed(r) + self.cover * (self.top(r) - self.bed(r))
        root = {
            "airy": (-30e3, lambda r: -30e3 - load(r) / 600, 600),
            "pratt": (lambda r: self.bed(r) - 113.7e3, self.bed, lambda r: -load(r) / 113.7e3),
        }[self.case["isostasy"]]
        ring = RADIUS, ISOSTASY_RADIUS
        distant = self.attraction(self.bed, self.top, self.rock, *ring) - self.level(*ring)
        return pull(self.height, *root, ISOSTASY_RADIUS, flat=self.case["flat"]) + distant

    def terrain(self, folder):
        layers, sampled = self.case["layers"], lambda profile: grid(profile, CELL, 10e3)
        dem, more = sampled(self.top if layers == "ice on a bed grid" else self.bed), {}
        name = {
            "lake": "lake_surface",
            "ice on a bed grid": "ice_bed",
            "ice on the DEM": "ice_surface",
        }.get(layers)
        if name:
            more[name] = sampled(self.bed if name == "ice_bed" else self.top)
        if self.case["graded"]:
            more["density_grid"] = sampled(
                lambda r: self.rock(r) / (1000 if self.case["units"] == "feet" else 1)
            )
        if self.case["units"] == "feet":
            corner = Affine(CELL, 0, dem.x[0] - CELL / 2, 0, -CELL, dem.y[0] + CELL / 2)
            dem, more["units"] = write_tif(folder / "dem.tif", dem.heights / 0.3048, corner), "ft"
        return tcgrid.read_terrain(dem, **more)

    def stations(self, gravity):
        units, measured = self.case["units"], self.case["measured"]
        height, gravity, options = {
            "metric": (self.height, gravity, {}),
            "feet": (self.height / 0.3048, 10 * gravity, {"height_units": "ft"}),
            "geoid": (self.height + 45, gravity / 1e5, {"geoid": grid(45, reach=9e3)}),
        }[units]
        under = self.foot - self.height
        if measured == "points":
            points = surveyed(lambda r: under - self.drop * r / 50, 150, 40)
            options |= {"near_points": points, "near_radius": 150}
        if measured == "zones":
            options["near_zones"] = estimated(under - self.drop)
        return tcgrid.read_stations(station(height, gravity), **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "case"),
    list(enumerate(covering(11))),
    ids=lambda case: "-".join(map(str, case.values())) if isinstance(case, dict) else None,
)
def test_the_complete_anomaly_is_zero(seed, case, tmp_path):
    world = World(case, np.random.default_rng(seed))
    model = (
        None
        if case["isostasy"] == "none"
        else tcgrid.Isostasy(case["isostasy"], balance="pressure", radius=ISOSTASY_RADIUS)
    )
    result = tcgrid.reduce(
        world.stations(world.gravity()),
        world.terrain(tmp_path),
        density=2.5,
        radius="5km",
        inner_radius=case["inner"],
        station_height=case["policy"],
        flat_earth=case["flat"],
        method=METHODS.get(case["method"], case["method"]),
        isostasy=model,
        atmosphere=False,
    )
    assert result["complete_bouguer_anomaly_mgal"][0] == pytest.approx(0, abs=0.05)
    if model:
        assert result["isostatic_anomaly_mgal"][0] == pytest.approx(
            -world.isostatic_effect(), abs=0.05
        )
