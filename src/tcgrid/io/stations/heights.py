"""Chooses the column of station heights, its unit, and which of its values mean "no data"."""

import contextlib
import itertools
from collections.abc import Iterator
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from tcgrid.base import units
from tcgrid.base.choices import Candidate, choose
from tcgrid.base.constants import FOOT
from tcgrid.base.errors import warn
from tcgrid.forward.sites import GEOID_RANGE
from tcgrid.io.stations import headers
from tcgrid.io.stations.by_values import (
    DEM_ERROR,
    FREE_AIR_GRADIENT,
    Shortlist,
    ground_under,
    largest,
    last_digit,
    median,
    misfit,
    sample_of,
    sampled_rows,
    span,
)
from tcgrid.io.stations.quantities import read_heights, read_numbers
from tcgrid.io.stations.setups import platforms_in
from tcgrid.model.platforms import has_policy
from tcgrid.model.survey import Coordinates
from tcgrid.model.table import Table
from tcgrid.model.terrain.terrain_model import TerrainModel

_INSTRUMENT = 3.0  # metres; heights that never pass this may be an instrument's above the mark
_GEOID_RELIEF = 10.0  # metres; the usual departure of the geoid from its median in a large survey
_GEOID_SCATTER = (
    1.0  # metres; the same in a local survey, and less than an aircraft's height varies
)
_GEOID_WORDS = {"n", "geoid", "geoide", "undulation"}
_ROUNDING = 0.11  # metres, in a sum of heights
_POSITIVE_NINES = 99.9, 99.99, 999.0, 999.9, 999.99, 999.999  # these may also be true heights


@dataclass(frozen=True)
class Purpose:
    """What a run's settings say about its heights. Outside a run, nothing is known."""

    station_height: str | None = None
    ground_column: str | int | None = None
    seeks_gravity: bool = False  # the run needs it, and no option names its column


_purpose: ContextVar[Purpose | None] = ContextVar("purpose", default=None)


def current_purpose() -> Purpose:
    return _purpose.get() or Purpose()


@contextlib.contextmanager
def read_for(**known: Any) -> Iterator[None]:
    """Set these fields of Purpose for the tables that are read in the block."""
    token = _purpose.set(replace(current_purpose(), **known))
    try:
        yield
    finally:
        _purpose.reset(token)


def _mgal_per_metre() -> float:
    """What an error in the table's heights is worth. They are not used if the DEM gives them."""
    return 0.0 if current_purpose().station_height == "dem" else FREE_AIR_GRADIENT


