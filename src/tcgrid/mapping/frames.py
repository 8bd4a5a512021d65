"""Chooses the coordinate system and the nodes of a map."""

import math
from typing import NamedTuple

import numpy as np
from pyproj import CRS

from tcgrid.base import geodesy, units
from tcgrid.base.errors import InputError
from tcgrid.base.geodesy import CrsLike
from tcgrid.kernels.formulas.geodesy import earth_centred
from tcgrid.model.survey import Survey
from tcgrid.model.terrain.lattice import Lattice

MOST_NODES, LEAST_ACROSS = 25e6, 5
_UTM_REACH = 4.5  # degrees of arc from a zone's central meridian, where its scale is 0.3% wrong
_WIDEST = 70.0  # degrees of arc from the middle of a survey
_TRUE_SCALE = 0.01  # a CRS whose scale is wrong by more, as Web Mercator's is, is not chosen


def rounded(value: float, steps: tuple[float, ...] = (1, 2, 2.5, 5)) -> float:
    """The largest of these steps, times a power of ten, that does not exceed the value."""
    power = 10.0 ** math.floor(math.log10(value) + 1e-9)
    return float(f"{max(step for step in steps if step * power <= value * (1 + 1e-9)) * power:.6g}")


def crs_name(crs: CRS) -> str:
    if geodesy.is_local(crs):
        return "a local site grid"
    code = crs.to_authority(min_confidence=90)
    if crs.name == "unknown":
        method = crs.coordinate_operation.method_name if crs.coordinate_operation else "unnamed"
        return f"{method} projection"
    return f"{crs.name} ({':'.join(code)})" if code else crs.name


def metres_per_unit(crs: CRS, x: float, y: float) -> np.ndarray:
    """The lengths on the ground of a unit along x and along y, at one place."""
    step = 1e-4 if crs.is_geographic else 1.0
    return Lattice(crs, (x, y), (step, 0.0), (0.0, step), 1, 1).middle_sides / step


def _middle(lon: np.ndarray, lat: np.ndarray) -> tuple[float, float, float]:
    """The middle of some places, and the degrees of arc from it to the farthest."""
    ways = earth_centred(lon, lat)
    ways /= np.linalg.norm(ways, axis=1, keepdims=True)
    x, y, z = mean = ways.mean(axis=0)
    arc = np.arccos(np.clip((ways @ mean).min() / max(np.linalg.norm(mean), 1e-12), -1, 1))
    return (
        math.degrees(math.atan2(y, x)),
        math.degrees(math.atan2(z, math.hypot(x, y))),
        math.degrees(arc),
    )


def stereographic(lon: np.ndarray, lat: np.ndarray) -> CRS:
    """A conformal projection about the middle of these places, in whole tenths of a degree."""
    middle_lon, middle_lat, _ = _middle(lon, lat)
    crs = CRS(f"+proj=stere +lat_0={middle_lat:.1f} +lon_0={middle_lon:.1f} +datum=WGS84 +units=m")
    place = f"{abs(middle_lat):.1f} {'NS'[middle_lat < 0]}, "
    place += f"{abs(middle_lon):.1f} {'EW'[middle_lon < 0]}"
    return CRS.from_json_dict(
        crs.to_json_dict() | {"name": f"WGS 84 / Stereographic about {place}"}
    )


def is_worldwide(stations: Survey) -> bool:
    placed = np.isfinite(stations.lon)
    return _middle(stations.lon[placed], stations.lat[placed])[2] > _WIDEST


def _suits_a_map(crs: CRS, x: np.ndarray, y: np.ndarray) -> bool:
    """Whether it is true to scale, with x to the east or at least not to the west."""
    if not crs.is_projected or {"west", "south"} <= {axis.direction for axis in crs.axis_info}:
        return False
    scale = metres_per_unit(crs, float(np.median(x)), float(np.median(y)))
    return bool(np.abs(scale / crs.axis_info[0].unit_conversion_factor - 1).max() < _TRUE_SCALE)


