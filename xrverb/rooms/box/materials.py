"""What surfaces absorb.

The figures are random-incidence coefficients from the annex of M. Vorländer, Auralization
(Springer, 2008), as the pyroomacoustics project tabulates them. The short names are ours.
"""

import reprlib
from typing import Any, TypeAlias

import numpy as np

from xrverb.dsp.units import OCTAVES_HZ, Array
from xrverb.errors import InputError
from xrverb.files.suggest import unknown

Surface: TypeAlias = str | float | tuple[float, ...]

MATERIALS: dict[str, tuple[float, ...]] = {
    "plaster": (0.02, 0.02, 0.03, 0.03, 0.04, 0.05, 0.05),
    "lime_plaster": (0.02, 0.03, 0.04, 0.05, 0.04, 0.03, 0.02),
    "acoustic_plaster": (0.17, 0.36, 0.66, 0.65, 0.62, 0.68),
    "plasterboard": (0.15, 0.1, 0.06, 0.04, 0.04, 0.05, 0.05),
    "plasterboard_ceiling": (0.2, 0.15, 0.1, 0.08, 0.04, 0.02),
    "concrete": (0.01, 0.01, 0.02, 0.02, 0.02, 0.05, 0.05),
    "rough_concrete": (0.02, 0.03, 0.03, 0.03, 0.04, 0.07, 0.07),
    "brick": (0.03, 0.03, 0.03, 0.04, 0.05, 0.07, 0.07),
    "painted_brick": (0.01, 0.01, 0.02, 0.02, 0.02, 0.02, 0.02),
    "pointed_brick": (0.08, 0.09, 0.12, 0.16, 0.22, 0.24, 0.24),
    "stone": (0.02, 0.02, 0.03, 0.04, 0.05, 0.05, 0.05),
    "marble": (0.01, 0.01, 0.01, 0.02, 0.02, 0.02, 0.02),
    "tile": (0.01, 0.01, 0.01, 0.02, 0.02, 0.02, 0.02),
    "glass": (0.1, 0.05, 0.04, 0.03, 0.03, 0.03, 0.03),
    "double_glazing": (0.1, 0.07, 0.05, 0.03, 0.02, 0.02, 0.02),
    "leaded_glass": (0.3, 0.2, 0.14, 0.1, 0.05, 0.05),
    "wood": (0.18, 0.12, 0.1, 0.09, 0.08, 0.07, 0.07),
    "wood_panel": (0.27, 0.23, 0.22, 0.15, 0.1, 0.07, 0.06),
    "plywood": (0.42, 0.21, 0.1, 0.08, 0.06, 0.06),
    "wood_floor": (0.1, 0.07, 0.06, 0.06, 0.06, 0.06),
    "wood_door": (0.14, 0.1, 0.06, 0.08, 0.1, 0.1, 0.1),
    "linoleum": (0.02, 0.03, 0.03, 0.03, 0.03, 0.02),
    "rubber": (0.04, 0.04, 0.08, 0.12, 0.1, 0.1),
    "felt": (0.02, 0.02, 0.05, 0.15, 0.3, 0.4, 0.4),
    "carpet": (0.08, 0.24, 0.57, 0.69, 0.71, 0.73),
    "thin_carpet": (0.02, 0.04, 0.08, 0.2, 0.35, 0.4),
    "thick_carpet": (0.08, 0.08, 0.3, 0.6, 0.75, 0.8, 0.8),
    "curtain": (0.3, 0.45, 0.65, 0.56, 0.59, 0.71, 0.71),
    "light_curtain": (0.03, 0.12, 0.15, 0.27, 0.37, 0.42),
    "velvet": (0.05, 0.12, 0.35, 0.45, 0.38, 0.36, 0.36),
    "blinds": (0.03, 0.09, 0.24, 0.46, 0.79, 0.76),
    "wooden_chairs": (0.05, 0.08, 0.1, 0.12, 0.12, 0.12),
    "upholstered_seats": (0.44, 0.6, 0.77, 0.89, 0.82, 0.7, 0.7),
    "leather_seats": (0.4, 0.5, 0.58, 0.61, 0.58, 0.5, 0.5),
    "audience": (0.16, 0.29, 0.55, 0.8, 0.92, 0.9),
    "mineral_wool": (0.23, 0.59, 0.86, 0.86, 0.86, 0.86, 0.86),
    "acoustic_tile": (0.49, 0.53, 0.53, 0.75, 0.92, 0.99),
    "acoustic_foam": (0.12, 0.33, 0.83, 0.97, 0.98, 0.95),
    "perforated_gypsum": (0.45, 0.55, 0.6, 0.9, 0.86, 0.75),
}
"""Absorption by octave from 125 Hz. The last figure holds for the octaves above it."""


def checked_shares(given: Any, what: str) -> float | tuple[float, ...]:
    """One number from 0 to 1, or one for each octave from 125 Hz."""
    listed = given.tolist() if isinstance(given, np.ndarray | np.generic) else given
    values = listed if isinstance(listed, list | tuple) else [listed]
    if not 1 <= len(values) <= len(OCTAVES_HZ) or not all(
        isinstance(v, int | float | np.number) and not isinstance(v, bool) and 0 <= v <= 1
        for v in values
    ):
        raise InputError(
            f"{reprlib.repr(listed)} is not {what}. Give a name, one number from 0 to 1, "
            f"or up to {len(OCTAVES_HZ)} such numbers, one for each octave from 125 Hz."
        )
    return tuple(map(float, values)) if len(values) > 1 else float(values[0])


def by_octave(values: float | tuple[float, ...]) -> Array:
    """(OCTAVES_HZ,), with the last value repeated."""
    return np.pad(np.atleast_1d(values), (0, len(OCTAVES_HZ) - np.size(values)), "edge")


def checked_surface(given: Any) -> Surface:
    if not isinstance(given, str):
        return checked_shares(given, "an absorption")
    name = given.strip().lower().replace(" ", "_").replace("-", "_")
    if name not in MATERIALS:
        raise InputError(unknown("material", given, MATERIALS))
    return name


def absorption(surface: Any) -> Array:
    """The share of energy (OCTAVES_HZ,) that a material, a number or a list takes away."""
    checked = checked_surface(surface)
    return by_octave(MATERIALS[checked] if isinstance(checked, str) else checked)
