"""Warns of the bad values that were found inside the DEMs."""

from collections import defaultdict

import numpy as np

from tcgrid.model.terrain.defects import Defect
from tcgrid.model.terrain.surface import Surface
from tcgrid.model.terrain.terrain_model import TerrainModel
from tcgrid.workflows.checks.diagnose import for_one_dem

_DESCRIPTIONS = {
    "patch": "a flat patch at {value:.6g} m with a wall on every side",
    "spike": "a single cell at {value:.0f} m",
    "rim": "values as extreme as {value:.0f} m, which look like a resampled no-data value",
}


def _warning(terrain: TerrainModel, surface: Surface, alike: list[Defect]) -> str:
    """It describes the largest of several defects of one kind."""
    defect = max(alike, key=lambda each: (each.rows.size, abs(each.value - each.ground)))
    middle = slice(defect.rows.size // 2, defect.rows.size // 2 + 1)
    column, row = defect.columns[middle], defect.rows[middle]
    lon, lat = surface.lattice.lonlat(column, row)
    name = surface.mosaic.names_at(column, row)[0]
    text = (
        f"{name} has {_DESCRIPTIONS[defect.kind].format(value=defect.value)}, at longitude "
        f"{lon[0]:.5f}, latitude {lat[0]:.5f}."
    )
    if np.isfinite(defect.ground):
        text += f" The ground around it is at about {defect.ground:.0f} m."
    if len(alike) > 1:
        text += " The DEM has more such cells."
    if defect.certain:
        return (
            f"{text} This cannot be real ground, so it was treated as a void. Stations near it are "
            "flagged void_nearby, or low_coverage if it could not be filled."
        )
    remedy = "set these cells to the file's no-data value"
    raster = next(each for each in surface.mosaic.rasters if each.name == name)
    if defect.kind == "patch" and (about := raster.provenance):
        stored = (defect.value - about.shift) / about.unit + 0.0
        remedy = for_one_dem(terrain, raster, "--dem-nodata", f"{stored:.6g}")
    return (
        f"{text} It was used as it is, and any station that it affects is flagged suspect_dem. "
        f"If it is not real ground, {remedy}."
    )


def tell_defects(terrain: TerrainModel) -> None:
    """Give one warning for each kind of defect in each DEM."""
    groups = defaultdict(list)
    for certain in (True, False):
        for surface, defect in terrain.defects(certain):
            groups[surface, defect.kind, certain].append(defect)
    for (surface, _, certain), alike in groups.items():
        # A filled void is usually a small error, and a shaft or a tower a large one.
        terrain.tell_once(_warning(terrain, surface, alike), mgal=0.1 if certain else 1)
