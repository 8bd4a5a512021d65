"""Lets the DEMs check each other, from small samples, and finds the inputs that nothing uses."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tcgrid.base import units
from tcgrid.base.errors import listed, log, warn
from tcgrid.forward.sites import GEOID_RANGE
from tcgrid.kernels.formulas.geodesy import earth_centred
from tcgrid.model.terrain.lattice import Lattice, Window
from tcgrid.model.terrain.raster import Mosaic, Raster
from tcgrid.model.terrain.surface import Surface
from tcgrid.model.terrain.terrain_model import TerrainModel
from tcgrid.workflows.checks.defects import tell_defects
from tcgrid.workflows.checks.diagnose import UNIT_WORDS, for_one_dem, unit_remedy

_PATCHES = 6  # each way across a DEM
_MOST_DEMS, _MOST_PAIRS = 6, 12  # that are sampled
_LEAST_SPAN = 4  # coarse cells that a DEM must span, before the two can be compared
_LEAST_STEP = 4.0  # metres between DEMs; datums of sea level, and crops, differ by less
_CLIFF = 40.0  # metres, at the edge of padding


class _Patches(NamedTuple):
    """Small squares of a DEM beside the coarser terrain."""

    own: np.ndarray  # their means
    flat: np.ndarray
    other: np.ndarray


def _patch(lattice: Lattice, shares: Sequence[float], size: int) -> Window:
    """A square at these shares of the way down and across."""
    rows, columns = min(size, lattice.rows), min(size, lattice.columns)
    top, left = (
        round(shares[0] * (lattice.rows - rows)),
        round(shares[1] * (lattice.columns - columns)),
    )
    return Window(top, top + rows, left, left + columns)


def _as_stored(mosaic: Mosaic, window: Window) -> np.ndarray:
    """With relief that is too high for any ground, and so was taken for voids: a small unit does
    that."""
    values = mosaic.read(window)
    for raster, place in mosaic.parts if np.isnan(values).any() else ():
        about = raster.provenance
        if about and about.lattice == raster.lattice and place.overlap(window) == window:
            stored = about.unchecked(window.moved(-place.top, -place.left))
            is_relief = np.isfinite(stored).all() and len(np.unique(stored[np.isnan(values)])) > 1
            return stored if is_relief else values
    return values


def _sampled(surface: Surface, coarser: Surface) -> tuple[_Patches, Surface]:
    """With the coarser DEM that most of them lie on."""
    lattice, size = surface.lattice, int(np.clip(coarser.cell / surface.cell, 3, 48))
    windows = [
        _patch(lattice, shares, size)
        for shares in itertools.product(np.linspace(0, 1, _PATCHES), repeat=2)
    ]
    middles = (
        np.array([[each.left + each.right - 1, each.top + each.bottom - 1] for each in windows]) / 2
    )
    other, owner = coarser.owners(*lattice.lonlat(*middles.T))
    known = np.flatnonzero(np.isfinite(other))
    number = int(np.bincount(owner[known], minlength=1).argmax())
    known = known[owner[known] == number]
    values = [_as_stored(surface.mosaic, windows[n]) for n in known]
    own, flat = (
        np.array([each.mean() for each in values]),
        np.array([np.ptp(each) == 0 for each in values], bool),
    )
    whole = np.isfinite(own)
    return _Patches(own[whole], flat[whole], other[known][whole]), coarser.chain()[number]


def _factor(
    terrain: TerrainModel, pair: tuple[Raster, Raster], first: np.ndarray, second: np.ndarray
) -> str:
    """Advice, if one grid's heights are a multiple of the other's."""
    ratio = float(np.median(first / second))
    left, plain = (
        np.median(np.abs(first - ratio * second)),
        np.median(np.abs(first - second - np.median(first - second))),
    )
    follows = (
        abs(np.corrcoef(first, second)[0, 1]) > 0.8
        if min(np.ptp(first), np.ptp(second)) > 0
        else False
    )
    if (
        0.7 < ratio < 1.4
        or not ratio
        or not follows
        or left > plain
        or left > 0.15 * np.median(np.abs(first))
    ):
        return ""
    said = f"Where they overlap, {pair[0].name} is about {ratio:.3g} times {pair[1].name}."
    if ratio < 0:
        deep = pair[0] if np.median(first) > 0 else pair[1]
        return (
            f"{said} If {deep.name} contains depths, "
            f"{for_one_dem(terrain, deep, '--dem-positive', 'down')}."
        )
    found = [
        (name != "m" or "--dem-units" not in about.stated, times < 1, raster.name, name, raster)
        for raster, times in zip(pair, (ratio, 1 / ratio), strict=True)
        for name in UNIT_WORDS
        if (about := raster.provenance)
        and abs(np.log(times * units.HEIGHT_UNITS[name] / abs(about.unit))) < 0.12
    ]
    if not found:
        return f"{said} Check their units and scales."
    *_, name, raster = min(found, key=lambda each: each[:4])
    return (
        f"{said} {raster.name} looks like {UNIT_WORDS[name]}: {unit_remedy(terrain, raster, name)}."
    )


def _disagreement(
    terrain: TerrainModel, pair: tuple[Raster, Raster], first: np.ndarray, second: np.ndarray
) -> str:
    """Advice, if two grids' values at the same places differ by a factor or a constant."""
    both = (first != 0) & (second != 0)
    first, second = first[both].astype(float), second[both].astype(float)
    if len(first) < 8:
        return ""
    if text := _factor(terrain, pair, first, second):
        return text
    step = float(np.median(first - second))
    if abs(step) < max(_LEAST_STEP, 2 * np.median(np.abs(first - second - step))):
        return ""
    cause = (
        "One of them may have ellipsoidal heights (see --dem-geoid), or include trees"
        if abs(step) < GEOID_RANGE
        else "Their datums differ"
    )
    return (
        f"Where they overlap, {pair[0].name} is a nearly constant {abs(step):.1f} m "
        f"{'above' if step > 0 else 'below'} {pair[1].name}, which makes a step at its edge. "
        f"{cause}. To remove the step, "
        f"{for_one_dem(terrain, pair[0], '--dem-shift', f'{_shift_of(pair[0]) - step:.1f}')}."
    )


