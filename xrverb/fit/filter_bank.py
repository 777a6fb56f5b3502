"""The energy of a signal in many bands at once, in cells of a millisecond, and its adjoint."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from xrverb.acoustics.measures.bands import band_sos
from xrverb.dsp.compiler.jit import inline, kernel
from xrverb.dsp.compiler.simd import (
    LANES,
    Floats,
    Lanes,
    floats,
    flush_denormals,
    load,
    restore_denormals,
    splat,
    store,
)
from xrverb.dsp.filters.sections import lane_sections, load_section, step_section
from xrverb.dsp.units import Array

_CELL_S = 0.001


class FilterBank:
    """The band-passes of `acoustics.bands`, eight at a time."""

    def __init__(self, edges_hz: Iterable[tuple[float, float]], rate: int) -> None:
        self.edges_hz = np.array(list(edges_hz))
        self.sos = np.stack([band_sos(low, high, rate) for low, high in self.edges_hz])
        self.hop = round(_CELL_S * rate)
        self.cell_rate = rate / self.hop
        self._sections = lane_sections(self.sos)

    def certainty(self, cells: Array) -> Array:
        """From 0 to 1 for spans (..., bands, spans): a short one holds few independent values."""
        values = np.diff(self.edges_hz) * cells / self.cell_rate
        return values / (values + 4)

    def energies(self, signal: Array) -> Array:
        """(bands, cells) of (frames,). Frames after the last whole cell are left out."""
        out = np.empty((len(self._sections), len(signal) // self.hop, LANES), np.float32)
        _energies(np.ascontiguousarray(signal, np.float32), self._sections, self.hop, out)
        return out.swapaxes(1, 2).reshape(-1, out.shape[1])[: len(self.sos)]

    def adjoint(self, signal: Array, slopes: Array) -> Array:
        """The gradient (frames,) of `signal`, from that of its energies (bands, cells)."""
        padded = np.zeros((len(self._sections) * LANES, slopes.shape[1]), np.float32)
        padded[: len(slopes)] = slopes
        by_lane = padded.reshape(len(self._sections), LANES, -1).swapaxes(1, 2).copy()
        scratch, out = np.zeros((2, len(signal), LANES), np.float32)
        signal = np.ascontiguousarray(signal, np.float32)
        _adjoint(signal, self._sections, self.hop, by_lane, scratch, out)
        return out @ np.full(LANES, 2, np.float32)


@inline
def _band(sections: Floats, x: Lanes, state: Any) -> tuple[Lanes, Any]:
    x, a1, a2 = step_section(load_section(sections, 0), x, state[0], state[1])
    x, b1, b2 = step_section(load_section(sections, 1), x, state[2], state[3])
    x, c1, c2 = step_section(load_section(sections, 2), x, state[4], state[5])
    return x, (a1, a2, b1, b2, c1, c2)


@inline
def _at_rest() -> Any:
    zero = splat(0.0)
    return zero, zero, zero, zero, zero, zero


@kernel
def _energies(signal: Array, sections: Array, hop: int, out: Array) -> None:
    mode, x = flush_denormals(), floats(signal)
    for group in range(len(sections)):
        own, state = floats(sections[group]), _at_rest()
        for cell in range(out.shape[1]):
            total = splat(0.0)
            for n in range(cell * hop, (cell + 1) * hop):
                y, state = _band(own, splat(x[n]), state)
                total = total + y * y
            store(floats(out[group]), cell * LANES, total)
    restore_denormals(mode)


@kernel
def _adjoint(
    signal: Array, sections: Array, hop: int, slopes: Array, scratch: Array, out: Array
) -> None:
    """Filter, weigh each cell by its slope, and filter again backwards in time."""
    mode, x, filtered, sums = flush_denormals(), floats(signal), floats(scratch), floats(out)
    cells = slopes.shape[1]
    for group in range(len(sections)):
        own, state = floats(sections[group]), _at_rest()
        for n in range(cells * hop):
            y, state = _band(own, splat(x[n]), state)
            store(filtered, n * LANES, y)
        state = _at_rest()
        for cell in range(cells - 1, -1, -1):
            slope = load(floats(slopes[group]), cell * LANES)
            for n in range((cell + 1) * hop - 1, cell * hop - 1, -1):
                y, state = _band(own, load(filtered, n * LANES) * slope, state)
                store(sums, n * LANES, load(sums, n * LANES) + y)
    restore_denormals(mode)
