"""Reads tables of points from GIS files."""

import json
import re
from typing import Any

from tcgrid.base.errors import InputError
from tcgrid.io.stations.headers import role_of
from tcgrid.model.table import Table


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
    geometry_columns = {}
    for axis, role in enumerate(
        ("x", "y", "height")
        if crs and not re.search("CRS84|4326", crs)
        else ("lon", "lat", "height")
    ):
        values = [point[axis] for point in points]
        same = [place for place in range(len(header)) if [row[place] for row in rows] == values]
        if any(value is not None for value in values) and not (
            role == "height" and "height" in map(role_of, header)
        ):
            geometry_columns[role] = same[0] if same else len(header)
        if any(value is not None for value in values) and not same:
            header.append(
                f"point_{role}"
                if role in header or (role == "height" and role not in geometry_columns)
                else role
            )
            for row, value in zip(rows, values, strict=True):
                row.append(value)
    return Table(
        name, header, rows, range(1, len(rows) + 1), "feature", crs=crs, fixed=geometry_columns
    )
