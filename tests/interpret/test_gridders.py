"""derivative and depth on scattered stations over a point mass, whose field is known."""

import numpy as np
import pandas as pd
import pytest
from pyproj import Transformer

from tcgrid import interpret

pytestmark = pytest.mark.slow
DEPTH = 1500.0
LINE = 494_500, 4_400_000, 505_500, 4_400_000


def survey(seed, noise):
    rng = np.random.default_rng(seed)
    x, y = rng.uniform(-6000, 6000, (2, 600))
    anomaly = 2 * (1 + (x**2 + y**2) / DEPTH**2) ** -1.5 + rng.normal(0, noise, 600)
    return pd.DataFrame({"x": x + 500_000, "y": y + 4_400_000, "anomaly": anomaly})


def test_kriging_gives_a_better_gradient_than_triangles():
    errors = {}
    for gridder in (None, "triangles"):
        grid = interpret.derivative(
            survey(0, 0.03), quantity="gradient", spacing=150, crs=32636, gridder=gridder
        )
        x, y = np.meshgrid(grid.x, grid.y)
        x, y = Transformer.from_crs(grid.crs, 32636, always_xy=True).transform(x, y)
        ratio = np.hypot(x - 500_000, y - 4_400_000) / DEPTH
        truth = 6 * ratio * (1 + ratio**2) ** -2.5 / (DEPTH / 1000)  # in mGal/km
        errors[gridder] = np.sqrt(np.nanmean((grid.values - truth) ** 2))
    assert errors[None] < min(0.05, errors["triangles"] / 2)


def test_the_interval_of_a_kriged_profile_holds_the_depth():
    held = []
    for seed in range(8):
        found = interpret.depth(survey(seed, 0.02), shape="sphere", line=LINE, crs=32636)
        held.append(found.interval[0] < DEPTH < found.interval[1])
        assert found.depth == pytest.approx(DEPTH, rel=0.08)
    assert sum(held) >= 7
