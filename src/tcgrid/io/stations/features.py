"""Reads tables of points from GIS files."""

import json
import math
import re
import struct
import warnings
from collections import Counter
from typing import Any

from tcgrid.base.errors import InputError
from tcgrid.base.geodesy import parse_crs
from tcgrid.io import netcdf_files
from tcgrid.io.dems.netcdf import crs_in
from tcgrid.io.stations.headers import role_of
from tcgrid.io.stations.parts import choose_part
from tcgrid.model.table import MOST_ROWS, Table, as_text

# How it is drawn.
_OF_KML = {"tessellate", "extrude", "visibility", "drawOrder", "altitudeMode", "icon"}


def from_geojson(name: str, text: str) -> Table:
    try:
        document = json.loads(text)
        features = [document] if document["type"] == "Feature" else document["features"]
        properties = [dict(feature.get("properties") or {}) for feature in features]
        points: list[Any] = [
            geometry["coordinates"]
            if (geometry := feature.get("geometry")) and geometry["type"] == "Point"
            else []
            for feature in features
        ]
        crs = (document.get("crs") or {}).get("properties", {}).get("name")
        points = [[*point, None, None, None][:3] for point in points]
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(
            f"{name} cannot be read as GeoJSON ({error}). Give a FeatureCollection of points."
        ) from None
    if not features:
        raise InputError(f"{name} has no features. Give a FeatureCollection of points.")
    for feature, own in zip(features, properties, strict=True):
        if "id" in feature:
            own.setdefault(
                "id" if own.get("id", feature["id"]) == feature["id"] else "feature_id",
                feature["id"],
            )
    header = list(dict.fromkeys(key for own in properties for key in own))
    rows = [
        [
            json.dumps(own[key]) if isinstance(own.get(key), dict | list) else own.get(key)
            for key in header
        ]
        for own in properties
    ]
    table = Table(name, header, rows, range(1, len(rows) + 1), "feature", crs=crs)
    return with_points(table, points, not crs or bool(re.search("CRS84|4326", str(crs))))


def with_points(table: Table, points: list[Any], in_degrees: bool) -> Table:
    """The table with columns for its geometry, which is what places its stations.

    A height among its own columns counts before the points' third coordinate.
    """
    header, rows = table.header, table.rows
    for axis, role in enumerate(("lon", "lat", "height") if in_degrees else ("x", "y", "height")):
        values = [point[axis] for point in points]
        if all(value is None for value in values):
            continue
        same = [place for place in range(len(header)) if table.column(place) == values]
        if role != "height" or "height" not in map(role_of, header):
            table.fixed[role] = same[0] if same else len(header)
        if not same:
            taken = role in header or role not in table.fixed
            header.append(f"point_{role}" if taken else role)
            for row, value in zip(rows, values, strict=True):
                row.append(value)
    return table


