"""Designs a residual network from a target's measures, with no gradient descent and no torch.

Seven feeds, each with a third-octave equaliser, carry the echoes, four spans of scattered sound,
and the inputs of two banks of delay lines: one fast, one slow.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from xrverb.dsp.design.equalizer import Equalizers, attenuators
from xrverb.dsp.filters.fdn import fdn_response
from xrverb.dsp.units import Array
from xrverb.fit.analytic.banks import Bank, design_banks
from xrverb.fit.analytic.early import TapGroup, early_taps
from xrverb.fit.analytic.levels import matched_levels
from xrverb.fit.analytic.slopes import late_decay_times_s
from xrverb.fit.analytic.spread import spread, with_covariance
from xrverb.fit.band_decays import BandDecays, band_bank, spectrum_bank
from xrverb.fit.target import Target
from xrverb.rooms.fitted.fdn import FittedFdn
from xrverb.rooms.fitted.reverb import BANDS_HZ, MIDDLE_BANDS

_ALLPASS_SHARES = np.array([0.057, 0.109, 0.191, 0.273, 0.370])
"""Of a diffuser's total delay."""
_ALLPASS_GAINS = np.array([0.6, -0.6, 0.6, -0.55, 0.5])
_MOST_FRAMES = 2**19
"""The longest stretch that is matched, which bounds time and memory."""


@dataclass(frozen=True, eq=False)
class Design:
    """A network that, with the target's specular sound and through `colour`, gives the target."""

    target: Target
    network: FittedFdn
    """Timed like the target, whose direct sound is at LEAD_S."""
    colour: Equalizers
    direct_gains: Array
    """(channels,), by which the target's specular sound is multiplied."""
    decay_times_s: Array
    """(2, BANDS_HZ), of the fast bank and the slow one."""
    frames: int
    """How much of the target was matched."""


def design_network(target: Target, lines: int, reflections: int, seed: Sequence[int]) -> Design:
    from scipy.signal import sosfilt

    recording, rng = target.recording, np.random.default_rng(seed)
    samples, rate = recording.samples, recording.rate
    octaves = target.decays(band_bank(BANDS_HZ, 1, rate))
    rough_s = float(late_decay_times_s(octaves, 0.08)[:, MIDDLE_BANDS].mean())
    early_s = min(float(np.clip(0.15 * rough_s, 0.085, 0.25)), 0.75 * samples.shape[1] / rate)
    times_s = late_decay_times_s(octaves, early_s)
    thirds = target.decays(spectrum_bank(rate)).first(_cells_to_match(octaves, early_s))
    frames = thirds.energies.shape[1] * thirds.bank.hop

    groups = early_taps(target, early_s, frames, reflections, rng)
    banks = design_banks(lines, times_s, early_s, rate, rng)
    late = samples[:, int(early_s * rate) : frames]
    bank_gains = [spread(np.ones(len(bank.feedback)), late, recording, rng) for bank in banks]
    channel_filters = Equalizers.flat(np.zeros(1), rate)
    if len(samples) > 1:
        channel_filters = Equalizers.design(BANDS_HZ, target.channels_db, rate)
    network = _assembled(groups, banks, times_s, np.concatenate(bank_gains).T, channel_filters)
    sounds = [*(group.sound for group in groups), late[0] / 2**0.5, late[0] / 2**0.5]
    network, colour = matched_levels(network, sounds, target, thirds)
    if recording.ambisonic:  # lines are not quite uncorrelated, and not of one power
        got = fdn_response(network.at_rate(rate), frames).T[:4, int(early_s * rate) :]
        gains = network.output_gains.copy()
        gains[:4] = with_covariance(gains[:4], sosfilt(colour.sos()[0], got), late[:4], recording)
        network = replace(network, output_gains=gains)
    return Design(target, network, colour, np.ones(len(samples)), times_s, frames)


def _cells_to_match(octaves: BandDecays, early_s: float) -> int:
    """Until every octave has met its noise, or has fallen by 50 dB."""
    curves = octaves.curves
    heard = (curves > 1e-5 * curves[:, :1]).sum(1).max()
    cells = max(heard, round(1.5 * early_s * octaves.bank.cell_rate))
    return int(min(cells, curves.shape[1], _MOST_FRAMES // octaves.bank.hop))


def _assembled(
    groups: list[TapGroup],
    banks: list[Bank],
    times_s: Array,
    output_gains: Array,
    output_filters: Equalizers,
) -> FittedFdn:
    """The network, with flat feeds."""
    from scipy.linalg import block_diag

    rate, sizes = int(output_filters.layout.rate), [len(bank.feedback) for bank in banks]
    smears_s = [group.smear_s for group in groups] + [bank.smear_s for bank in banks]
    allpass_s = np.outer(smears_s, _ALLPASS_SHARES)
    line_delays_s = np.concatenate([bank.line_frames for bank in banks]) / rate
    return FittedFdn(
        sample_rate=rate,
        feed_filters=Equalizers.flat(np.zeros(len(smears_s)), rate),
        diffuser_delays_s=np.ceil(allpass_s * rate) / rate,
        diffuser_gains=np.where(allpass_s > 0, _ALLPASS_GAINS, 0),
        tap_feeds=np.repeat(np.arange(len(groups)), [len(group.frames) for group in groups]),
        tap_delays_s=np.concatenate([group.frames for group in groups]) / rate,
        tap_gains=np.concatenate([group.gains for group in groups]),
        input_feeds=len(groups) + np.repeat(np.arange(len(banks)), sizes),
        input_delays_s=np.concatenate([bank.input_frames for bank in banks]) / rate,
        input_gains=np.concatenate([bank.input_gains for bank in banks]),
        line_delays_s=line_delays_s,
        line_filters=attenuators(BANDS_HZ, np.repeat(times_s, sizes, 0), line_delays_s, rate),
        feedback=block_diag(*(bank.feedback for bank in banks)),
        output_gains=output_gains,
        output_filters=output_filters,
    )
