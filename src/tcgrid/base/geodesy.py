"""Coordinate systems and the shape of the Earth."""

import functools
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import CRSError, ProjError

from tcgrid.base.constants import ECCENTRICITY2, SEMI_MAJOR_AXIS
from tcgrid.base.errors import InputError, warn

CrsLike = CRS | str | int
WGS84 = CRS.from_epsg(4326)


class PinnedCrs(CRS):
    """A CRS that keeps one operation to WGS84.

    PROJ otherwise chooses one for each point, and tears a grid where its choice changes.
    """

    pipeline = ""
    anchor = (0.0, 0.0)  # the longitude and latitude at which it was chosen
    ballpark = False  # PROJ knows no shift for its datum

    def __reduce__(self) -> tuple[Any, ...]:
        """A cluster's worker must use the same operation, but a CRS pickles only its text."""
        return _pinned_at, (self.srs, self.anchor)


def _any_crs(value: Any, option: str) -> CRS:
    try:
        return CRS.from_user_input(
            int(value) if isinstance(value, str) and value.isdigit() else value
        )
    except CRSError:
        raise InputError(
            f"{option}: {value!r} is not a known CRS. Give a code such as EPSG:32636."
        ) from None


def vertical_unit(value: Any, option: str) -> float | None:
    """The metres upwards in a unit of a CRS's third axis, if it has one."""
    if value is None or str(value).lower() == "local":
        return None
    axes = _any_crs(value, option).axis_info[2:]
    return (
        axes[0].unit_conversion_factor * (-1 if axes[0].direction == "down" else 1)
        if axes
        else None
    )


def parse_crs(value: Any, option: str) -> CRS:
    """The horizontal part of a CRS, from anything that pyproj reads."""
    crs = _any_crs(value, option)
    crs = crs.sub_crs_list[0] if crs.is_compound else crs
    if not (crs.is_geographic or crs.is_projected):
        raise InputError(
            f"{option}: {crs.name} is neither geographic nor projected. Give a code such as "
            "EPSG:32636."
        )
    return crs


def local_crs(x: float, y: float) -> CRS:
    """A stand-in for a site grid in metres: true to scale about (x, y), and placed at 45° N."""
    return CRS.from_proj4(f"+proj=aeqd +lat_0=45 +lon_0=0 +x_0={x} +y_0={y} +datum=WGS84 +units=m")


def is_local(crs: CRS) -> bool:
    return crs.srs.startswith("+proj=aeqd +lat_0=45 +lon_0=0 ")


@functools.lru_cache(maxsize=256)
def _transformer(wkt: str) -> Transformer | None:
    crs = CRS.from_user_input(wkt)
    return (
        None
        if crs.equals(WGS84, ignore_axis_order=True)
        else Transformer.from_crs(crs, WGS84, always_xy=True)
    )


_from_pipeline = functools.lru_cache(maxsize=256)(Transformer.from_pipeline)


def _transformer_of(crs: CRS) -> Transformer | None:
    pipeline = getattr(crs, "pipeline", "")
    return _from_pipeline(pipeline) if pipeline else _transformer(crs.srs)


@functools.lru_cache(maxsize=256)
def _datum(wkt: str) -> str:
    """Its name, and its ellipsoid's size for the many that are called unknown."""
    crs = CRS.from_user_input(wkt)
    size = crs.ellipsoid.semi_major_metre if crs.ellipsoid else 0
    return f"{crs.datum.name if crs.datum else ''} {size:.0f}"


@functools.lru_cache(maxsize=256)
def _pinned_at(wkt: str, anchor: tuple[float, float]) -> CRS:
    crs, transformer = PinnedCrs(wkt), _transformer(wkt)
    crs.anchor = anchor
    if transformer is None:
        return crs
    place = transformer.transform(*anchor, direction="INVERSE")
    there = transformer.transform(*place)
    try:
        chosen = transformer.get_last_used_operation()
    except ProjError:  # it had only one
        chosen = transformer
    else:
        if np.allclose(_from_pipeline(chosen.definition).transform(*place), there, 0, 1e-9):
            crs.pipeline = chosen.definition
    # Spheres stand for WGS84 in practice, and the datums on its ellipsoid lie within metres of it.
    shape = crs.ellipsoid
    is_old = (
        shape and shape.inverse_flattening and abs(shape.semi_major_metre - SEMI_MAJOR_AXIS) > 3
    )
    crs.ballpark = bool(is_old) and "ballpark" in chosen.description.lower()
    return crs