def _shift_of(raster: Raster) -> float:
    return raster.provenance.shift if raster.provenance else 0.0


def _padding(terrain: TerrainModel, raster: Raster, value: float, evidence: str) -> str:
    stored = (value - _shift_of(raster)) / (raster.provenance.unit if raster.provenance else 1)
    return (
        f"{raster.name} has a flat border at {value:.6g} m, {evidence}. If the border is not real "
        f"ground, {for_one_dem(terrain, raster, '--dem-nodata', f'{stored + 0.0:.6g}')}."
    )


def _is_upside_down(found: _Patches, cell: float) -> bool:
    """Whether the coarser grid is high under a land DEM's sea, and not under its land."""
    sea, land = found.flat & (found.own == 0), ~found.flat & (found.own > 0)
    if sea.sum() < 3 or np.median(found.other[sea]) < _CLIFF:
        return False
    return bool(np.median(found.other[land]) <= 0) if land.sum() > 2 else cell > 1000


def _against_coarser(terrain: TerrainModel, surface: Surface, coarser: Surface) -> Iterator[str]:
    found, other = _sampled(surface, coarser)
    pair = surface.mosaic.rasters[0], other.mosaic.rasters[0]
    if terrain.layers.sea and _is_upside_down(found, other.cell):
        yield (
            f"{pair[1].name} is high where {pair[0].name} has sea. If its values are depths, "
            f"{for_one_dem(terrain, pair[1], '--dem-positive', 'down')}."
        )
        return
    for value in np.unique(found.own[found.flat]) if other.cell <= 1000 else ():
        same = found.flat & (found.own == value)
        off = found.other[same] - value
        off = off if value == 0 else np.abs(off)  # the sea floor lies under a land DEM's zeros
        if same.sum() > 1 and (off > _CLIFF / 2 + other.cell / 10).mean() > 0.6:
            where = f"where {pair[1].name} has about {np.median(found.other[same]):.0f} m"
            yield _padding(terrain, pair[0], float(value), where)
    span = (np.array(surface.lattice.window.shape[::-1]) * surface.lattice.middle_sides).min()
    if span > _LEAST_SPAN * other.cell:
        yield _disagreement(terrain, pair, found.own[~found.flat], found.other[~found.flat])


