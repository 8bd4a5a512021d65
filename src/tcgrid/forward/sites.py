"""Stations placed on the terrain."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from tcgrid.base import geodesy
from tcgrid.forward.fitting.spreads import Mismatches, Verdict, is_set_aside, judge, unjudged_noise
from tcgrid.kernels.formulas.geodesy import earth_centred
from tcgrid.model.body import Shape, Strata
from tcgrid.model.dem_fit import DemFit
from tcgrid.model.measured import radii_of
from tcgrid.model.platforms import Platform, Setups, has_policy, is_ground
from tcgrid.model.settings import Settings
from tcgrid.model.survey import Survey
from tcgrid.model.terrain.surface import Surface
from tcgrid.model.terrain.terrain_model import TerrainModel

GEOID_RANGE = 110.0  # metres; no geoid lies farther from the ellipsoid
SHALLOW = 10.0  # metres
_LEAST_TRACK = 3  # stations in open water
_LONGEST_STEP = 2.0  # times the usual distance between the stations of a track
_SAME_DECK = 0.25  # metres of height
_COMPASS = np.exp(2j * np.pi * np.arange(8) / 8)  # directions, as east + i north


@dataclass(frozen=True)
class Sites:
    """Every field has one row for each station. Lengths are in metres."""

    lon: np.ndarray
    lat: np.ndarray
    position: np.ndarray  # of the foot, Earth-centred
    earth_radius: np.ndarray
    platform: np.ndarray  # as stated, or a ship that was recognised
    height: np.ndarray  # of the sensor, after the station-height policy
    dem_height: np.ndarray  # the top of any lake or ice, or else of the rock
    footing: np.ndarray  # the terrain's surface that the station stands on, before it is bent
    cell: np.ndarray  # the longer side of a cell of the finest DEM there
    surfaces: np.ndarray  # the terrain's tops there, one column for each material
    bases: np.ndarray  # the Bouguer body's tops, likewise
    bump_radius: np.ndarray  # 0 where the terrain is not moved
    density: np.ndarray  # of the Bouguer body's rock
    measured: np.ndarray  # its measured near terrain, or None
    # The height without the instrument's. Bent ground meets it, and measured terrain starts at it.
    mark: np.ndarray
    # 'auto' moves a station against the terrain. The other terms keep its own height and body.
    own_height: np.ndarray
    own_bases: np.ndarray
    share: np.ndarray  # of a change in its height that would bend the ground
    doubt: np.ndarray  # from 0 for an ordinary station to 1 for an outlier
    set_aside: np.ndarray  # the part of its mismatch that was not taken for ground
    mismatched: np.ndarray

    def __len__(self) -> int:
        return len(self.lon)

    def __getitem__(self, rows: slice | np.ndarray) -> "Sites":
        return Sites(*(getattr(self, part.name)[rows] for part in dataclasses.fields(self)))

    def on_dem_alone(self) -> "Sites":
        """With the terrain neither bent nor measured, for masses too distant to feel either."""
        return replace(self, bump_radius=np.zeros(len(self)), measured=np.full(len(self), None))

    def bump(self, shape: Shape) -> np.ndarray:
        """What is added to a shape at the station."""
        bent, unbent = (Strata(tops.T, self.density) for tops in (self.bases, self.surfaces))
        return shape(bent) - shape(unbent)

    def tiles(self, step: float) -> Iterator[tuple[tuple[float, float], np.ndarray]]:
        """The centre of each tile, about so many degrees of arc wide, and which stations are in it.

        The tiles are fixed on the globe, so that a station's result does not depend on the others.
        """
        lat = np.clip((np.floor(self.lat / step) + 0.5) * step, -90, 90)
        across = np.minimum(step / np.cos(np.radians(np.maximum(np.abs(lat) - step / 2, 0))), 360)
        lon = (np.floor(self.lon % 360 / across) + 0.5) * across
        for centre_lon, centre_lat in np.unique(np.column_stack([lon, lat]), axis=0).tolist():
            yield (
                ((centre_lon + 180) % 360 - 180, centre_lat),
                (lon == centre_lon) & (lat == centre_lat),
            )


def looks_afloat(terrain: TerrainModel, footing: np.ndarray, height: np.ndarray) -> np.ndarray:
    """Which stations are at sea level over deep water."""
    return terrain.layers.sea & (footing < -SHALLOW) & (np.abs(height) < SHALLOW)


def _over_deep_sea(
    terrain: TerrainModel, lon: np.ndarray, lat: np.ndarray, height: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The rows that are at sea level over a deep sea, and the number of the DEM under each."""
    rows = np.flatnonzero(terrain.layers.sea & (np.abs(height) < SHALLOW))
    if not len(rows):
        return rows, rows
    dem, owner = terrain.surface.owners(lon[rows], lat[rows])
    tops = terrain.layers.tops(dem, lambda: (lon[rows], lat[rows]))
    is_sea = (tops[-1] == 0) & (tops[1] == 0)  # and not dry land, a lake or ice
    off_bed = height[rows] - tops[0] > SHALLOW
    deep = looks_afloat(terrain, tops[0], height[rows]) & is_sea & off_bed
    return rows[deep], owner[deep]


