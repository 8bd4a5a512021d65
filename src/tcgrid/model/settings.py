"""The settings of a correction: its radii, densities and method, and the limits on its run."""

import dataclasses
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from tcgrid.base import constants, units
from tcgrid.base.arguments import choice
from tcgrid.base.errors import InputError
from tcgrid.base.units import Length, Rho
from tcgrid.base.zones import TEMPLATES, template
from tcgrid.model.dem_fit import DemFit, FitChoice, Move, given_fit
from tcgrid.model.input_errors import Uncertainty
from tcgrid.model.method_options import METHODS, Adaptive, Method, Prism, Sector

USUAL_METHOD = "adaptive"
STATION_HEIGHTS = ("auto", "blend", "dem", "free")
LONGEST_RADIUS = 20_040e3  # the antipode
FINEST_TOLERANCE = 1e-4
MOST_ZONES = 200
MOST_THREADS = 1024
LEAST_MEMORY = 400e6


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The keywords of ``correct`` after checking, in metres, kg/m³, mGal and bytes.

    Make one from a user's values with ``Settings.parse``.
    """

    radius: float = constants.STANDARD_RADIUS
    inner_radius: float = 0.0
    density: float = constants.ROCK_DENSITY
    water_density: float = constants.SEA_DENSITY
    lake_density: float = constants.LAKE_DENSITY
    ice_density: float = constants.ICE_DENSITY
    method: Any = Adaptive()  # a Method; each method's module reads its own subclass's options
    tolerance: float = 0.005
    station_height: str = "auto"
    fit: Move | tuple[DemFit, ...] | None = None
    flat_earth: bool = False
    zones: str | Sequence[Length] | None = None
    topographic_effect: bool = False
    uncertainty: Any = False  # an Uncertainty, or False
    threads: int | None = None
    max_memory: float | None = None
    strict: bool = False
    fitted: tuple[DemFit, ...] = ()  # no keyword: what 'auto' found for each DEM, finest first

    @classmethod
    def parse(
        cls,
        *,
        radius: Length | None = None,
        inner_radius: Length = inner_radius,
        density: Rho = density,
        water_density: Rho = water_density,
        lake_density: Rho = lake_density,
        ice_density: Rho = ice_density,
        method: str | Method = USUAL_METHOD,
        tolerance: float = tolerance,
        station_height: str = station_height,
        fit: FitChoice = None,
        flat_earth: bool = False,
        zones: str | Sequence[Length] | None = None,
        topographic_effect: bool = False,
        uncertainty: bool | Uncertainty = False,
        threads: int | None = None,
        max_memory: float | str | None = None,
        strict: bool = False,
    ) -> "Settings":
        """Check each value as the user gave it, and convert it to its field's type and unit."""
        if not isinstance(method, Method):
            method = METHODS[choice(method, METHODS, "--method")]()
        outer = _outer_radius(radius, method)
        return cls(
            radius=outer,
            inner_radius=_inner_radius(inner_radius, outer),
            density=_rock_density(density),
            water_density=units.density(water_density, "--water-density"),
            lake_density=units.density(lake_density, "--lake-density"),
            ice_density=units.density(ice_density, "--ice-density"),
            method=_with_template(method, zones),
            tolerance=_tolerance(tolerance),
            station_height=choice(station_height, STATION_HEIGHTS, "--station-height"),
            fit=given_fit(fit),
            flat_earth=flat_earth,
            zones=zones,
            topographic_effect=topographic_effect,
            uncertainty=_uncertainty(uncertainty),
            threads=_threads(threads),
            max_memory=_max_memory(max_memory),
            strict=strict,
        )

    def __post_init__(self) -> None:
        """Refuse settings that contradict each other. This also runs after ``replace``."""
        missing_relief = self.uncertainty and self.uncertainty.missing_relief
        if missing_relief and self.station_height in ("dem", "free"):
            raise InputError(
                "--missing-relief is calibrated only for --station-height auto and "
                "--station-height blend. Use one of these, or leave out --missing-relief."
            )
        if self.fit is not None and self.station_height != "auto":
            raise InputError(
                "--fit can be used only with --station-height auto. Leave out --fit or "
                "--station-height."
            )
        self.rings()  # refuses zones that do not lie between the radii

    def as_given(self) -> "Settings":
        """For the terms that take each station's place and height as they are, with no fit."""
        if self.station_height != "auto":
            return self
        return dataclasses.replace(self, station_height="blend", fit=None, fitted=())

    def densities(self, materials: Sequence[str]) -> list[float]:
        known = {
            "rock": self.density,
            "sea": self.water_density,
            "lake": self.lake_density,
            "ice": self.ice_density,
        }
        return [known[name] for name in materials]

    def rings(self) -> tuple[list[str], list[float]]:
        """The names of the rings that get a column each, and the radii of their edges in metres."""
        if self.zones is None:
            return [], [self.inner_radius, self.radius]
        if isinstance(self.zones, str) and self.zones.lower() in TEMPLATES:
            named = [(zone.name, zone.outer) for zone in TEMPLATES[self.zones.lower()]]
        else:
            named = [("", outer) for outer in self._listed_radii(self.zones)]
        names, edges = [], [self.inner_radius]
        for name, outer in [*named, ("", self.radius)]:
            outer = min(outer, self.radius)
            if outer > edges[-1]:
                names.append(f"zone_{name}" if name else f"{edges[-1]:.10g}_{outer:.10g}m")
                edges.append(outer)
        return names, edges

    def _listed_radii(self, zones: str | Collection[Length]) -> list[float]:
        option = f"--zones (one of {', '.join(TEMPLATES)}, or a list of radii)"
        if not isinstance(zones, Collection):
            raise InputError(f"{option}: cannot use {zones!r}.")
        radii = [
            units.length(radius, option)
            for radius in (zones.split(",") if isinstance(zones, str) else zones)
        ]
        if len(radii) > MOST_ZONES or radii != sorted(set(radii)) or not radii:
            raise InputError(
                f"--zones takes up to {MOST_ZONES} radii that increase, such as 160m,2.16km,21.9km."
            )
        if radii[0] < self.inner_radius or radii[-1] > self.radius:
            raise InputError(
                "The radii of --zones must lie between --inner-radius "
                f"({units.show_length(self.inner_radius)}) and --radius "
                f"({units.show_length(self.radius)}). Remove those that do not, or change these "
                "limits."
            )
        return radii

    def record(self) -> dict[str, Any]:
        """The settings as plain values, in metres, kg/m³ and mGal."""
        values = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        options = {
            field.name: getattr(self.method, field.name)
            for field in dataclasses.fields(self.method)
        }
        del values["fitted"]
        values["fit"] = self.fit and [
            dataclasses.asdict(each) if isinstance(each, DemFit) else each for each in self.fit
        ]
        values["uncertainty"] = self.uncertainty and dataclasses.asdict(self.uncertainty)
        return {
            **values,
            "method": self.method.name,
            **({"method_options": options} if options else {}),
        }


