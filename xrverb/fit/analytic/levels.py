"""Sets the feeds' equalisers, so that the network's energy follows the recording's in time."""

from dataclasses import replace

import numpy as np

from xrverb.acoustics.measures.decay import decibels, schroeder_integral
from xrverb.dsp.design.equalizer import Equalizers
from xrverb.dsp.filters.fdn import fdn_response
from xrverb.dsp.units import Array
from xrverb.fit.band_decays import BandDecays, widening_cells
from xrverb.fit.target import Target, colour_smoothing
from xrverb.rooms.fitted.fdn import FittedFdn
from xrverb.rooms.fitted.reverb import THIRDS_HZ, feed_equalizers
from xrverb.rooms.fitted.specular import highpass_sos

_RENDERS, _UPDATES = 4, 12
_LEAST_RESIDUAL = 0.05
_FURTHEST_DB = 15.0
"""From the first guess. A feed that the others hide would otherwise drift without limit."""


def matched_levels(
    network: FittedFdn, sounds: list[Array], target: Target, wanted: BandDecays
) -> tuple[FittedFdn, Equalizers]:
    """The network and the colour that match the first channel's third octaves.

    Each feed starts as one of `sounds` (frames,). The specular sound counts as one more feed, whose
    equaliser is the colour. The feeds' energies nearly add, which gives cheap updates. Rendering
    again corrects for their interference, and for what the equalisers could not follow.
    """
    from scipy.signal import sosfilt

    bank, figures, rate = wanted.bank, _Figures(wanted), network.sample_rate
    frames, bands = wanted.energies.shape[1] * bank.hop, len(wanted.energies)
    specular = np.pad(target.specular[0], (0, frames))[None, :frames]
    flat = np.vstack([specular, sosfilt(highpass_sos(rate), _feed_responses(network, frames))])
    flat += 1e-100  # keeps the filters out of denormal numbers
    gains_db = _first_gains_db(flat, sounds, target.colour_db[:bands], wanted)
    furthest_db = np.append(target.colour_doubt_db, np.full(len(sounds), _FURTHEST_DB))[:, None]
    first_db = gains_db
    for _ in range(_RENDERS):
        filters = feed_equalizers(_padded(gains_db), rate).sos()
        responses = np.stack([sosfilt(*pair) for pair in zip(filters, flat, strict=True)])
        parts = figures.of(np.stack([bank.energies(part) for part in responses]).astype(float))
        parts *= figures.of(bank.energies(responses.sum(0))) / (parts.sum(0) + 1e-300)
        gains_db = gains_db + figures.change_db(parts, gains_db - first_db, furthest_db)

    colour = feed_equalizers(_padded(gains_db[:1]), rate)
    # In a band that was not recorded, the room has its neighbours' level beside the direct sound.
    recorded, steps = np.flatnonzero(target.recorded[:bands]), np.arange(len(THIRDS_HZ))
    feeds_db = [np.interp(steps, recorded, x[recorded]) for x in gains_db[1:] - gains_db[0]]
    return replace(network, feed_filters=feed_equalizers(np.array(feeds_db), rate)), colour


class _Figures:
    """What is matched in each band: the energy in each span of time, then all that is left."""

    def __init__(self, wanted: BandDecays) -> None:
        bank, cells = wanted.bank, wanted.energies.shape[1]
        self.smoothing = colour_smoothing(len(wanted.energies))
        self.usable, self.starts = wanted.usable, widening_cells(4, cells, 1.35)[:-1]
        self.wanted = np.hstack([self._spans(wanted.energies), wanted.curves[:, self.starts]])
        noise = self._spans(wanted.noise[:, None])
        self.noise = np.hstack([noise, 0 * noise])
        trusted = wanted.trusted[:, self.starts]
        sure = bank.certainty(np.diff(self.starts, append=cells))
        self.weights = np.hstack([0.5 * sure * trusted, trusted])

    def _spans(self, energies: Array) -> Array:
        return np.add.reduceat(energies * self.usable, self.starts, -1)

    def of(self, energies: Array) -> Array:
        """(..., bands, figures) from (..., bands, cells)."""
        spans = self._spans(energies)
        return np.concatenate([spans, schroeder_integral(spans)], -1)

    def change_db(self, parts: Array, drift_db: Array, furthest_db: Array) -> Array:
        """Each feed takes the mean error of the figures, weighted by its own share of them."""
        change_db = np.zeros_like(drift_db)
        for _ in range(_UPDATES):
            scaled = parts * 10 ** (change_db[..., None] / 10)
            total = scaled.sum(0) + self.noise + 1e-300
            shares = self.weights * scaled / total
            miss_db = np.clip(decibels(self.wanted / total), -10, 10)
            pull_db = 0.03 * (drift_db + change_db)
            change_db += ((shares * miss_db).sum(-1) - pull_db) / (shares.sum(-1) + 0.1)
            moved_db = np.clip(drift_db + change_db, -furthest_db, furthest_db)
            moved_db[0] = self.smoothing @ moved_db[0]
            change_db = moved_db - drift_db
        return change_db


def _first_gains_db(
    responses: Array, sounds: list[Array], colour_db: Array, wanted: BandDecays
) -> Array:
    """The colour, then gains that give each flat feed the spectrum of the sound it stands for."""
    bank, totals = wanted.bank, wanted.curves[:, 0]
    ringing = 250 * bank.hop
    aims, got = (
        np.stack([bank.energies(np.pad(part, (0, ringing))).sum(1) for part in parts]).astype(float)
        for parts in (sounds, responses)
    )
    # Cutting the response into parts spills energy into bands that have none.
    left = np.maximum(totals - got[0] * 10 ** (colour_db / 10), _LEAST_RESIDUAL * totals)
    aims = np.maximum(aims * left / (aims.sum(0) + 1e-300), 1e-7 * totals)
    flat = bank.energies(np.eye(1, ringing)[0]).sum(1)
    return np.vstack([colour_db, decibels(aims / np.maximum(got[1:], 0.01 * flat))])


def _padded(gains_db: Array) -> Array:
    """For all of THIRDS_HZ, from (feeds, the lowest bands)."""
    return np.pad(gains_db, ((0, 0), (0, len(THIRDS_HZ) - gains_db.shape[1])), "edge")


def _feed_responses(network: FittedFdn, frames: int) -> Array:
    """Each feed's share (feeds, frames) of the first channel."""
    first = replace(
        network,
        tap_gains=network.tap_gains[:, :1],
        output_gains=network.output_gains[:1],
        output_filters=Equalizers.flat(np.zeros(1), network.sample_rate),
    )
    whole = first.at_rate(network.sample_rate)
    alone = (whole.tap_gains * (whole.tap_feeds == feed) for feed in range(len(whole.feed_sos)))
    return np.stack([fdn_response(replace(whole, tap_gains=x), frames)[:, 0] for x in alone])
