"""Reads a table from a DataFrame, a GeoDataFrame, a Dataset or a mapping of columns."""

from typing import Any

import numpy as np

from tcgrid.base.errors import InputError
from tcgrid.base.geodesy import parse_crs
from tcgrid.io.stations.features import with_points
from tcgrid.model.table import Table

_NAME = "the table"


def _cells(column: Any) -> list[Any] | None:
    """None for one value, which every row shares."""
    if (
        isinstance(column, str | bytes)
        or not hasattr(column, "__len__")
        or getattr(column, "ndim", 1) == 0
    ):
        return None
    cells = column.tolist() if hasattr(column, "tolist") else list(column)
    return [None if type(cell).__name__ in ("NAType", "NaTType") else cell for cell in cells]


def _columns(source: Any) -> tuple[list[Any], list[Any]]:
    if hasattr(source, "columns") and hasattr(source, "iloc"):  # its names may repeat
        return list(source.columns), [source.iloc[:, place] for place in range(source.shape[1])]
    names = list(source.keys())
    return names, [source[name] for name in names]


def _geometry(source: Any) -> Any:
    """A GeoDataFrame's active column, or None."""
    return (
        getattr(source, "geometry", None)
        if hasattr(source, "set_geometry") and hasattr(source, "crs")
        else None
    )


def _point(shape: Any) -> list[float | None]:
    if shape is None or shape.geom_type != "Point" or shape.is_empty:
        return [None] * 3
    return [shape.x, shape.y, shape.z if shape.has_z else None]


def from_columns(source: Any) -> Table:
    units: dict[Any, str] = {}
    if hasattr(source, "data_vars"):
        if len(source.sizes) != 1:
            raise InputError(
                "A Dataset of stations must have one dimension. If this Dataset is a DEM, give it "
                "as the terrain."
            )
        units = {name: str(each.attrs.get("units", "")) for name, each in source.variables.items()}
        source = source.to_dataframe()
    if not hasattr(source, "keys"):
        raise InputError(
            "A table must be a path, a DataFrame or a mapping of columns, not "
            f"{type(source).__name__}."
        )
    names, given = _columns(source)
    index, first = (
        getattr(source, "index", None) if hasattr(source, "columns") else None,
        len(names),
    )
    for level, name in enumerate(getattr(index, "names", ())):
        if index is not None and name is not None and name not in names:
            names, given = [*names, name], [*given, index.get_level_values(level)]
    columns = list(map(_cells, given))
    sizes = {len(column) for column in columns if column is not None} or {int(bool(names))}
    if len(sizes) != 1 or not (size := sizes.pop()):
        raise InputError("The table's columns must all have the same length, and at least one row.")
    whole = [
        [one.item() if isinstance(one, np.generic | np.ndarray) else one] * size
        if column is None
        else column
        for one, column in zip(given, columns, strict=True)
    ]
    table = Table(
        _NAME, list(map(str, names)), list(map(list, zip(*whole, strict=True))), range(size), "row",
        [units.get(name, "") for name in names], index=index,
        index_columns=range(first, len(names)),
    )  # fmt: skip
    if (geometry := _geometry(source)) is None:
        return table
    table.crs = source.crs
    return with_points(
        table,
        list(map(_point, geometry)),
        bool(source.crs) and parse_crs(source.crs, _NAME).is_geographic,
    )
