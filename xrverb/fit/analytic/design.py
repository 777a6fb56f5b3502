"""Designs a network from a recording's measures, with no gradient descent and no torch.

Eight feeds, each with a third-octave equaliser, carry the direct sound, the reflections, four spans
of scattered sound, and the inputs of two banks of delay lines: one fast, one slow.
"""

from dataclasses import dataclass, replace

import numpy as np

from xrverb.acoustics.measures.bands import band_pass
from xrverb.acoustics.measures.decay import LEAD_S, decibels
from xrverb.acoustics.measures.spatial import spatial_parts
from xrverb.acoustics.recordings.recording import Recording
from xrverb.ambisonics.conventions import HIGHEST_PLAYED_ORDER
from xrverb.ambisonics.harmonics import channel_count
from xrverb.dsp.design.equalizer import Equalizers, attenuators
from xrverb.dsp.filters.fdn import fdn_response
from xrverb.dsp.units import Array
from xrverb.errors import InputError
from xrverb.fit.analytic.banks import Bank, design_banks
from xrverb.fit.analytic.early import TapGroup, early_taps
from xrverb.fit.analytic.levels import matched_levels
from xrverb.fit.analytic.slopes import late_decay_times_s
from xrverb.fit.analytic.spread import spread
from xrverb.fit.band_decays import BandDecays, band_bank, spectrum_bank
from xrverb.fit.filter_bank import FilterBank
from xrverb.rooms.fitted.fdn import MOST, FittedFdn
from xrverb.rooms.fitted.reverb import BANDS_HZ, MIDDLE_BANDS

_ALLPASS_SHARES = np.array([0.057, 0.109, 0.191, 0.273, 0.370])
"""Of a diffuser's total delay."""
_ALLPASS_GAINS = np.array([0.6, -0.6, 0.6, -0.55, 0.5])
_SHORTEST_S = 0.12
"""A shorter recording is padded, so that clarity has a late part."""
_MOST_FRAMES = 2**19
"""The longest stretch that is matched, which bounds time and memory."""


@dataclass(frozen=True, eq=False)
class Design:
    """A network for a recording at unit energy, with what training needs to carry on from it."""

    network: FittedFdn
    recording: Recording
    """With its onset at LEAD_S, and scaled as the network is."""
    level_db: float
    decay_times_s: Array
    """(2, BANDS_HZ), of the fast bank and the slow one."""
    frames: int
    """How much of the recording was matched."""

    def at_recorded_level(self, network: FittedFdn) -> FittedFdn:
        settings_db = network.feed_filters.settings_db.copy()
        settings_db[:, -1] += self.level_db
        return replace(network, feed_filters=replace(network.feed_filters, settings_db=settings_db))


def design_network(recording: Recording, lines: int, reflections: int, seed: int) -> Design:
    recording, level_db = _at_unit_energy(recording)
    samples, rate, rng = recording.samples, recording.rate, np.random.default_rng(seed)
    octaves = BandDecays.measure(samples[0], band_bank(BANDS_HZ, 1, rate))
    rough_s = float(late_decay_times_s(octaves, 0.08)[:, MIDDLE_BANDS].mean())
    early_s = min(float(np.clip(0.15 * rough_s, 0.085, 0.25)), 0.75 * samples.shape[1] / rate)
    times_s = late_decay_times_s(octaves, early_s)
    thirds = BandDecays.measure(samples[0], spectrum_bank(rate))
    thirds = thirds.first(_cells_to_match(octaves, early_s))
    frames = thirds.energies.shape[1] * thirds.bank.hop

    groups = early_taps(recording, early_s, frames, reflections, rng)
    banks = design_banks(lines, times_s, early_s, rate, rng)
    late = samples[:, int(early_s * rate) : frames]
    bank_gains = [spread(np.ones(len(bank.feedback)), late, recording, rng) for bank in banks]
    channel_filters = _channel_filters(recording, frames, octaves.bank)
    network = _assembled(groups, banks, times_s, np.concatenate(bank_gains).T, channel_filters)
    sounds = [*(group.sound for group in groups), late[0] / 2**0.5, late[0] / 2**0.5]
    network = matched_levels(network, sounds, thirds)
    if recording.ambisonic:
        network = _aimed(network, recording)
    return Design(network, recording, level_db, times_s, frames)


def _at_unit_energy(recording: Recording) -> tuple[Recording, float]:
    """What is to be matched, and the level that was taken from it."""
    rate = recording.rate
    kept = channel_count(HIGHEST_PLAYED_ORDER) if recording.ambisonic else None
    samples = recording.aligned()[:kept]
    if len(samples) > MOST["outputs"]:
        raise InputError(
            f"{recording.name} has {len(samples)} channels of unknown direction; the limit is "
            f"{MOST['outputs']}. Keep fewer, or give their positions with --array."
        )
    size = np.linalg.norm(samples[0])
    missing = max(int(_SHORTEST_S * rate) - samples.shape[1], 0)
    samples = np.pad(samples / size, ((0, 0), (0, missing)))
    scaled = replace(recording, samples=samples, onset_frame=int(LEAD_S * rate), capsules=None)
    return scaled, float(20 * np.log10(size))


def _cells_to_match(octaves: BandDecays, early_s: float) -> int:
    """Until every octave has met its noise, or has fallen by 55 dB."""
    curves = octaves.curves
    heard = (curves > 3e-6 * curves[:, :1]).sum(1).max()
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


def _channel_filters(recording: Recording, frames: int, octaves: FilterBank) -> Equalizers:
    """Each channel's colour beside the first. Its level in the spatial band is in the gains."""
    samples, rate = recording.samples[:, :frames], recording.rate
    if len(samples) == 1:
        return Equalizers.flat(np.zeros(1), rate)
    energies = np.stack([octaves.energies(channel).sum(1) for channel in samples]).astype(float)
    middle = (band_pass(samples, rate, *recording.spatial_band_hz) ** 2).sum(1, keepdims=True)
    levels_db = decibels(energies + 1e-30) - decibels(middle + 1e-30)
    gains_db = np.clip(levels_db - levels_db[0], -40, 20)
    gains_db = np.pad(gains_db, ((0, 0), (0, len(BANDS_HZ) - gains_db.shape[1])), "edge")
    return Equalizers.design(BANDS_HZ, gains_db, rate)


def _aimed(network: FittedFdn, recording: Recording) -> FittedFdn:
    """Correct the direct tap for the channels' equalisers, so that it points as recorded."""
    rate = network.sample_rate

    def pointing(response: Array) -> Array:
        direct = spatial_parts(response, rate, recording.spatial_band_hz)[0]
        return direct @ direct[0] / (direct[0] @ direct[0] + 1e-300)

    gains = network.tap_gains.copy()
    gains[0] = gains[0, 0]
    probe = fdn_response(replace(network, tap_gains=gains).at_rate(rate), rate // 100).T
    gains[0] *= pointing(recording.samples) / np.maximum(pointing(probe), 0.1)
    return replace(network, tap_gains=gains)