def usual_crs(stations: Survey) -> CRS:
    """The stations' own projection, or else their UTM zone, or else a stereographic projection."""
    placed = np.isfinite(stations.lon)
    lon, lat = stations.lon[placed], stations.lat[placed]
    own = stations.coordinates
    if own and _suits_a_map(own.crs, own.x[placed], own.y[placed]):
        return own.crs
    zone = int((geodesy.mean_longitude(lon) + 180) // 6) % 60 + 1
    from_meridian = (lon - (6 * zone - 183) + 180) % 360 - 180
    arc = np.abs(from_meridian) * np.maximum(np.cos(np.radians(lat)), 0.5)
    if arc.max() <= _UTM_REACH and lat.min() >= -80 and lat.max() <= 84:
        return CRS.from_epsg((32600 if lat.mean() >= 0 else 32700) + zone)
    return stereographic(lon, lat)


class Frame(NamedTuple):
    """The CRS of a map, and the plane in which its distances are measured."""

    crs: CRS
    plane: CRS  # the same CRS, unless that is geographic or far from true to scale
    middle_lon: float

    def coordinates(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        """In the map's CRS, as [place, x or y]. Longitudes stay together across 180°."""
        x, y = geodesy.from_lonlat(self.crs, lon, lat)
        if self.crs.is_geographic:
            middle = geodesy.from_lonlat(self.crs, np.array([self.middle_lon]), np.zeros(1))[0]
            turn = math.tau / self.crs.axis_info[0].unit_conversion_factor
            x = x - turn * np.round((x - middle) / turn)
        return np.column_stack([x, y])

    def metres(self, places: np.ndarray) -> np.ndarray:
        """Places in the map's CRS, on the plane and in metres."""
        if self.plane is not self.crs:
            lon, lat = geodesy.to_lonlat(self.crs, *places.T.copy())
            places = np.column_stack(geodesy.from_lonlat(self.plane, lon, lat))
        return places * self.plane.axis_info[0].unit_conversion_factor


def frame_for(stations: Survey, given: CrsLike | None = None) -> Frame:
    placed = np.isfinite(stations.lon)
    lon, lat = stations.lon[placed], stations.lat[placed]
    if is_worldwide(stations):
        raise InputError(
            f"{stations.name}: the stations are up to {_middle(lon, lat)[2]:.0f}° from their "
            f"middle, but one map can reach only {_WIDEST:.0f}°. Check the coordinates, or map "
            "each region from a table of its own."
        )
    usual, middle = usual_crs(stations), geodesy.mean_longitude(lon)
    if given is None:
        return Frame(usual, usual, middle)
    if geodesy.is_local(usual):
        raise InputError(
            "--grid-crs cannot be used with stations in local coordinates, which have no place on "
            "the Earth. Leave it out."
        )
    crs = geodesy.parse_crs(given, "--grid-crs")
    x, y = geodesy.from_lonlat(crs, lon, lat)
    area = crs.area_of_use
    is_far = area is not None and not area.south - 10 <= lat.mean() <= area.north + 10
    if area is not None and (middle - area.west + 10) % 360 > (area.east - area.west) % 360 + 20:
        is_far |= area.east - area.west < 360
    if is_far or not np.isfinite([x, y]).all():
        raise InputError(
            f"--grid-crs {given} is {crs.name}, which is not meant for the place of these stations "
            f"(longitude {middle:.1f}, latitude {lat.mean():.1f}). Give another, or leave it out."
        )
    crs = geodesy.pinned(crs, float(x[0]), float(y[0]), [usual])
    return Frame(crs, crs if _suits_a_map(crs, x, y) else usual, middle)


def check_size(shape: tuple[int, int], step: float, name: str) -> None:
    if min(shape) < LEAST_ACROSS or shape[0] * shape[1] > MOST_NODES:
        raise InputError(
            f"{name}: a spacing of {units.show_length(step)} gives {shape[0]:,} x {shape[1]:,} "
            "nodes. Give a --spacing that makes at least 5 x 5, and at most 25 million."
        )


def nodes_for(frame: Frame, places: np.ndarray, step: float, name: str) -> Lattice:
    """Nodes at whole multiples of a step in metres, around places in the map's CRS."""
    crs, steps = frame.crs, np.full(2, step / frame.crs.axis_info[0].unit_conversion_factor)
    if frame.plane is not crs:  # its unit is not a fixed length on the ground
        steps = step / metres_per_unit(crs, *np.median(places, axis=0))
        steps = np.array([float(f"{each:.3g}") for each in steps])
    # A station that is on a node, apart from rounding, needs no further node beyond it.
    low = np.floor(places.min(axis=0) / steps + 1e-4)
    high = np.ceil(places.max(axis=0) / steps - 1e-4)
    columns, rows = (int(each) + 1 for each in high - low)
    check_size((rows, columns), step, name)
    origin = float(low[0] * steps[0]), float(high[1] * steps[1])
    return Lattice(crs, origin, (float(steps[0]), 0.0), (0.0, -float(steps[1])), rows, columns)