def pinned(crs: CRS, x: float, y: float, others: Iterable[CRS] = ()) -> CRS:
    """The CRS with the operation that suits this place, or that of another on the same datum."""
    if _datum(crs.srs).startswith("World Geodetic System 1984"):
        return crs
    for other in others:
        if isinstance(other, PinnedCrs) and _datum(other.srs) == _datum(crs.srs):
            return _pinned_at(crs.srs, other.anchor)
    lon, lat = (float(angle[0]) for angle in to_lonlat(crs, np.array([x]), np.array([y])))
    return _pinned_at(crs.srs, (lon, lat)) if abs(lat) <= 90 else crs


def tell_ballpark(crs: CRS, name: str, option: str) -> None:
    if getattr(crs, "ballpark", False):
        warn(
            f"{name}: positions may be wrong by hundreds of metres. The PROJ library knows no "
            "transformation from this datum to WGS84 in this area, so it used a rough "
            f"('ballpark') one. Give {option} an EPSG code that names the datum, or add +towgs84 "
            "to the PROJ string.",
            mgal=1,
        )


def same_crs(first: CRS, second: CRS) -> bool:
    """Whether coordinates in one are those in the other. It is quick, and may miss some that
    are."""
    return first.srs == second.srs and _transformer_of(first) is _transformer_of(second)


def to_lonlat(crs: CRS, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    transformer = _transformer_of(crs)
    return (x, y) if transformer is None else _apply(transformer, x, y, "FORWARD")


def from_lonlat(crs: CRS, lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    transformer = _transformer_of(crs)
    return (lon, lat) if transformer is None else _apply(transformer, lon, lat, "INVERSE")


def _apply(
    transformer: Transformer, x: np.ndarray, y: np.ndarray, direction: str
) -> tuple[np.ndarray, np.ndarray]:
    x, y = np.broadcast_arrays(x, y)
    # pyproj takes an array of one element for a number, which NumPy refuses.
    first, second = transformer.transform(
        np.append(x, np.nan), np.append(y, np.nan), direction=direction
    )
    both = np.stack([first[:-1], second[:-1]])
    both[:, ~np.isfinite(both).all(axis=0)] = np.nan
    return both[0].reshape(x.shape), both[1].reshape(x.shape)


def radii_of_curvature(lat: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
    """The ellipsoid's radii along the meridian and across it."""
    w2 = 1 - ECCENTRICITY2 * np.sin(np.radians(lat)) ** 2
    normal = SEMI_MAJOR_AXIS / np.sqrt(w2)
    return normal * (1 - ECCENTRICITY2) / w2, normal


def local_radius(lat: np.ndarray | float) -> np.ndarray:
    """The radius of the sphere that fits the ellipsoid at a latitude."""
    return (
        SEMI_MAJOR_AXIS
        * np.sqrt(1 - ECCENTRICITY2)
        / (1 - ECCENTRICITY2 * np.sin(np.radians(lat)) ** 2)
    )


def geocentric_distance(lat: np.ndarray, height: np.ndarray) -> np.ndarray:
    """The distance from the Earth's centre of a point at a height above the ellipsoid."""
    normal, angle = radii_of_curvature(lat)[1], np.radians(lat)
    from_axis = (normal + height) * np.cos(angle)
    from_equator = (normal * (1 - ECCENTRICITY2) + height) * np.sin(angle)
    return np.hypot(from_axis, from_equator)


def chord(distance: np.ndarray | float, radius: np.ndarray | float) -> np.ndarray:
    """The straight line under a distance along the ground. From the antipode on, it spans the whole
    Earth."""
    half_angle = distance / (2 * np.asarray(radius))
    return np.where(half_angle < 1.56, 2 * radius * np.sin(half_angle), 1e8)


def local_axes(lon: float, lat: float) -> np.ndarray:
    """Rows east, north and up, in Earth-centred coordinates."""
    x, y = math.cos(math.radians(lon)), math.sin(math.radians(lon))
    cos, sin = math.cos(math.radians(lat)), math.sin(math.radians(lat))
    return np.array([[-y, x, 0.0], [-sin * x, -sin * y, cos], [cos * x, cos * y, sin]])


def mean_longitude(lon: np.ndarray) -> float:
    """The circular mean, which stays among places on both sides of 180°."""
    return float(np.degrees(np.angle(np.nansum(np.exp(1j * np.radians(lon))))))


def on_long_axis(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Places as complex numbers about their mean, turned so that their longest spread is along the
    real axis."""
    places = (x - x.mean()) + 1j * (y - y.mean())
    return places * np.exp(-0.5j * np.angle((places**2).sum()))


def moved(
    lon: np.ndarray, lat: np.ndarray, east: np.ndarray | float, north: np.ndarray | float
) -> tuple[np.ndarray, np.ndarray]:
    """Places so many metres away, for steps that are short beside the distance to a pole."""
    meridian, normal = radii_of_curvature(lat)
    parallel = np.maximum(normal * np.cos(np.radians(lat)), 1.0)
    return lon + np.degrees(east / parallel), np.clip(lat + np.degrees(north / meridian), -90, 90)