def _cliffs(line: np.ndarray, value: float) -> Iterator[bool]:
    """For each end of a line that starts flat at this value: whether the ground then jumps."""
    for run in (line, line[::-1]):
        end = int(np.argmax(run != value))
        inland = run[end : end + 9]
        if end > 1 and len(inland) > 4 and np.isfinite(inland).all():
            yield bool(abs(inland[0] - value) > max(_CLIFF, 5 * np.median(np.abs(np.diff(inland)))))


def _collar(terrain: TerrainModel, raster: Raster) -> str:
    """Advice, if a grid is flat from a corner up to a cliff on most lines across it."""
    lattice = raster.lattice
    corners = [
        raster.read(_patch(lattice, shares, 2)) for shares in itertools.product((0, 1), repeat=2)
    ]
    values = {float(each[0, 0]) for each in corners if np.ptp(each) == 0}
    if not values or lattice.rows * lattice.columns > 4e8:
        return ""
    rows, columns = (
        np.linspace(0, size - 1, 7, dtype=int)[1:-1].tolist() for size in lattice.window.shape
    )
    lines = [raster.read(Window(row, row + 1, 0, lattice.columns))[0] for row in rows]
    # Else each column is the whole file.
    if raster.block[0] > 16 or lattice.rows * lattice.columns < 4e6:
        lines += [
            raster.read(Window(0, lattice.rows, column, column + 1))[:, 0] for column in columns
        ]
    for value in values:
        jumps = [jump for line in lines for jump in _cliffs(line, value)]
        if len(jumps) > 3 and np.mean(jumps) > 0.7:
            return _padding(terrain, raster, value, "which ends in a cliff")
    return ""


def _overlaps(
    mosaic: Mosaic,
) -> Iterator[tuple[tuple[Raster, Window], tuple[Raster, Window], Window]]:
    parts = [part for part in mosaic.parts[:300] if part[0].provenance]
    for first, second in itertools.combinations(parts, 2):
        if (
            (shared := first[1].overlap(second[1]))
            and min(shared.shape) > 3
            and first[0] is not second[0]
        ):
            yield first, second, shared


def _within_mosaic(terrain: TerrainModel, mosaic: Mosaic) -> Iterator[str]:
    for (first, here), (second, there), shared in itertools.islice(_overlaps(mosaic), _MOST_PAIRS):
        rows, columns = (min(size, 128) for size in shared.shape)
        top, left = (
            (shared.top + shared.bottom - rows) // 2,
            (shared.left + shared.right - columns) // 2,
        )
        window = Window(top, top + rows, left, left + columns)
        used, hidden = (
            raster.read(window.moved(-place.top, -place.left)).ravel()
            for raster, place in ((first, here), (second, there))
        )
        both = np.isfinite(used + hidden) & (used != 0) & (hidden != 0)
        if both.sum() > 8 and (gap := np.median(np.abs(used - hidden)[both])) > 1:
            yield (
                f"{first.name} and {second.name} cover the same place and differ by {gap:.0f} m. "
                "The first was used. Give only the right one. "
                f"{_disagreement(terrain, (first, second), used[both], hidden[both])}"
            ).strip()


