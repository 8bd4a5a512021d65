import itertools

import harmonica
import numpy as np
import pytest
from support import disc, level, rough, scattered

import tcgrid
from tcgrid.forward import job
from tcgrid.forward.methods import prism
from tcgrid.forward.sites import place
from tcgrid.model.settings import Settings
from tcgrid.model.terrain.terrain_model import model_of

BOX = np.array([-30.0, 50, -20, 45, -70, 10])


def harmonicas(points, box=BOX):
    return harmonica.prism_gravity(
        tuple(np.transpose(points)), box, 2670, field="g_z", parallel=False
    )


@pytest.mark.slow
def test_exact_formula_matches_harmonica():
    points = np.random.default_rng(1).uniform(-300, 300, (2000, 3))
    np.testing.assert_allclose(
        tcgrid.prism_attraction(BOX, points), harmonicas(points), rtol=1e-9, atol=1e-13
    )


@pytest.mark.slow
def test_exact_formula_on_faces_edges_and_corners_and_inside():
    points = np.array(
        list(itertools.product((-60, -30, 5, 50), (-20, 11, 45, 90), (-70, -12, 10, 10.001))), float
    )
    np.testing.assert_allclose(tcgrid.prism_attraction(BOX, points), harmonicas(points), rtol=1e-9)


@pytest.mark.parametrize(("formula", "order"), [("point", 2), ("line", 2), ("macmillan", 4)])
def test_approximations_converge_at_their_order(formula, order):
    points = BOX.reshape(3, 2).mean(axis=1) + np.outer([800, 1600], [0.5, 0.3, 0.81])
    error = np.abs(tcgrid.prism_attraction(BOX, points, formula=formula) / harmonicas(points) - 1)
    assert np.log2(error[0] / error[1]) == pytest.approx(order, abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("cell", ["15sx20s", "dem"])
def test_the_zones_meet_with_no_gap_or_overlap(cell):
    """With the Bouguer body cut down to the station, level ground above it must sum to a whole
    disc."""
    method = tcgrid.Prism(
        middle_radius=3000, middle_cell=cell, outer_cell="1min", exact_below=1e9, point_above=1e9
    )
    terrain = tcgrid.read_terrain(level(1500, 34000, 100))
    settings = Settings(method=method, radius=30000, flat_earth=True, station_height="free")
    placed = tcgrid.read_stations(([137.0], [-270.0], [1000.0]), terrain=terrain)
    sites = place(model_of(terrain), placed.lon, placed.lat, placed.height, settings)
    sites.bases[:] = 1000
    rings = prism.rings(
        job.Job(model_of(terrain), sites, settings, np.array([0, 300, 2000, 6000, 30000.0]))
    ).values
    assert rings.sum() == pytest.approx(-2670 * disc(30000, 1000, 1000, 1500), abs=2e-3)


def test_counts_follow_the_criterion():
    terrain = tcgrid.read_terrain(level(100, 30000, 500))

    def run(**options):
        return tcgrid.correct(
            ([0], [0], [100]), terrain, radius=21900, method=tcgrid.Prism(**options)
        ).counts

    paper, all_exact, least = (
        run(),
        run(exact_below=1e9, point_above=1e9),
        run(exact_below=1, point_above=1),
    )
    assert all_exact == {"exact": sum(paper.values()), "macmillan": 0, "point": 0}
    assert least["exact"] == 529
    # Cells of 463 x 438 m have a diagonal of 637 m: the series serves the ring from 7 to 9
    # diagonals.
    assert paper["macmillan"] == pytest.approx(np.pi * 32 * 637.5**2 / (463 * 438), rel=0.05)


def test_presets_set_both_radii():
    terrain = tcgrid.read_terrain(rough(1, 8000))
    stations = scattered(terrain, 3, 500)
    preset = tcgrid.correct(stations, terrain, method=tcgrid.Prism(option="I"))
    spelled = tcgrid.correct(
        stations, terrain, method=tcgrid.Prism(middle_radius="6.65km"), radius=6650
    )
    np.testing.assert_array_equal(preset.tc, spelled.tc)
    with pytest.raises(tcgrid.InputError, match="Leave out `radius`"):
        tcgrid.correct(stations, terrain, method=tcgrid.Prism(option="II"), radius=5000)