def _outer_radius(given: Length | None, method: Method) -> float:
    """The given radius, or else the one that belongs to the method's options."""
    preset = method.preset_radius if isinstance(method, Prism) else None
    if given is not None:
        radius = units.positive_length(given, "--radius")
    elif preset:
        radius = preset
    elif isinstance(method, Sector) and method.template is not None:
        radius = float(template(method.template)[-1].outer)
    else:
        radius = constants.STANDARD_RADIUS
    if isinstance(method, Prism) and preset and radius != preset:
        raise InputError(
            f"--option {method.option} sets the radius to {units.show_length(preset)}. "
            "Leave out --radius."
        )
    if radius > LONGEST_RADIUS:
        raise InputError(
            f"--radius ({units.show_length(radius)}) reaches beyond the opposite side of the "
            "Earth. The limit is 20040km."
        )
    return radius


def _inner_radius(given: Length, radius: float) -> float:
    inner = units.length(given, "--inner-radius")
    if not 0 <= inner < radius:
        raise InputError(
            f"--inner-radius ({units.show_length(inner)}) must be at least 0 and less than "
            f"--radius ({units.show_length(radius)}). A number without a unit is in metres; for "
            "kilometres, write 21.9km."
        )
    return inner


def _rock_density(given: Rho) -> float:
    density = units.density(given, "--density")
    if density == 0:
        raise InputError(
            "--density must be more than zero. Write it like 2670 (kg/m³) or 2.67 (g/cm³)."
        )
    return density


def _with_template(method: Method, zones: str | Sequence[Length] | None) -> Method:
    """A sector method without a template takes the one that ``zones`` names, or else Hayford's."""
    if not isinstance(method, Sector) or method.template is not None:
        return method
    if isinstance(zones, str) and zones.lower() in TEMPLATES:
        return dataclasses.replace(method, template=zones)
    return dataclasses.replace(method, template="hayford")


def _tolerance(given: float) -> float:
    if not FINEST_TOLERANCE <= given <= 10:
        raise InputError(
            f"--tolerance must be between {FINEST_TOLERANCE} and 10 mGal, not {given}. To sum "
            "every cell of the DEM directly, give --method exact."
        )
    return given


def _uncertainty(given: bool | Uncertainty | None) -> Uncertainty | Literal[False]:
    if isinstance(given, Uncertainty):
        return given
    if given not in (True, False, None):
        raise InputError(f"uncertainty must be True, False or an Uncertainty, not {given!r}.")
    return Uncertainty() if given else False


def _threads(given: int | None) -> int | None:
    if given is not None and not 1 <= given <= MOST_THREADS:
        raise InputError(f"--threads must be between 1 and {MOST_THREADS}, not {given}.")
    return given


def _max_memory(given: float | str | None) -> float | None:
    if given is None:
        return None
    size = units.memory(given, "--max-memory")
    if size < LEAST_MEMORY:
        raise InputError(
            "--max-memory must be at least 400MB, because Python and its libraries need most of "
            "that."
        )
    return size
