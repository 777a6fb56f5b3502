"""A differentiable scattering delay network (Mezza, Giampiccolo, De Sena and Bernardini, 2025)."""

from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor, nn

from xrverb.dsp.filters.delay_line import SHORTEST_DELAY_FRAMES
from xrverb.dsp.units import SPEED_OF_SOUND_M_S, Array
from xrverb.fit.networks.filtering import cascade, recirculate
from xrverb.fit.networks.paths import air_sos, delayed, ideally_delayed
from xrverb.fit.networks.walls import FirWalls
from xrverb.fit.tensors import as_doubles
from xrverb.rooms.box.shoebox import reflection_points
from xrverb.rooms.fitted.scattering import LONGEST_CORRECTION_M, Scattering
from xrverb.rooms.plan import NEAREST_M, NEAREST_NODE_M, NEIGHBOURS, SHORTEST_SDN_LINE_S

_NODES = np.arange(6)[:, None]
_FAR_PORTS = (5 * NEIGHBOURS + _NODES - (_NODES > NEIGHBOURS)).ravel()
"""[5 k + j] is the port at the far end of the line that arrives at port j of node k."""
_DILATION = 10.0
"""s in Eq. 15."""


class Distances(NamedTuple):
    """The 43 connections, in metres."""

    source: Tensor  # (6,) to each node
    listener: Tensor  # (6,) from each node
    lines: Tensor  # (30,)
    direct: Tensor  # (1,)

    @classmethod
    def of(cls, all_m: Tensor) -> "Distances":
        return cls(*all_m.split([6, 6, 30, 1]))


