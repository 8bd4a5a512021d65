"""The column that a map shows: which one, its title and unit, and the stations that count."""

import re
from typing import NamedTuple

import numpy as np

from tcgrid.base.errors import count, log
from tcgrid.base.units import gravity_named
from tcgrid.io.stations import headers
from tcgrid.mapping import inputs
from tcgrid.model import column_names
from tcgrid.model.column_names import Anomaly
from tcgrid.model.quantities import Quantity, quantity_of
from tcgrid.model.survey import Survey
from tcgrid.model.table import Table

# The most complete first.
_USUAL = (
    Anomaly.ISOSTATIC,
    Anomaly.COMPLETE,
    Anomaly.BOUGUER,
    Anomaly.FREE_AIR,
    column_names.GRAVITY_ANOMALY,
    column_names.ATTRACTION[2],
    column_names.TC,
)


class Column(NamedTuple):
    quantity: Quantity
    values: np.ndarray  # at every station, with NaN where there is none
    is_outlier: np.ndarray  # it has a value, and is flagged as wrong


def most_complete(names: list[str]) -> str | None:
    """The result that a map shows by default. A filtered column is preferred to its original."""
    choices = (each for name in _USUAL for each in (column_names.filtered(name), name))
    return next((name for name in choices if name in names), None)


def _place_of(table: Table, given: str | int | None) -> int:
    if given is not None:
        return headers.named(table, given, "--column")
    name = most_complete([table.header[place] for place in table.results])
    if name is None or (name == column_names.TC and inputs.named_anomalies(table)):
        return inputs.anomaly_column(table, None)
    log.info(f"{table.name}: the column {name!r} is mapped. For another, give --column.")
    return table.header.index(name)


def read_column(stations: Survey, given: str | int | None) -> Column:
    """From the stations' own table."""
    table = stations.as_table()
    place = _place_of(table, given)
    name, values = table.header[place], inputs.numbers(table, place, stations.decimal)
    quantity = quantity_of(name)
    if place not in table.results and not quantity.units:
        mgal = gravity_named(table.labels[place])
        is_gravity = mgal or given is None or place in inputs.named_anomalies(table)
        quantity = Quantity(name, name, "mGal" if is_gravity else "")
        values = values * (mgal or 1.0)
        if mgal not in (None, 1):  # its name must not keep the old unit
            title = re.sub(r"\s*[(\[].*$|[_ ][^_ ]*$", "", name, count=1) or "Gravity"
            quantity = Quantity("_".join([*headers.words(title), "mgal"]), title, "mGal")
        if is_gravity and mgal != 1:
            how = "converted to" if mgal else "taken to be in"
            log.info(f"{table.name}: the values of {name!r} were {how} mGal.")
    values[~inputs.complete(table, stations.lon, values)] = np.nan
    return Column(quantity, values, inputs.flagged_outliers(table, place) & np.isfinite(values))


def tell_outliers(stations: Survey, is_outlier: np.ndarray) -> None:
    if is_outlier.any():
        log.info(
            f"The map leaves out {count(int(is_outlier.sum()), 'station')} that tcgrid flagged as "
            f"outliers. The first is {stations.mention(int(is_outlier.argmax()))}. To use them, "
            "give --keep-outliers."
        )
