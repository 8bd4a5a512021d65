"""The methods, each with the options that only it has."""

from dataclasses import dataclass
from typing import ClassVar

from tcgrid.base import units, zones
from tcgrid.base.arguments import check_range, choice, set_frozen
from tcgrid.base.errors import InputError
from tcgrid.base.signatures import public
from tcgrid.base.units import Length
from tcgrid.base.zones import ZoneTemplate

TOPS = ("flat", "sloping")


@dataclass(frozen=True)
class Method:
    name: ClassVar[str]
    part: ClassVar[int] = 128  # stations that are finished together: about a second of work
    has_tolerance: ClassVar[bool] = False


@dataclass(frozen=True)
class Adaptive(Method):
    name = "adaptive"
    part = 32768
    has_tolerance = True


@dataclass(frozen=True)
class Exact(Method):
    name = "exact"


# Ayhan and Kahveci, table 5: the outer radii of the middle and outer zones.
_PRISM_PRESETS = {
    "I": (6650.0, 6650.0),
    "II": (6650.0, 166700.0),
    "III": (21900.0, 21900.0),
    "IV": (21900.0, 166700.0),
}


@public()
@dataclass(frozen=True, kw_only=True)
class Prism(Method):
    """The options of the prism method, which uses Ayhan and Kahveci's three zones of prisms.

    Parameters
    ----------
    option
        One of the paper's options, 'I' to 'IV'. It sets both the middle radius and the outer
        radius.
    middle_radius
        The outer radius of the middle zone, in metres or as text with a unit. The default is 21.9
        km.
    middle_cell, outer_cell
        The size of the prisms in the middle and the outer zone, as angles in text. Examples are
        '15sx20s' (arcseconds of latitude by longitude) and '5min'. For the DEM's own cells, give
        'dem' as ``middle_cell``.
    exact_below, point_above
        Limits on the ratio (distance / diagonal)² of a prism. The exact formula is used below the
        first, a point mass above the second, and MacMillan's series between them.
    tops
        The shape of the prisms' tops: 'flat' or 'sloping'.
    """

    name = "prism"
    part = 4096
    option: str | None = None
    middle_radius: Length | None = None
    middle_cell: str = "15sx20s"
    outer_cell: str = "5min"
    exact_below: float = 49.0
    point_above: float = 81.0
    tops: str = "flat"

    def __post_init__(self) -> None:
        middle = (
            None
            if self.middle_radius is None
            else units.positive_length(self.middle_radius, "--middle-radius")
        )
        if self.option is not None:
            set_frozen(self, option=choice(self.option, _PRISM_PRESETS, "--option"))
            if middle not in (None, _PRISM_PRESETS[self.option][0]):
                raise InputError(
                    f"--option {self.option} sets the middle radius. Leave out --middle-radius."
                )
        set_frozen(
            self,
            middle_radius=middle or _PRISM_PRESETS[self.option or "IV"][0],
            middle_cell=str(self.middle_cell).lower(),
        )
        set_frozen(self, tops=choice(self.tops, TOPS, "--tops"))
        outer = units.cell_size(self.outer_cell, "--outer-cell")
        if self.middle_cell != "dem":
            for side, middle_side in zip(
                outer, units.cell_size(self.middle_cell, "--middle-cell"), strict=True
            ):
                if abs(side / middle_side - max(round(side / middle_side), 1)) > 1e-6:
                    raise InputError(
                        f"Each side of --outer-cell {self.outer_cell} must be a whole multiple of "
                        f"that of --middle-cell {self.middle_cell}, so that the two zones meet. "
                        "Change one of them."
                    )
        if not 1 <= self.exact_below <= self.point_above:
            raise InputError(
                "--exact-below must be at least 1, and no larger than --point-above. Ayhan and "
                "Kahveci use 49 and 81."
            )

    @property
    def preset_radius(self) -> float | None:
        return _PRISM_PRESETS[self.option][1] if self.option else None


@public()
@dataclass(frozen=True, kw_only=True)
class Sector(Method):
    """The options of the sector method, which divides rings around the station into compartments.

    Each compartment is given the mean height of the terrain in it.

    Parameters
    ----------
    template
        The zones: 'hayford' (the default), 'hammer' or 'hammer82'. For your own, give each zone's
        outer radius and number of compartments, as pairs or as text such as '50m:4,200m:8'.
    refine
        Divide every compartment into ``refine`` by ``refine`` parts, from 1 to 32.
    tops
        The shape of the compartments' tops: 'flat' or 'sloping'.
    """

    name = "sector"
    template: ZoneTemplate | None = None
    refine: int = 1
    tops: str = "flat"

    def __post_init__(self) -> None:
        set_frozen(self, tops=choice(self.tops, TOPS, "--tops"))
        check_range(self.refine, 1, 32, "--refine")
        if self.template is not None:
            zones.template(self.template)


@dataclass(frozen=True, kw_only=True)
class _Polar(Method):
    rays: int = 96
    rings: int = 12

    def __post_init__(self) -> None:
        check_range(self.rays, 8, 1440, "--rays")
        check_range(self.rings, 1, 128, "--rings")


@public()
@dataclass(frozen=True, kw_only=True)
class Cone(_Polar):
    """The options of the cone method, which uses Mathisen's conical shells.

    Parameters
    ----------
    rays
        The number of points on each circle around the station, from 8 to 1440.
    rings
        The number of circles for each doubling of the distance, from 1 to 128.
    """

    name = "cone"


@public()
@dataclass(frozen=True, kw_only=True)
class Triangle(_Polar):
    """The options of the triangle method, which uses triangular prisms with sloping tops.

    Parameters
    ----------
    rays
        The number of points on each circle around the station, from 8 to 1440.
    rings
        The number of circles for each doubling of the distance, from 1 to 128.
    """

    name = "triangle"


@public()
@dataclass(frozen=True, kw_only=True)
class Fft(Method):
    """The options of the FFT method, which computes the correction as a convolution.

    Parameters
    ----------
    linear
        If True, use only the classical linear approximation. It keeps one term of the series, has
        no direct sum near the station, and uses the DEM's own heights.
    """

    name = "fft"
    part = 1 << 22
    linear: bool = False


METHODS: dict[str, type[Method]] = {
    kind.name: kind for kind in (Adaptive, Prism, Sector, Cone, Triangle, Fft, Exact)
}

MethodChoice = str | Prism | Sector | Cone | Triangle | Fft