def _point(wkb: bytes | None) -> list[float | None]:
    """The coordinates of a point, or of the only one in a multipoint."""
    if not wkb:
        return [None] * 3
    order = "<" if wkb[0] else ">"
    code = struct.unpack_from(f"{order}I", wkb, 1)[0]
    kind, has_z = (code & 0xFFFF) % 1000, bool(code >> 31 or (code & 0xFFFF) // 1000 in (1, 3))
    if kind == 4 and struct.unpack_from(f"{order}I", wkb, 5)[0] == 1:
        return _point(wkb[9:])
    if kind != 1:
        return [None] * 3
    return [*struct.unpack_from(f"{order}{2 + has_z}d", wkb, 5), None][:3]


def _layers(path: str, name: str, wanted: str | None) -> list[str]:
    """The layers to read. The folders of a KML file are all one survey."""
    import pyogrio

    layers = {str(title): str(kind) for title, kind in pyogrio.list_layers(path)}
    if wanted is not None:
        if wanted not in layers:
            raise InputError(
                f"--sheet: {name} has no layer {wanted!r}. It has {', '.join(map(repr, layers))}."
            )
        return [wanted]
    points = [title for title, kind in layers.items() if "Point" in kind or kind == "Unknown"]
    points = points or [title for title, kind in layers.items() if kind == "None"]
    if not points:
        raise InputError(
            f"{name} has no layer of points. Give the stations as points, not as lines, areas or "
            "a grid."
        )
    if len(points) == 1 or path.lower().endswith((".kml", ".kmz")):
        return points

    def is_empty(title: str) -> bool:
        return not len(pyogrio.raw.read(path, layer=title, max_features=1, return_fids=True)[1])

    objections = {title: "it is empty" if is_empty(title) else "" for title in points}
    first = next((title for title in points if not objections[title]), points[0])
    return [choose_part(f"the layer of stations in {name}", objections, released=first) or first]


def _field_values(column: Any, declared: str) -> list[Any]:
    """pyogrio reads a field of integers as floats if it has a NULL. They are made whole again."""
    if column.dtype.kind == "f" and str(declared).startswith("int"):
        return [None if math.isnan(value) else int(value) for value in column.tolist()]
    return column.tolist()


def from_gis(path: str, name: str, layer: str | None, encoding: str | None) -> Table:
    """From a shapefile, a GeoPackage, KML or the like."""
    import pyogrio

    records: list[dict[str, Any]] = []
    points: list[Any] = []
    crs = None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            for title in _layers(path, name, layer):
                about, _, shapes, columns = pyogrio.raw.read(
                    path, layer=title, encoding=encoding, datetime_as_string=True
                )
                cells = list(zip(*map(_field_values, columns, about["dtypes"]), strict=True))
                shapes = [None] * len(cells) if shapes is None else shapes
                records += [
                    dict(zip(about["fields"], row, strict=False))
                    for row in cells or [()] * len(shapes)
                ]
                points, crs = points + list(map(_point, shapes)), about["crs"] or crs
    except (RuntimeError, UnicodeError, LookupError) as error:
        raise InputError(
            f"{name} cannot be read as a GIS file ({error}). Copy it again with its companion "
            "files, or export it as CSV."
        ) from None
    if not records:
        raise InputError(f"{name} has no features. Give a layer with a point for each station.")
    header = list(dict.fromkeys(key for record in records for key in record))
    if path.lower().endswith((".kml", ".kmz")):
        empty = {key for key in header if all(as_text(record.get(key)) == "" for record in records)}
        header = [key for key in header if key not in empty | _OF_KML]
        header = [key for key in header if key != "id"] + ["id"] * ("id" in header)
    # Points that lie on the ground are written with zeros.
    if not any(point[2] for point in points):
        points = [[*point[:2], None] for point in points]
    rows = [[record.get(key) for key in header] for record in records]
    table = Table(name, header, rows, range(1, len(rows) + 1), "feature", crs=crs)
    return with_points(table, points, bool(crs) and parse_crs(crs, name).is_geographic)


def from_netcdf(path: str, name: str) -> Table:
    """From the variables along the dimension that has the most."""
    import netCDF4

    try:
        with netcdf_files.reading(path) as dataset:
            lists = {
                key: each
                for key, each in dataset.variables.items()
                if each.ndim == 1 or (each.ndim == 2 and each.dtype == "S1")
            }
            along = Counter(each.dimensions[0] for each in lists.values()).most_common(1)
            lists = {key: each for key, each in lists.items() if each.dimensions[0] == along[0][0]}
            if len(lists) < 2 or not 0 < len(dataset.dimensions[along[0][0]]) <= MOST_ROWS:
                raise InputError(
                    f"{name} contains no list of points. If it is a DEM, give it with --dem."
                )
            values = [each[:] for each in lists.values()]
            columns = [
                (netCDF4.chartostring(each) if each.ndim == 2 else each).tolist() for each in values
            ]
            units = [
                str(getattr(each, "units", "")).removesuffix("_east").removesuffix("_north")
                for each in lists.values()
            ]
            crs = crs_in(
                {
                    key: value
                    for each in (dataset, *dataset.variables.values())
                    for key, value in vars(each).items()
                }
            )
            downwards = {
                n
                for n, each in enumerate(lists.values())
                if getattr(each, "positive", "") == "down"
            }
    except (OSError, RuntimeError, UnicodeError) as error:
        raise InputError(
            f"{name} cannot be read as netCDF ({error}). Copy it again, or export it as CSV."
        ) from None
    rows = list(map(list, zip(*columns, strict=True)))
    return Table(
        name,
        list(lists),
        rows,
        range(1, len(rows) + 1),
        "point",
        units,
        crs=crs,
        downwards=downwards,
    )