def recognised_ships(
    terrain: TerrainModel, lon: np.ndarray, lat: np.ndarray, height: np.ndarray
) -> np.ndarray:
    """Which stations are at sea level over deep water, with no land within one cell of the DEM.

    Nearer to land, a station may be on a shore that the DEM is too coarse to show.
    """
    ships = np.zeros(len(lon), bool)
    rows, owner = _over_deep_sea(terrain, lon, lat, height)
    for number in np.unique(owner):
        here = rows[owner == number]
        cell = terrain.surface.chain()[number].lattice.longer_side(lon[here], lat[here])
        ships[here] = True
        for way in _COMPASS:
            around = geodesy.moved(lon[here], lat[here], cell * way.real, cell * way.imag)
            ships[here] &= ~(terrain.surface.owners(*around)[0] >= 0)
    return ships


def with_ships(terrain: TerrainModel, stations: Survey, settings: Settings) -> Survey:
    """The stations, with those on a ship's track stated as ships, even where land is near.

    A track is a run of consecutive rows over deep water, with no long step. Some must be in open
    water, and a station near land must have their height. This needs the whole survey, whereas
    ``place`` may see only a part of it.
    """
    unknown = stations.setups.platform == Platform.UNSTATED
    if stations.measured is not None:
        unknown = unknown & (radii_of(stations.measured) == 0)
    if settings.station_height != "auto" or not unknown.any():
        return stations
    lon, lat, height = stations.lon, stations.lat, np.where(unknown, stations.height, np.nan)
    rows = _over_deep_sea(terrain, lon, lat, height)[0]
    if len(rows) <= _LEAST_TRACK:
        return stations
    in_open = np.zeros(len(stations), bool)
    in_open[rows] = recognised_ships(terrain, lon[rows], lat[rows], height[rows])
    platform = stations.setups.platform.copy()
    for run in np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1):
        if len(run) <= _LEAST_TRACK:
            continue
        steps = np.linalg.norm(np.diff(earth_centred(lon[run], lat[run]), axis=0), axis=1)
        for track in np.split(run, np.flatnonzero(steps > _LONGEST_STEP * np.median(steps)) + 1):
            if in_open[track].sum() >= _LEAST_TRACK:
                deck = np.median(height[track[in_open[track]]])
                platform[track[np.abs(height[track] - deck) <= _SAME_DECK]] = Platform.SHIP
    return replace(stations, stated_setups=replace(stations.setups, platform=platform))


def fits_of(terrain: TerrainModel, settings: Settings) -> tuple[DemFit, ...]:
    """One for each DEM. Where the survey was not fitted, they move nothing."""
    return settings.fitted or (DemFit(),) * len(terrain.surface.chain())