@dataclass(frozen=True)
class HeightChoices:
    """Makes the choices about one table's heights, from what the user said and from the DEM."""

    table: Table
    coordinates: Coordinates
    terrain: TerrainModel | None
    roles: dict[str, int]  # the columns of depths, platforms and instrument heights
    units: str | None
    decimal: str | None
    offset: float
    has_geoid: bool

    def _ground(self) -> np.ndarray:
        """The DEM under the sample, minus the offset that the heights will get."""
        crs, x, y = self.coordinates
        rows = sampled_rows(len(x))
        if self.terrain is None:
            return np.full(len(x[rows]), np.nan)
        return ground_under(self.terrain, crs, x[rows], y[rows]) - self.offset

    def _are_free(self, sample: Table) -> np.ndarray:
        """Which stations are said not to be on the ground."""
        platform = platforms_in(sample, self.roles.get("platform"))
        return has_policy("free", platform, current_purpose().station_height or "auto")

    def _ranks(self) -> dict[int, int]:
        taken = set(self.roles.values())
        if (ground_column := current_purpose().ground_column) is not None:
            taken.add(headers.named(self.table, ground_column, "--ground-column"))
        ranks = headers.candidates(self.table, "height")
        return {place: rank for place, rank in ranks.items() if place not in taken} or ranks

    def column(self) -> int | None:
        ranks = self._ranks()
        if len(ranks) < 2:
            return next(iter(ranks), None)
        sample, ground = sample_of(self.table), self._ground()
        read = {at: read_heights(sample, at, self.units, self.decimal or "point") for at in ranks}
        heights = {place: metres for place, (metres, _) in read.items()}
        columns = Shortlist(self.table, "--height-column", ranks, heights)
        misses = {place: misfit(heights[place], ground) for place in ranks}
        columns.remarks = {
            place: f"it differs from the DEM by about {miss:.0f} m"
            for place, miss in misses.items()
            if miss < np.inf
        }
        released = _released(columns, misses)
        free = self._are_free(sample)
        _rule_out_level(columns, misses, on_ground=not free.any())
        self._rule_out_by_name(columns)
        # Rounding changes a height so little that the better name may be kept.
        digits = {at: last_digit(heights[at] / unit) * unit for at, (_, unit) in read.items()}
        columns.rule_out_rounded(
            {at: digits[at] * (ranks[at] < max(ranks.values()) or released is None) for at in ranks}
        )
        on_dem = _on_dem(columns, ground, free) if free.any() else []
        self._rule_out_datum(columns, on_dem)
        if free.any():
            columns.rule_out(
                "it agrees with the DEM, but the stations are not on the ground",
                lambda place: place in on_dem and columns.is_outranked(place),
            )
            # The stations may still be on the ground, if the rival differs only by its datum.
            if released in on_dem and any(
                self._is_aloft(columns, other, released) for other in columns.others(released)
            ):
                released = None
                columns.ranks = ranks | dict.fromkeys(on_dem, 0)  # to offer them last
        elif current_purpose().station_height is not None:
            _rule_out_buried(columns, misses)
            if released in columns.left and not self.has_geoid:
                self._rule_out_shifted(columns, misses, released)
        return columns.choose("heights", released, _mgal_per_metre())

    def _is_ellipsoidal(self, place: int) -> bool:
        is_named = headers.names_ellipsoid(self.table.labels[place], or_datum=True)
        return is_named or place in self._sums_with_geoid

    @cached_property
    def _sums_with_geoid(self) -> set[int]:
        """The columns h for which the table also has H and a geoid height N, with h = H + N."""
        labels, sample = self.table.labels, sample_of(self.table)
        geoids = [at for at, label in enumerate(labels) if _GEOID_WORDS & set(headers.words(label))]
        heights = self._ranks().keys() - geoids
        values = {
            at: read_numbers(sample, at, self.decimal or "point") for at in (*heights, *geoids)
        }
        return {
            h
            for h, above_sea in itertools.permutations(heights, 2)
            for n in geoids
            if largest(values[h] - values[above_sea] - values[n])
            < _ROUNDING
            < largest(values[n]) / 2
        }

    def _is_aloft(self, columns: Shortlist, place: int, ground: int) -> bool:
        """Whether a column is likelier to be an aircraft's height than the ground's on another
        datum."""
        above = columns.values[place] - columns.values[ground]
        is_altitude = any(
            word.startswith("alt") for word in headers.words(self.table.labels[place])
        )
        if not _is_like_geoid(above):
            return True
        return is_altitude and median(above) > 0 and not self._is_ellipsoidal(place)

    def _rule_out_shifted(self, columns: Shortlist, misses: dict[int, float], best: int) -> None:
        """A column that misses the DEM only by what may be the geoid is on another datum."""

        def is_shifted(place: int) -> bool:
            shift = columns.values[place] - columns.values[best]
            return (
                _is_clearly_better(misses[best], misses[place])
                and abs(median(shift)) > _INSTRUMENT
                and median(np.abs(shift - median(shift))) < _GEOID_SCATTER
                and not self._is_aloft(columns, place, best)
            )

        columns.rule_out(
            "it misses the DEM by a nearly constant amount, like a geoid's", is_shifted
        )

    def _rule_out_by_name(self, columns: Shortlist) -> None:
        labels, ranks = self.table.labels, columns.ranks
        columns.rule_out(
            "its name says that it is the height of something else",
            lambda place: headers.is_of_another(labels[place]) and columns.is_outranked(place),
        )
        if self.units:
            given = units.HEIGHT_UNITS[self.units]
            columns.rule_out(
                "its header names another unit than --height-units",
                lambda place: (
                    abs((headers.length_unit(labels[place]) or given) / given - 1) > 1e-3
                    and any(ranks[other] >= ranks[place] for other in columns.others(place))
                ),
            )

    def _rule_out_datum(self, columns: Shortlist, on_dem: list[int]) -> None:
        """Of two columns that differ by the geoid, keep the one that the options call for."""

        def has_twin(place: int) -> bool:
            for other in columns.others(place):
                geoid = columns.values[place] - columns.values[other]
                if (
                    self._is_ellipsoidal(other) != self._is_ellipsoidal(place)
                    and other not in on_dem
                    and not headers.is_of_another(self.table.labels[other])
                    and _is_like_geoid(geoid)
                ):
                    return True
            return False

        if self.has_geoid:
            columns.rule_out(
                "--geoid needs ellipsoidal heights",
                lambda place: not self._is_ellipsoidal(place) and has_twin(place),
            )
        elif not self.offset:
            columns.rule_out(
                "it is ellipsoidal", lambda place: self._is_ellipsoidal(place) and has_twin(place)
            )

    def tell_ellipsoidal(self, place: int) -> None:
        """For heights that no option converts."""
        if _mgal_per_metre() and headers.names_ellipsoid(self.table.labels[place]):
            warn(
                f"{self.table.name}: the name of the column {self.table.header[place]!r} says "
                "that the heights are ellipsoidal, but they were used as heights above sea level. "
                "To convert them, give --geoid GRID or --height-offset LENGTH. If you mean to use "
                "them as they are, give --height-offset 0m.",
                mgal=6,  # in the Bouguer anomaly, for a geoid height of 30 m
            )

    def question_unit(self, place: int, height: np.ndarray) -> bool:
        """For heights whose unit nothing states. The result says whether a doubt was reported."""
        crs = self.coordinates.crs
        if not (crs.is_projected and "f" in crs.axis_info[0].unit_name):
            return False
        height, ground = height[sampled_rows(len(height))], self._ground()
        fits = misfit(height, ground) < misfit(height * FOOT, ground) / 5
        evidence = "they would not fit the DEM" if fits else "the coordinates are in feet"
        metres_or_feet(self.table, place, height, evidence, ruled_out=fits)
        return not fits

    def question_nines(self, place: int, height: np.ndarray, unit: float) -> None:
        """A number made of nines may be a true height or a no-data value.

        ``height`` is NaN where the rule for all columns has taken it for no data.
        """
        values = height / unit
        if self.table.nines_are_real or not _mgal_per_metre():
            return
        is_nines = np.isin(np.round(values, 6), _POSITIVE_NINES)
        others = values[~is_nines & np.isfinite(values)]
        if len(others) < 2:
            return
        for value in np.unique(np.round(values[is_nines], 6)).tolist():
            gap = np.abs(others - value).min()
            if len(others) > 4 and gap > max(np.ptp(others) / 2, 0.15 * value):
                self._real_or_dummy(place, value, True, "it is far from all the other heights")
        if len(missing := np.flatnonzero(np.isnan(values))[:1000]):
            rows = replace(self.table, rows=[self.table.rows[row] for row in missing])
            dropped = read_numbers(
                replace(rows, nines_are_real=True), place, self.decimal or "point"
            )
            for value in np.unique(dropped[(dropped > others.min()) & (dropped < others.max())]):
                self._real_or_dummy(place, value, False, "it is within the range of the others")

    def _real_or_dummy(self, place: int, value: float, was_kept: bool, doubt: str) -> None:
        real = Candidate(True, "a height", "--dummy none")
        dummy = Candidate(False, "a no-data value", f"--dummy {value:.10g}")
        taken, rival = (real, dummy) if was_kept else (dummy, real)
        column = self.table.header[place]
        choose(
            f"the value {value:.10g} in the column {column!r} of {self.table.name}",
            [replace(taken, released=True), replace(rival, evidence=doubt)],
            lambda *_: np.inf,
        )


