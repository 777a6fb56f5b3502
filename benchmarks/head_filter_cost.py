"""CPU time of shared-pole and of FIR head filters, for 64 moving sources and two ears.

Both are built of the renderer's vector routines, and ramp their coefficients alike. The FIR is in
transposed form, so that the sources share its delays as they share the poles.

    python benchmarks/head_filter_cost.py
"""

import time

import numba
import numpy as np
from markdown_table import print_table
from scipy.signal import lfilter

from xrverb.dsp.compiler.simd import LANES, aligned, aligned_zeros, floats, load, store
from xrverb.dsp.filters.blocks import (
    GROUP,
    RAMPS,
    ROW,
    SEGMENT,
    clear,
    copy,
    lanes_to_rows,
    mix_ramped_parts,
    set_ramp,
)
from xrverb.dsp.filters.modal import pole_lanes, run_bank_pair

ORDERS, LONGER_FIRS = (16, 24, 32), (48, 64, 96)
SOURCES, RATE, BLOCKS, ROUNDS = 64, 48_000, 20, 150
compiled = numba.njit(fastmath={"contract", "nsz"})


@compiled
def weigh_sources(bus, sources, gains, ramps):
    """Sum the sources into a channel for each coefficient. `gains` is (2 ends, sources, width)."""
    groups = gains.shape[2] // LANES
    clear(floats(bus), groups * GROUP)
    for first in range(0, SOURCES, LANES):
        lanes = floats(sources[first // LANES])
        for group in range(0, groups, 2):  # the two ears together always fill pairs of groups
            for half in range(2):
                for lane in range(LANES):
                    at = (group + half) * LANES
                    start, end = floats(gains[0, first + lane]), floats(gains[1, first + lane])
                    set_ramp(floats(ramps) + half * RAMPS, lane, start + at, end + at, SEGMENT)
            mix_ramped_parts(floats(bus[group]), lanes, LANES, floats(ramps), 2, SEGMENT)


@compiled
def play_iir(ears, bus, sources, gains, ramps, rows, poles, states, summed):
    for _ in range(BLOCKS):
        weigh_sources(bus, sources, gains, ramps)
        clear(floats(summed), 2 * GROUP)
        run_bank_pair(floats(summed), floats(bus), poles, floats(states), SEGMENT)
        for ear in range(2):
            lanes_to_rows(floats(rows), floats(summed[ear]), SEGMENT)
            for n in range(0, SEGMENT, LANES):
                x = floats(rows) + n
                total = load(x, 0) + load(x, 2 * ROW) + load(x, 4 * ROW) + load(x, 6 * ROW)
                store(floats(ears[ear]), n, total)


@compiled
def play_fir(ears, bus, sources, gains, ramps, rows):
    taps = gains.shape[2] // 2
    for _ in range(BLOCKS):
        weigh_sources(bus, sources, gains, ramps)
        for ear in range(2):
            out = floats(ears[ear])
            copy(out, out + SEGMENT, SEGMENT)
            clear(out + SEGMENT, SEGMENT)
            for first in range(0, taps, LANES):
                lanes_to_rows(floats(rows), floats(bus[(ear * taps + first) // LANES]), SEGMENT)
                for lane in range(LANES):
                    late, row = out + (first + lane), floats(rows[lane])
                    for n in range(0, SEGMENT, LANES):
                        store(late, n, load(late, n) + load(row, n))


def prepared(kind, order):
    """A call that plays BLOCKS blocks, once its output has been checked against scipy's."""
    random = np.random.default_rng(0)
    dry = random.normal(size=(SOURCES, SEGMENT))
    sources = aligned_zeros((SOURCES // LANES, GROUP))
    sources[:, : SEGMENT * LANES] = dry.reshape(-1, LANES, SEGMENT).mT.reshape(len(sources), -1)
    still = random.normal(size=(SOURCES, 2 * order))
    gains, ears = aligned(np.array([still, still], np.float32)), aligned_zeros((2, 2 * SEGMENT))
    bus = aligned_zeros((2 * order // LANES, GROUP))
    arguments = [ears, bus, sources, gains, aligned_zeros(2 * RAMPS), aligned_zeros((LANES, ROW))]
    left = still[:, :order].T @ np.tile(dry, BLOCKS)
    if kind == "IIR":
        poles = 0.9 * np.exp(1j * np.linspace(0.1, 3, order // 2))
        arguments += [pole_lanes(poles), aligned_zeros(2 * order), aligned_zeros((2, GROUP))]
        drives = left[0::2] + 1j * left[1::2]
        wanted = sum(lfilter([1], [1, -p], x).real for p, x in zip(poles, drives, strict=True))
    else:
        wanted = sum(lfilter(np.eye(order)[k], [1], x) for k, x in enumerate(left))
    play = play_iir if kind == "IIR" else play_fir
    play(*arguments)
    np.testing.assert_allclose(ears[0, :SEGMENT], wanted[-SEGMENT:], atol=1e-4 * wanted.std())
    gains[1] *= 1.005
    return lambda: play(*arguments)


def print_costs():
    cases = [("IIR", order) for order in ORDERS] + [("FIR", n) for n in ORDERS + LONGER_FIRS]
    calls, spent_s = {case: prepared(*case) for case in cases}, {case: [] for case in cases}
    for _ in range(ROUNDS):  # interleaved, since a shared machine's speed wanders
        for case, call in calls.items():
            start_s = time.thread_time()
            call()
            spent_s[case].append(time.thread_time() - start_s)
    shares = {case: np.median(each) * RATE / (BLOCKS * SEGMENT) for case, each in spent_s.items()}
    orders = ORDERS + LONGER_FIRS
    rows = [
        [kind, *(f"{shares[kind, n]:.2%}" if (kind, n) in shares else "" for n in orders)]
        for kind in ("IIR", "FIR")
    ]
    print_table("Share of a core", ["Order", *map(str, orders)], rows)


if __name__ == "__main__":
    print_costs()
