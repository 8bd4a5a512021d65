"""What a correction is asked to do, checked once."""

import dataclasses
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

from tcgrid.base import constants, units
from tcgrid.base.arguments import choice, set_frozen
from tcgrid.base.errors import InputError
from tcgrid.base.units import Length
from tcgrid.base.zones import TEMPLATES, template
from tcgrid.model.dem_fit import DemFit, given_fit
from tcgrid.model.input_errors import Uncertainty
from tcgrid.model.method_options import METHODS, Method, Prism, Sector

STATION_HEIGHTS = ("auto", "blend", "dem", "free")
LONGEST_RADIUS = 20_040e3  # the antipode
FINEST_TOLERANCE = 1e-4
MOST_ZONES = 200
MOST_THREADS = 1024
LEAST_MEMORY = 400e6


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The keyword arguments of ``correct``. docs/api.md describes each."""

    radius: Any = None
    inner_radius: Any = 0.0
    density: float = constants.ROCK_DENSITY
    water_density: float = constants.SEA_DENSITY
    lake_density: float = constants.LAKE_DENSITY
    ice_density: float = constants.ICE_DENSITY
    method: Any = "adaptive"
    tolerance: float = 0.005
    station_height: str = "auto"
    fit: Any = None
    flat_earth: bool = False
    zones: str | Sequence[Length] | None = None
    topographic_effect: bool = False
    uncertainty: Any = False
    threads: int | None = None
    max_memory: Any = None
    strict: bool = False
    fitted: tuple[DemFit, ...] = ()  # no keyword: what 'auto' found for each DEM, finest first

    def __post_init__(self) -> None:
        if not isinstance(self.method, Method):
            set_frozen(self, method=METHODS[choice(self.method, METHODS, "--method")]())
        preset = self.method.preset_radius if isinstance(self.method, Prism) else None
        reach = (
            self._settle_template()
            if isinstance(self.method, Sector)
            else constants.STANDARD_RADIUS
        )
        radius = units.positive_length(_first(self.radius, preset, reach), "--radius")
        if preset and radius != preset:
            raise InputError(
                f"--option {self.method.option} sets the radius to {units.show_length(preset)}. "
                "Leave out --radius."
            )
        if radius > LONGEST_RADIUS:
            raise InputError(
                f"--radius {units.show_length(radius)} is past the antipode. The limit is 20040km."
            )
        inner = units.length(self.inner_radius, "--inner-radius")
        if not 0 <= inner < radius:
            raise InputError(
                f"--inner-radius ({units.show_length(inner)}) must be at least 0 and less than "
                f"--radius ({units.show_length(radius)}). A bare number is metres; write 21.9km "
                "for kilometres."
            )
        set_frozen(
            self,
            radius=radius,
            inner_radius=inner,
            station_height=choice(self.station_height, STATION_HEIGHTS, "--station-height"),
        )
        for name in ("density", "water_density", "lake_density", "ice_density"):
            set_frozen(
                self, **{name: units.density(getattr(self, name), "--" + name.replace("_", "-"))}
            )
        if self.density == 0:
            raise InputError(
                "--density must be more than zero. Write it like 2670 (kg/m³) or 2.67 (g/cm³)."
            )
        if not FINEST_TOLERANCE <= self.tolerance <= 10:
            raise InputError(
                f"--tolerance must be between {FINEST_TOLERANCE} and 10 mGal, not "
                f"{self.tolerance}. For the plain sum with no shortcuts, give --method exact."
            )
        if self.threads is not None and not 1 <= self.threads <= MOST_THREADS:
            raise InputError(f"--threads must be between 1 and {MOST_THREADS}, not {self.threads}.")
        if self.max_memory is not None:
            set_frozen(self, max_memory=units.memory(self.max_memory, "--max-memory"))
            if self.max_memory < LEAST_MEMORY:
                raise InputError(
                    "--max-memory must be at least 400MB, which Python and the libraries nearly "
                    "fill."
                )
        if not isinstance(self.uncertainty, Uncertainty):
            if self.uncertainty not in (True, False, None):
                raise InputError(
                    f"uncertainty must be True, False or an Uncertainty, not {self.uncertainty!r}."
                )
            set_frozen(self, uncertainty=Uncertainty() if self.uncertainty else False)
        if (
            self.uncertainty
            and self.uncertainty.missing_relief
            and self.station_height in ("dem", "free")
        ):
            raise InputError(
                "--missing-relief is calibrated for --station-height auto and blend. Leave out one "
                "or the other."
            )
        set_frozen(self, fit=given_fit(self.fit))
        if self.fit is not None and self.station_height != "auto":
            raise InputError("--fit belongs to --station-height auto. Leave out one or the other.")
        self.rings()

    def _settle_template(self) -> float:
        """The default radius of a sector method: its template's own if one was named."""
        if self.method.template is not None:
            return template(self.method.template)[-1].outer
        named = isinstance(self.zones, str) and self.zones.lower() in TEMPLATES
        set_frozen(
            self,
            method=dataclasses.replace(self.method, template=self.zones if named else "hayford"),
        )
        return constants.STANDARD_RADIUS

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
        """The names of the rings of the breakdown, and their edges from the inner radius to the
        radius."""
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
                "--zones must lie between --inner-radius "
                f"({units.show_length(self.inner_radius)}) and --radius "
                f"({units.show_length(self.radius)}). Drop the others, or change the radius."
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


def _first(*values: Any) -> Any:
    return next(value for value in values if value is not None)