def metres_or_feet(
    table: Table, place: int, height: np.ndarray, evidence: str, ruled_out: bool = False
) -> None:
    """Keep metres, and report the ``evidence`` about feet."""
    choose(
        f"the unit of the column {table.header[place]!r} in {table.name}",
        [
            Candidate(1.0, "metres", "--height-units m", released=True),
            Candidate(FOOT, "feet", "--height-units ft", evidence, ruled_out),
        ],
        lambda one, other: _mgal_per_metre() * (one - other) * largest(height),
    )


def _is_like_geoid(difference: np.ndarray) -> bool:
    is_smooth = median(np.abs(difference - median(difference))) < _GEOID_RELIEF
    return largest(difference) < GEOID_RANGE and is_smooth


def _is_small(height: np.ndarray) -> bool:
    return not largest(height) > _INSTRUMENT


def _is_clearly_better(miss: float, other_miss: float) -> bool:
    return other_miss > 3 * miss + 1


def _released(columns: Shortlist, misses: dict[int, float]) -> int | None:
    """The releases took the best name. Of equal names, they took the one that fits the DEM."""
    best = headers.likeliest(columns.table, columns.ranks)
    if columns.ranks[best[0]] == headers.WEAKEST:
        return None
    closest = min(best, key=lambda place: misses[place])
    is_clear = all(
        _is_clearly_better(misses[closest], misses[place])
        and not median(columns.values[place] - columns.values[closest]) > GEOID_RANGE
        for place in best
        if place != closest
    )
    return closest if is_clear else None