def _spread_over(items: list[Raster], most: int) -> list[Raster]:
    return items[:: len(items) // most + 1]


def compare_dems(terrain: TerrainModel) -> None:
    """Warn, once for each terrain, of DEMs that contradict each other or are padded."""
    if terrain.compared:
        return
    terrain.compared, surfaces = True, terrain.surface.chain()
    half = _MOST_DEMS // 2
    for surface in dict.fromkeys(surfaces[:half] + surfaces[-half:]):
        found = list(_within_mosaic(terrain, surface.mosaic))
        found += _against_coarser(terrain, surface, surface.coarser) if surface.coarser else ()
        if not any("flat border" in text for text in found):
            found += [
                _collar(terrain, raster) for raster in _spread_over(surface.mosaic.rasters, 4)
            ]
        for text in filter(None, found):
            terrain.tell_once(text, mgal=10)


def tell_repairs(terrain: TerrainModel) -> None:
    """Say what was done to the parts of the DEMs that were read, and warn of sea with no depth."""
    terrain.tell_events()
    tell_defects(terrain)
    chain = terrain.surface.chain()
    flat = [surface for surface in chain if "flat sea" in surface.events]
    if flat and not any(surface.events & {"depth", "floor", "sea"} for surface in chain):
        terrain.tell_once(
            f"{flat[-1].name} has a large area at exactly 0 m. If that is sea, its depth is "
            "missing, and the corrections are too small. Add a grid that includes the sea floor "
            "with another --dem; a global one will do."
        )
    for surface in terrain.surface.chain():
        if terrain.layers.sea and "sea" in surface.events and "depth" not in surface.events:
            terrain.tell_once(
                f"{surface.name}: the sea that --nodata sea made has no depth, because no other "
                "grid provides one. The effect of its water is missing from the result. Add a "
                "grid that includes the sea floor with another --dem; a global one will do.",
                mgal=1,  # a deep ocean some tens of kilometres away
            )


def gaps_to(lattice: Lattice, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """About how far each place is from a grid, in metres; zero inside it."""
    index = np.array(lattice.index(lon, lat))
    nearest = np.clip(
        np.nan_to_num(index), -0.5, np.array([[lattice.columns], [lattice.rows]]) - 0.5
    )
    away = np.linalg.norm(lattice.positions(*nearest) - earth_centred(lon, lat), axis=1)
    return np.where((nearest == index).all(axis=0), 0.0, np.nan_to_num(away, nan=np.inf))


def is_within(
    grids: Sequence[Raster | Surface], lon: np.ndarray, lat: np.ndarray, reach: float
) -> bool:
    """Whether any place lies so near the bounds of any of these grids."""
    steps = dict.fromkeys((len(lon) // 50 + 1, 1))  # a few stations mostly settle it
    return any(
        (gaps_to(each.lattice, lon[::step].copy(), lat[::step].copy()) <= reach).any()
        for step in steps
        for each in grids
    )


def tell_out_of_reach(
    terrain: TerrainModel, lon: np.ndarray, lat: np.ndarray, reach: float
) -> None:
    """Warn of each DEM and layer that lies beyond the reach of every station."""
    sources = defaultdict(list)
    for raster in terrain.rasters:
        sources[raster.provenance.source if raster.provenance else -1].append(raster)
    idle = [
        rasters[0]
        for rasters in sources.values()
        if len(sources) > 1 and not is_within(rasters, lon, lat, reach)
    ]
    for rasters in (each.rasters for each in terrain.layers.surfaces):
        if not is_within(rasters, lon, lat, reach):
            idle.append(rasters[0])
        elif not is_within(rasters, lon, lat, 0):
            log.info(
                f"{rasters[0].name} lies under no station. It is used only for their surroundings."
            )
    if idle:
        warn(
            f"The run did not use {listed([each.name for each in idle])}, because no "
            f"station is within {units.show_length(reach)}. {idle[0].name} spans "
            f"{extent_of(idle[0].lattice)}. Check its CRS, or leave it out.",
            mgal=1,
        )


def extent_of(lattice: Lattice) -> str:
    column, row = np.meshgrid(*(np.linspace(0, size - 1, 5) for size in lattice.window.shape[::-1]))
    lon, lat = (np.ma.masked_invalid(each) for each in lattice.lonlat(column, row))
    return (
        f"longitude {lon.min():.3f} to {lon.max():.3f}, latitude {lat.min():.3f} to {lat.max():.3f}"
    )
