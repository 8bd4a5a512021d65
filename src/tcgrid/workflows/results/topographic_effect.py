"""The downward attraction of all the terrain, which ``--topographic-effect`` adds."""

import numpy as np

from tcgrid.base.constants import MGAL, STANDARD_RADIUS, G
from tcgrid.forward.fields import levels
from tcgrid.forward.fields.ellipsoid import levels_on_earth
from tcgrid.forward.fields.zones import has_large_cells
from tcgrid.model.body import Values, level_bodies
from tcgrid.model.field_request import FieldRequest
from tcgrid.workflows.results.outcome import Outcome


def _as_field(outcome: Outcome) -> np.ndarray:
    from tcgrid.forward.fields.masses import Masses, field_parts

    assert outcome.terrain
    stations, rows = outcome.placed_stations, np.flatnonzero(outcome.on_terrain)
    places = stations.lon[rows], stations.lat[rows], stations.height[rows]
    masses, effect = Masses(FieldRequest(fields="attraction")), np.full(len(stations), np.nan)
    for part in field_parts(
        outcome.terrain, *places, outcome.settings, masses, stations.setups[rows]
    ):
        effect[rows[part.rows]] = MGAL * part.solution.values[:, levels.D]
    return effect


def effect_of_terrain(outcome: Outcome, tc: np.ndarray) -> np.ndarray:
    """In mGal. It is the attraction of the Bouguer body minus the terrain correction.

    At long radii and with very large cells, that difference of two large terms loses accuracy. The
    field's own sum is then used, if the method has one.
    """
    terrain, settings, found = outcome.terrain, outcome.settings, outcome.solution
    assert terrain and found
    has_field = settings.method.name in ("adaptive", "exact") and outcome.stations.measured is None
    needs_field = settings.radius > STANDARD_RADIUS or has_large_cells(terrain)
    if has_field and needs_field and found.solved.any():
        return _as_field(outcome)
    densities: list[Values] = [found.density, *settings.densities(terrain.layers.names[1:])]
    bodies, radii = level_bodies(found.bases.T, densities), (settings.inner_radius, settings.radius)
    field = levels_on_earth(bodies, outcome.stations.lat, found.height, radii, settings.flat_earth)
    return G * MGAL * field[:, levels.D] - tc
