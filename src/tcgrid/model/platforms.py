"""Where each station is: its platform, and the height of its sensor."""

import enum
from dataclasses import dataclass

import numpy as np

TALLEST_STAND = 30.0  # metres; a larger value is not an instrument height


class Platform(enum.IntEnum):
    """Saved work stores these numbers."""

    UNSTATED = 0  # treated as on the ground, unless it is found to be a ship
    GROUND = 1
    SEAFLOOR = 2
    SHIP = 3
    AIR = 4
    UNDERGROUND = 5


def is_ground(platform: np.ndarray) -> np.ndarray:
    """Which stations follow --station-height. Only these enter the fit."""
    return platform <= Platform.GROUND


def policy_of(platform: int, of_ground: str) -> str:
    """A platform's station-height policy, if stations on the ground have ``of_ground``."""
    if platform <= Platform.GROUND:
        return of_ground
    return "blend" if platform == Platform.SEAFLOOR else "free"


def has_policy(policy: str, platform: np.ndarray, of_ground: str) -> np.ndarray:
    """Which stations have this policy."""
    return np.array([policy_of(each, of_ground) == policy for each in Platform])[platform]


@dataclass(frozen=True)
class Setups:
    """How the gravimeter was set up at each station."""

    platform: np.ndarray  # the numbers of Platform
    instrument_height: np.ndarray  # of the sensor above the station's height, in metres

    @classmethod
    def unstated(cls, size: int) -> "Setups":
        return cls(np.broadcast_to(np.int8(Platform.UNSTATED), size), np.broadcast_to(0.0, size))

    def __getitem__(self, rows: slice | np.ndarray) -> "Setups":
        return Setups(self.platform[rows], self.instrument_height[rows])