def _rule_out_level(columns: Shortlist, misses: dict[int, float], on_ground: bool) -> None:
    """Instrument heights, errors, zeros and a base's height do not follow the ground.

    Nor do the heights of a ship or of a level flight, but those lie above the other column.
    """
    heights, ranks, labels = columns.values, columns.ranks, columns.table.labels

    def gives_way(place: int, other: int) -> bool:
        own, theirs = heights[place], heights[other]
        if _is_small(own) and not _is_small(theirs) and ranks[other] > ranks[place]:
            return True
        if span(own) == 0 < span(theirs) and headers.is_of_another(labels[place]):
            return True
        if not (_is_small(own) or span(own) == 0) or not (theirs > own).any():
            return False
        if on_ground and _is_clearly_better(misses[other], misses[place]):
            return misses[other] < np.inf and not _is_small(theirs)
        return span(theirs) > 3 * _INSTRUMENT and ranks[other] >= ranks[place]

    columns.rule_out(
        "it is nearly constant",
        lambda place: any(gives_way(place, other) for other in columns.others(place)),
    )


def _on_dem(columns: Shortlist, ground: np.ndarray, free: np.ndarray) -> list[int]:
    """The columns that give the ground under the ``free`` stations, if another column does not."""
    misses = {place: misfit(columns.values[place][free], ground[free]) for place in columns.left}
    worst = max((miss for miss in misses.values() if miss < np.inf), default=0.0)
    return [
        place
        for place, miss in misses.items()
        if miss < DEM_ERROR and _is_clearly_better(miss, worst) and worst > _INSTRUMENT
    ]


def _rule_out_buried(columns: Shortlist, misses: dict[int, float]) -> None:
    """A column above the one that fits the DEM stays, because it may be an aircraft's height."""
    first = columns.left[0]
    columns.rule_out(
        "it puts the stations under the DEM",
        lambda place: (
            columns.is_outranked(place)
            and _is_clearly_better(misses[first], misses[place])
            and median(columns.values[place] - columns.values[first]) < 0
        ),
    )
