"""The fitted walls and distance corrections of a scattering delay network."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from xrverb.dsp.design import third_order
from xrverb.dsp.design.equalizer import magnitude_db, peak_db
from xrverb.dsp.units import HIGHEST_RATE_HZ, LOWEST_RATE_HZ, Array
from xrverb.rooms.box.wall_filters import LOUDEST_WALL_DB
from xrverb.rooms.fitted.checks import InvalidRoomError, check_field
from xrverb.rooms.plan import Walls

LONGEST_CORRECTION_M = 2.0

_CORRECTION = -LONGEST_CORRECTION_M, LONGEST_CORRECTION_M
# Each field's shape, and the range of its values.
_FIELDS = {
    "sample_rate": ((), LOWEST_RATE_HZ, HIGHEST_RATE_HZ),
    "wall_sos": ((6, 3, 6), -1e3, 1e3),
    "admittances": ((6, 5), 1e-12, 1e6),
    "pressure_weights": ((6, 5), -100, 100),
    "source_corrections_m": ((6,), *_CORRECTION),
    "listener_corrections_m": ((6,), *_CORRECTION),
    "line_corrections_m": ((6, 5), *_CORRECTION),
    "direct_correction_m": ((), *_CORRECTION),
    "level_db": ((), -400, 300),
}
_START_HZ = (150.0, 500.0, 1500.0, 3500.0, 6500.0)
_DEEPEST_DB = -30.0


@dataclass(frozen=True, eq=False)
class Scattering:
    """The parameters of `Walls` but its size. At `sample_rate` they play exactly as fitted."""

    sample_rate: int
    wall_sos: Array
    """(6, 3, 6): stable, and of less than unit gain."""
    admittances: Array
    pressure_weights: Array
    source_corrections_m: Array
    listener_corrections_m: Array
    line_corrections_m: Array
    direct_correction_m: float
    level_db: float
    """The recording's level over that of a scene with the source and the listener as measured."""

    def __post_init__(self) -> None:
        for name, (shape, lowest, highest) in _FIELDS.items():
            check_field(name, getattr(self, name), shape, lowest, highest)
        a0, a1, a2 = np.moveaxis(self.wall_sos[..., 3:], -1, 0)
        stable = np.all((a0 == 1) & (np.abs(a1) < 1 + a2) & (a2 < 1))
        if not stable or _peaks_db(self.wall_sos, self.sample_rate).max() > LOUDEST_WALL_DB / 2:
            raise InvalidRoomError("a wall would reflect more sound than it receives")

    def walls(self, size_m: ArrayLike, rate: int) -> Walls:
        """At another rate the walls keep their gains, and above the fitted band their last one."""
        reflection_sos, wall_sos = self._redesigned(rate)
        axes = np.sqrt(self.admittances / self.admittances.sum(1, keepdims=True))
        return Walls(
            size_m=np.array(size_m, float),
            reflection_sos=reflection_sos,
            wall_sos=self.wall_sos if rate == self.sample_rate else wall_sos,
            reflection_gains=5**0.5 / 2 * (self.pressure_weights * axes).sum(1) * self._signs,
            admittances=self.admittances,
            pressure_weights=self.pressure_weights,
            source_corrections_m=self.source_corrections_m,
            listener_corrections_m=self.listener_corrections_m,
            line_corrections_m=self.line_corrections_m,
            direct_correction_m=float(self.direct_correction_m),
        )

    @cached_property
    def _signs(self) -> Array:
        """(6,): -1 for a wall that inverts the bass."""
        sums = self.wall_sos[..., :3].sum(-1) * self.wall_sos[..., 3:].sum(-1)
        return np.where(sums.prod(-1) < 0, -1.0, 1.0)

    def _redesigned(self, rate: int) -> tuple[Array, Array]:
        """Minimum-phase walls of third order (6, 2, 6), and with a section more (6, 3, 6)."""
        hz = np.geomspace(40, 0.49 * rate, 64)
        own_hz = np.minimum(hz, 0.47 * self.sample_rate)
        target_db = np.maximum(magnitude_db(self.wall_sos, own_hz, self.sample_rate), _DEEPEST_DB)
        # A decay time depends on the loss in dB, so small losses need the smallest errors.
        weights = np.where(hz > own_hz, 0.3, 1) / np.sqrt(0.1 - target_db)
        coarse = _nearest(target_db, weights, hz, rate, np.ones(7))
        coarse_sos = third_order.passive_sos(coarse, rate, LOUDEST_WALL_DB)
        rest_db = target_db - magnitude_db(coarse_sos, hz, rate)
        fine = _nearest(rest_db, weights, hz, rate, np.array([1, 0, 0, 1, 1, 1, 1]))
        fine_sos = third_order.passive_sos(fine, rate, np.inf)[:, 1:]
        sos = np.concatenate([coarse_sos, fine_sos], 1)
        miss_db = np.average(target_db - magnitude_db(sos, hz, rate), 1, weights**2)
        gain_db = np.minimum(miss_db, LOUDEST_WALL_DB - _peaks_db(sos, rate))
        sos[:, -1, :3] *= (self._signs * 10 ** (gain_db / 20))[:, None]
        return coarse_sos, sos


def _nearest(target_db: Array, weights: Array, hz: Array, rate: int, free: Array) -> Array:
    """Each wall's `third_order` parameters (6, 7), the best from several starts."""
    corners = third_order.warped(np.array(_START_HZ), rate)
    singles = corners[::2] if free[1] else corners[:1]
    starts = np.array([[0, a, a, b, -0.3, b, -0.3] for a in singles for b in corners])
    starts = np.tile(starts, (6, 1, 1))
    starts[..., 0] = target_db[:, :1] * np.log(10) / 20
    found, errors = third_order.fit(
        starts, hz, target_db[:, None], weights[:, None], rate, free, highest_q=2.0
    )
    return found[np.arange(6), errors.argmin(1)]


def _peaks_db(sos: Array, rate: int) -> Array:
    """The walls' highest gains (6,), with a look at each pole, where a narrow peak could hide."""
    a1, a2 = sos[..., 4].ravel(), sos[..., 5].ravel()
    poles_hz = np.abs(np.angle(-a1 + np.sqrt(a1**2 - 4 * a2 + 0j))) * rate / (2 * np.pi)
    return np.maximum(peak_db(sos, rate), magnitude_db(sos, poles_hz, rate).max(-1))