class ScatteringDelayNetwork(nn.Module):
    """A box of `size_m` from one source to one omnidirectional listener, as the renderer plays it.

    It learns `walls` (by default `FirWalls()`), each node's admittances and pressure weights, and
    a correction of up to `longest_correction_m` to each distance. The waves are normalised by
    their admittances, so every node is lossless and the network is passive whatever is learned.

    `compiled` runs on the CPU, in float32, with the exact adjoint. Otherwise the network is plain
    torch for any device. `ideal_delays` is for a network that will be played at a higher rate: the
    ways in and out then lose no treble, as the renderer's interpolation does near half its rate.
    """

    distances_m: Tensor

    def __init__(
        self,
        size_m: ArrayLike,
        source_m: ArrayLike,
        listener_m: ArrayLike,
        sample_rate: int,
        walls: nn.Module | None = None,
        longest_correction_m: float = 0.0,
        air_absorption: bool = True,
        compiled: bool = True,
        ideal_delays: bool = False,
    ) -> None:
        super().__init__()
        self.sample_rate, self.longest_correction_m = sample_rate, longest_correction_m
        self.air_absorption, self.compiled = air_absorption, compiled
        self._delayed = ideally_delayed if ideal_delays else delayed
        self.walls = FirWalls() if walls is None else walls
        self.free_admittances = nn.Parameter(torch.ones(6, 5))
        self.pressure_weights = nn.Parameter(torch.full((6, 5), 0.4))
        self.free_corrections = nn.Parameter(torch.zeros(43), longest_correction_m > 0)
        distances_m = box_distances_m(size_m, np.asarray(source_m), np.asarray(listener_m))
        self.register_buffer("distances_m", torch.tensor(distances_m).to(self.pressure_weights))

    def admittances(self) -> Tensor:
        """(6, 5)."""
        return self.free_admittances.abs() + 1e-12

    def corrections_m(self) -> Tensor:
        """(43,), in the order of `Distances`."""
        return self.longest_correction_m * torch.tanh(_DILATION * self.free_corrections)

    def forward(self, inputs: Tensor, frames: int | None = None) -> Tensor:
        """Outputs (frames, 1) from rest. Inputs (length, 1) go on in silence up to `frames`."""
        direct, reflections, later = self.parts(inputs, frames)
        return direct + (reflections + later).sum(1, keepdim=True)

    def parts(
        self, inputs: Tensor, frames: int | None = None, recursive: bool = True
    ) -> tuple[Tensor, Tensor, Tensor]:
        """The direct sound (frames, 1), and each node's first reflection and rest (frames, 6)."""
        if frames is not None:
            inputs = nn.functional.pad(inputs, (0, 0, 0, frames - len(inputs)))
        way = Distances.of((self.distances_m + self.corrections_m()).clamp(min=0))
        total = self._frames(way.source + way.listener)
        before = torch.minimum(self._frames(way.source), total - SHORTEST_DELAY_FRAMES)
        before, spread_m = before.clamp(min=SHORTEST_DELAY_FRAMES), way.source.clamp(NEAREST_NODE_M)
        sos, admittances = self.walls(), self.admittances()
        axes = (admittances / admittances.sum(1, keepdim=True)).sqrt()

        arriving = self._carried(inputs, before, way.source) * (5**0.5 / 2 / spread_m)
        reflected = cascade(arriving, sos, self.compiled) + self._tap_slopes(arriving, 1)
        first = reflected * (self.pressure_weights * axes).sum(1)
        rest = self._echoes(reflected, axes, sos, way.lines) if recursive else 0 * first
        gains = spread_m / (way.source + way.listener).clamp(min=NEAREST_M)
        leaving = torch.cat([first, rest], 1) * gains.repeat(2)
        heard = self._carried(leaving, (total - before).repeat(2), way.listener.repeat(2))
        direct = self._carried(inputs, self._frames(way.direct), way.direct)
        return direct / way.direct.clamp(min=NEAREST_M), heard[:, :6], heard[:, 6:]

    def scattering(self, level_db: float = 0.0, further_m: Array | float = 0.0) -> Scattering:
        """What a room keeps of this network. `further_m` (43,) is added to its corrections."""

        corrections_m = torch.tensor(as_doubles(self.corrections_m()) + further_m)
        bounded_m = corrections_m.clamp(-LONGEST_CORRECTION_M, LONGEST_CORRECTION_M)
        source, listener, lines, direct = map(as_doubles, Distances.of(bounded_m))
        return Scattering(
            sample_rate=self.sample_rate,
            wall_sos=as_doubles(self.walls()),
            admittances=np.maximum(as_doubles(self.admittances()), 1e-12),
            pressure_weights=as_doubles(self.pressure_weights),
            source_corrections_m=source,
            listener_corrections_m=listener,
            line_corrections_m=lines.reshape(6, 5),
            direct_correction_m=float(direct[0]),
            level_db=level_db,
        )

    def _frames(self, distances_m: Tensor) -> Tensor:
        return distances_m * (self.sample_rate / SPEED_OF_SOUND_M_S)

    def _air(self, distances_m: Tensor) -> Tensor:
        return air_sos(distances_m, self.sample_rate)[:, : int(self.air_absorption)]

    def _carried(self, signals: Tensor, delays_frames: Tensor, distances_m: Tensor) -> Tensor:
        late = self._delayed(signals, delays_frames.clamp(min=SHORTEST_DELAY_FRAMES))
        return cascade(late, self._air(distances_m), self.compiled)

    def _echoes(self, reflected: Tensor, axes: Tensor, sos: Tensor, lines_m: Tensor) -> Tensor:
        """Each node's pressure (frames, 6), of the sound that has come from another node."""
        identity = torch.eye(5).to(axes)
        scatter = torch.block_diag(*(2 * torch.outer(v, v) - identity for v in axes))
        feedback = scatter[_FAR_PORTS]
        sent = reflected @ torch.block_diag(*axes)[:, _FAR_PORTS]
        lines_m = lines_m.clamp(min=SHORTEST_SDN_LINE_S * SPEED_OF_SOUND_M_S)
        delays, air = self._frames(lines_m), self._air(lines_m)
        loop = delays, torch.cat([air.to(sos), sos.repeat_interleave(5, 0)], 1), feedback
        if self._learns_taps():
            with torch.no_grad():
                leaving = sent + recirculate(sent, *loop, self.compiled) @ feedback.T
                arriving = recirculate(leaving, delays, air, 0 * feedback, self.compiled)
            slopes = self._tap_slopes(arriving, 5)
            incoming = slopes + recirculate(sent + slopes @ feedback.T, *loop, self.compiled)
        else:
            incoming = recirculate(sent, *loop, self.compiled)
        return incoming @ (scatter @ torch.block_diag(*self.pressure_weights).T)

    def _learns_taps(self) -> bool:
        return isinstance(self.walls, FirWalls) and torch.is_grad_enabled()

    def _tap_slopes(self, arriving: Tensor, ports: int) -> Tensor | float:
        """Zeros to add after FIR walls, which change with the taps as the walls' outputs would."""
        if not (isinstance(self.walls, FirWalls) and self._learns_taps()):
            return 0.0
        return _TapSlopes.apply(arriving.detach(), self.walls.taps().repeat_interleave(ports, 0))


class _TapSlopes(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, arriving: Tensor, taps: Tensor) -> Tensor:
        ctx.arriving, ctx.taps = arriving, taps.shape[1]
        return torch.zeros_like(arriving)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[None, Tensor]:
        lags, frames = range(ctx.taps), len(gradient)
        sums = [(gradient[lag:] * ctx.arriving[: frames - lag]).sum(0) for lag in lags]
        return None, torch.stack(sums, 1)


def box_distances_m(size_m: ArrayLike, source_m: Array, listener_m: Array) -> Array:
    """(43,), in the order of `Distances`."""
    nodes = reflection_points(size_m, source_m, listener_m)
    lines = (nodes[:, None] - nodes[NEIGHBOURS]).reshape(30, 3)
    ways = np.vstack([nodes - source_m, nodes - listener_m, lines, source_m - listener_m])
    return np.linalg.norm(ways, axis=1)
