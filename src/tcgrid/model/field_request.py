"""The settings of a field: which quantities are computed, and how accurately."""

import copy
import dataclasses
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from tcgrid.base.arguments import choice, set_frozen
from tcgrid.base.errors import InputError

FIELDS = ("potential", "attraction", "gradients")
USUAL_FIELDS = FIELDS[:2]
_CHOICES = (*FIELDS, "helmert")


@dataclass(frozen=True, kw_only=True)
class FieldRequest:
    """The keywords that ``field`` has and ``correct`` has not."""

    fields: Any = USUAL_FIELDS
    reference: Any = None
    isostasy: Any = None
    potential_tolerance: float = 0.01  # m²/s²
    gradient_tolerance: float = 0.05  # Eötvös

    def __post_init__(self) -> None:
        names = self.fields.split(",") if isinstance(self.fields, str) else self.fields
        if not isinstance(names, Sequence) or not names:
            raise InputError(
                f"--fields takes one or more of {', '.join(_CHOICES)}, not {self.fields!r}."
            )
        asked = {choice(str(name).strip(), _CHOICES, "--fields") for name in names}
        set_frozen(self, fields=tuple(name for name in _CHOICES if name in asked))
        for name, unit in (("potential", "m²/s²"), ("gradient", "E")):
            value, usual = (
                getattr(self, f"{name}_tolerance"),
                getattr(FieldRequest, f"{name}_tolerance"),
            )
            if not isinstance(value, int | float) or not usual / 50 <= value <= 2000 * usual:
                raise InputError(
                    f"--{name}-tolerance must be between {usual / 50:g} and {2000 * usual:g} "
                    f"{unit}, not {value}. To sum every cell of the DEM directly, give --method "
                    "exact."
                )
        if self.reference is not None and self.isostasy is not None:
            raise InputError(
                "--reference and --isostasy cannot be combined, because the reference surface "
                "removes the long wavelengths that isostasy compensates. Give one or the other."
            )
        for option, given in (("--reference", self.reference), ("--isostasy", self.isostasy)):
            if "helmert" in self.fields and given is not None:
                raise InputError(
                    f"--fields helmert cannot be combined with {option}, because it condenses all "
                    "the rock above sea level and nothing else. Compute them in separate runs."
                )

    @property
    def summed(self) -> tuple[str, ...]:
        """The FIELDS that must be summed. Helmert's effects need the first two."""
        needed = {*self.fields, *(USUAL_FIELDS if "helmert" in self.fields else ())}
        return tuple(name for name in FIELDS if name in needed)

    def finer(self, factor: float) -> "FieldRequest":
        """With the potential's tolerance times this factor, even past the limit for users."""
        request = copy.copy(self)
        set_frozen(request, potential_tolerance=factor * self.potential_tolerance)
        return request

    def record(self) -> dict[str, Any]:
        """As plain values."""
        named = isinstance(self.reference, str | os.PathLike | int | float | None)
        return vars(self) | {
            "reference": self.reference and str(self.reference) if named else "a grid in memory",
            "isostasy": self.isostasy and dataclasses.asdict(self.isostasy),
        }
