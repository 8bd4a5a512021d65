"""The stations for which the nodes of a grid stand.

A node gets the result that a station of the same platform would get at its place. A fit therefore
moves the terrain under nodes on the ground, but not under those that are ships or on a bed.
"""

from typing import NamedTuple

import numpy as np

from tcgrid.forward.sites import fits_of, on_moved_terrain
from tcgrid.model.platforms import Platform, Setups
from tcgrid.model.settings import Settings
from tcgrid.model.terrain.terrain_model import TerrainModel


class NodeStations(NamedTuple):
    height: np.ndarray  # in metres above sea level
    setups: Setups


def _tops(terrain: TerrainModel, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """The top of each material, as [material, place]."""
    return np.asarray(terrain.layers.tops(terrain.heights(lon, lat), lambda: (lon, lat)))


def _moved_tops(
    terrain: TerrainModel, lon: np.ndarray, lat: np.ndarray, settings: Settings
) -> np.ndarray:
    """The same on the terrain that the fit has moved."""
    fits, movable = fits_of(terrain, settings), np.ones(len(lon), bool)
    lon, lat, dem, owner = on_moved_terrain(terrain, lon, lat, fits, movable)
    up = np.array([fit.move[2] for fit in fits])[owner]
    return np.asarray(terrain.layers.tops(dem, lambda: (lon, lat))) + up


def on_ground(
    terrain: TerrainModel, lon: np.ndarray, lat: np.ndarray, settings: Settings
) -> NodeStations:
    """Nodes on the ground, on a lake, on ice or on the sea floor."""
    if not settings.fitted:  # the policy 'dem' finds the heights
        return NodeStations(np.zeros(len(lon)), Setups.unstated(len(lon)))
    setups = Setups(np.full(len(lon), Platform.GROUND, np.int8), np.zeros(len(lon)))
    height = terrain.layers.outermost(_moved_tops(terrain, lon, lat, settings))
    return NodeStations(height, setups)


def on_surface(
    terrain: TerrainModel, lon: np.ndarray, lat: np.ndarray, settings: Settings, on_bed: bool
) -> NodeStations:
    """Nodes on the ground or the ice. Over open water they are on its surface, or on its bed."""
    layers = terrain.layers
    moved = _moved_tops(terrain, lon, lat, settings)
    unmoved = _tops(terrain, lon, lat) if settings.fitted else moved
    ground = layers.outermost(moved)
    if on_bed:
        is_iced = moved[-1] > moved[-2] if layers.ice else False
        is_wet = (moved[-1] > moved[0]) & np.logical_not(is_iced)
        wet_platform, height = Platform.SEAFLOOR, unmoved[0]
    else:
        is_wet = moved[-1] > ground
        wet_platform, height = Platform.SHIP, unmoved[-1]
    platform = np.where(is_wet, wet_platform, Platform.GROUND).astype(np.int8)
    return NodeStations(np.where(is_wet, height, ground), Setups(platform, np.zeros(len(lon))))


def raised(nodes: NodeStations, rise: np.ndarray | float, settings: Settings) -> NodeStations:
    """The nodes so many metres higher. Over moved terrain they are sensors on tall stands."""
    platform, zero = nodes.setups.platform, np.zeros(len(nodes.height))
    if settings.fitted:
        return NodeStations(nodes.height, Setups(platform, zero + rise))
    return NodeStations(nodes.height + rise, Setups(np.full_like(platform, Platform.AIR), zero))
