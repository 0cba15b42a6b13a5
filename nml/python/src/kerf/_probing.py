"""The parameters of the probing routines."""

from dataclasses import dataclass
from typing import Literal

Corner = Literal["front-left", "front-right", "back-left", "back-right"]

# The side of the part that each corner is on, in X and in Y.
CORNERS = {
    "front-left": ("minus", "minus"),
    "front-right": ("plus", "minus"),
    "back-left": ("minus", "plus"),
    "back-right": ("plus", "plus"),
}

SIGNS = {"+": "plus", "-": "minus"}


@dataclass(frozen=True)
class Probing:
    """How the probe searches. Lengths are millimetres, and speeds mm/s."""

    # Without this, the tool table's diameter for the tool in the spindle is used.
    tip_diameter: float | None = None
    search_distance: float = 20.0
    search_speed: float = 5.0
    # The speed of the second touch, which is the one that counts.
    measure_speed: float = 0.5
    # Return the results, and change no offset.
    measure_only: bool = False


DEFAULT_PROBING = Probing()


def read_direction(direction: str) -> tuple[str, str]:
    axis, sign = direction[:1].lower(), direction[1:]
    if axis not in ("x", "y", "z") or sign not in SIGNS:
        raise ValueError(f"a direction is written as `x+` or `z-`, not {direction!r}")
    return axis, SIGNS[sign]
