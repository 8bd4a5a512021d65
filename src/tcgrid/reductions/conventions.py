"""The settings of a reduction, and the presets that supply their defaults."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from tcgrid.base.arguments import choice, set_frozen
from tcgrid.base.errors import InputError
from tcgrid.base.units import Length
from tcgrid.reductions.compensation import Isostasy
from tcgrid.reductions.normal import SYSTEMS


class Preset(NamedTuple):
    normal_gravity: str
    atmosphere: bool
    cap_in_simple: bool  # the simple Bouguer anomaly takes the spherical cap, not the slab
    classical: bool  # the International free-air term, the deep-valley term and the indirect effect
    airy: dict[str, Any]


PRESETS = {
    "nagd2005": Preset("grs80", True, True, False, {}),
    "usgs": Preset("grs67", False, False, False, {"depth": 25e3, "contrast": 400.0}),
    "classical": Preset("1930", False, False, True, {}),
}


@dataclass(frozen=True, kw_only=True)
class Conventions:
    """The keyword arguments of ``reduce`` that are not those of ``correct``. None is the preset's
    choice."""

    preset: str = "nagd2005"
    normal_gravity: Any = None
    atmosphere: bool | None = None
    deep_valley: bool | None = None
    potsdam_shift: float = 0.0
    gravity_offset: Any = 0.0  # a number, or a tuple with one for each station
    disturbance: bool = False
    faye: bool = False
    rudzki: bool = False
    geoid_separation: bool = False
    isostasy: Any = None
    gravity_column: str | int | None = None
    tc_column: str | int | None = None
    ground_column: str | int | None = None
    cap_radius: Length | None = None

    def __post_init__(self) -> None:
        set_frozen(self, preset=choice(self.preset, PRESETS, "--preset"))
        preset = PRESETS[self.preset]
        set_frozen(
            self,
            normal_gravity=choice(
                self.normal_gravity or preset.normal_gravity, SYSTEMS, "--normal-gravity"
            ),
        )
        set_frozen(
            self, atmosphere=preset.atmosphere if self.atmosphere is None else self.atmosphere
        )
        set_frozen(
            self, deep_valley=preset.classical if self.deep_valley is None else self.deep_valley
        )
        if isinstance(self.isostasy, str):
            set_frozen(self, isostasy=isostasy_for(self.preset, self.isostasy))
        if not (self.isostasy in (None, False) or isinstance(self.isostasy, Isostasy)):
            raise InputError(
                "isostasy must be 'airy', 'pratt', 'regional' or an Isostasy, not "
                f"{self.isostasy!r}."
            )
        set_frozen(self, gravity_offset=_offsets(self.gravity_offset))
        if not abs(self.potsdam_shift) < 30:
            raise InputError(
                f"--potsdam-shift {self.potsdam_shift} is too large: the shift from the Potsdam "
                "datum to IGSN71 is about -14 mGal. To add the gravity of a base station, use "
                "--gravity-offset."
            )


def _offsets(given: Any) -> float | tuple[float, ...]:
    values = np.asarray(given)
    if values.dtype.kind not in "biuf" or values.ndim > 1:
        raise InputError(
            f"gravity_offset must be a number, or one number for each station, not {given!r}."
        )
    return tuple(values.astype(float).tolist()) if values.size != 1 else float(values.item())


def isostasy_for(preset_name: str, model: str, **given: Any) -> Isostasy:
    """A model with the preset's parameters, and over them those given."""
    preset = PRESETS[choice(preset_name, PRESETS, "--preset")]
    return Isostasy(
        model,
        **{
            **({} if model.lower() == "pratt" else preset.airy),
            "indirect": preset.classical,
            **given,
        },
    )