def on_moved_terrain(
    terrain: TerrainModel,
    lon: np.ndarray,
    lat: np.ndarray,
    fits: tuple[DemFit, ...],
    movable: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each station's place in its DEM's datum, and the height and number of the DEM there.

    Moving a station back is the same as moving the terrain to it. One that would leave the DEMs
    stays, as does one that is not ``movable``.
    """
    dem, owner = terrain.surface.owners(lon, lat)
    if not any(fit.shift_used for fit in fits):
        return lon, lat, dem, owner
    east, north, _ = np.array([fit.move for fit in fits])[owner].T
    there = geodesy.moved(lon, lat, -east, -north)
    after = *there, *terrain.surface.owners(*there)
    lon, lat, dem, owner = (
        np.where(movable & np.isfinite(after[2]), new, old)
        for new, old in zip(after, (lon, lat, dem, owner), strict=True)
    )
    return lon, lat, dem, owner


def mismatches(
    surface: Surface, lon: np.ndarray, lat: np.ndarray, above: np.ndarray, cell: np.ndarray
) -> Mismatches:
    """For stations that stand so far above this DEM."""
    lattice = surface.lattice
    ground = surface.ground_at(*lattice.index(lon, lat))
    across, down = lattice.middle_sides / lattice.middle_sides.max()
    rise = np.hypot(ground.rise_across / across, ground.rise_down / down)
    return Mismatches(above, ground.bend, ground.roughness, np.nan_to_num(rise / cell))


def _lifted(tops: np.ndarray, old: np.ndarray, new: np.ndarray) -> np.ndarray:
    """The same materials about a station whose height is another. Dry ground stays dry."""
    return np.select(
        [tops < old, tops > old], [np.minimum(tops, new), np.maximum(tops, new)], new + 0 * tops
    )


def place(
    terrain: TerrainModel,
    lon: np.ndarray,
    lat: np.ndarray,
    height: np.ndarray,
    settings: Settings,
    measured: np.ndarray | None = None,
    setups: Setups | None = None,
) -> Sites:
    """Apply each station's height policy. ``dem_height`` is NaN for stations outside the DEM."""
    layers, policy = terrain.layers, settings.station_height
    is_measured = np.zeros(len(lon), bool) if measured is None else radii_of(measured) > 0
    measured = np.full(len(lon), None) if measured is None else measured
    setups = setups or Setups.unstated(len(lon))
    platform = setups.platform.copy()
    if policy == "auto":
        unknown = (platform == Platform.UNSTATED) & ~is_measured
        platform[unknown & recognised_ships(terrain, lon, lat, height)] = Platform.SHIP
    free, on_dem, fitted = (has_policy(each, platform, policy) for each in ("free", "dem", "auto"))
    on_ground, on_bed = is_ground(platform), platform == Platform.SEAFLOOR

    fits = fits_of(terrain, settings)
    lon, lat, dem, owner = on_moved_terrain(terrain, lon, lat, fits, on_ground)
    strata = layers.strata(dem, lambda: (lon, lat), settings.density)
    tops = np.asarray(strata.tops)
    offset = np.array([fit.move[2] for fit in fits])[owner] * on_ground
    footing = np.where(on_bed, tops[0], layers.footing(tops, height - offset))
    cell, verdict = np.zeros(len(lon)), Verdict.unjudged(height - offset - footing)
    for number in np.unique(owner[np.isfinite(dem)]):
        surface, over = terrain.surface.chain()[number], (owner == number) & np.isfinite(dem)
        cell[over] = surface.lattice.longer_side(lon[over], lat[over])
        for fit, here in ((fits[number], over & on_ground & ~free), (DemFit(), over & on_bed)):
            if not here.any():
                continue
            found = mismatches(surface, lon[here], lat[here], verdict.bump[here], cell[here])
            found = replace(found, on_dem=(footing == dem)[here])
            for whole, part in zip(verdict, judge(fit, found, cell[here]), strict=True):
                whole[here] = part
    own = used = np.where(on_dem, layers.outermost(tops), height)
    share = np.where(on_dem, 0.0, 1.0)
    if policy == "auto":
        # Measured terrain vouches for its station, and one on a shore must not be sunk.
        kept = ~fitted | is_measured | np.isnan(dem)
        kept |= verdict.flagged & looks_afloat(terrain, footing, height)
        share = np.where(kept, 1.0, verdict.share)
        used = np.where(share == 1, height - offset, footing + verdict.bump)
        cells = (surface.cell for surface in terrain.surface.chain())
        noise = np.array(list(map(unjudged_noise, fits, cells)))[owner]
        rejected = is_set_aside(verdict, height - offset - footing, cell, noise)
        verdict = verdict._replace(flagged=verdict.flagged | (rejected & ~kept))

    bent = np.where(free, tops, layers.brought_to(tops, used, lambda: (lon, lat), on_bed)).T
    return Sites(
        lon=lon,
        lat=lat,
        position=earth_centred(lon, lat),
        earth_radius=geodesy.local_radius(lat),
        platform=platform,
        height=used + setups.instrument_height,
        dem_height=layers.outermost(tops),
        footing=np.where(on_dem, layers.footing(tops, own), footing),
        cell=cell,
        surfaces=tops.T,
        bases=bent,
        bump_radius=np.where(free, 0.0, cell),
        density=np.zeros(len(lon)) + strata.density,
        measured=measured,
        mark=used,
        own_height=own + setups.instrument_height,
        own_bases=bent if own is used else _lifted(bent, used[:, None], own[:, None]),
        share=share,
        doubt=verdict.doubt * (share < 1) * (policy == "auto"),
        set_aside=(height - offset - used) if policy == "auto" else np.zeros(len(lon)),
        mismatched=verdict.flagged
        | (
            on_ground
            & np.array([abs(fit.move[2]) > GEOID_RANGE and not fit.given for fit in fits])[owner]
        ),
    )


def place_rows(
    terrain: TerrainModel, stations: Survey, rows: slice | np.ndarray, settings: Settings
) -> Sites:
    measured = None if stations.measured is None else stations.measured[rows]
    places = stations.lon[rows], stations.lat[rows], stations.height[rows]
    setups = with_ships(terrain, stations, settings).setups
    return place(terrain, *places, settings, measured, setups[rows])
