"""Sets the feeds' equalisers, so that the network's energy follows the recording's in time."""

from dataclasses import replace

import numpy as np

from xrverb.acoustics.measures.decay import decibels, schroeder_integral
from xrverb.dsp.design.equalizer import Equalizers
from xrverb.dsp.filters.fdn import fdn_response
from xrverb.dsp.units import Array
from xrverb.fit.band_decays import BandDecays, widening_cells
from xrverb.rooms.fitted.fdn import FittedFdn
from xrverb.rooms.fitted.reverb import THIRDS_HZ, feed_equalizers

_RENDERS, _UPDATES = 4, 12
_FURTHEST_DB = 15.0
"""From the first guess. A feed that the others hide would otherwise drift without limit."""


def matched_levels(network: FittedFdn, sounds: list[Array], wanted: BandDecays) -> FittedFdn:
    """Match the first channel's third octaves. Each feed starts as one of `sounds` (frames,).

    The feeds' energies nearly add, which gives cheap updates. Rendering again corrects for their
    interference, and for what the equalisers could not follow.
    """
    bank, figures = wanted.bank, _Figures(wanted)
    frames = wanted.energies.shape[1] * bank.hop
    gains_db = first_db = _first_gains_db(_feed_responses(network, frames), sounds, wanted)
    for _ in range(_RENDERS):
        responses = _feed_responses(_with_gains(network, gains_db), frames)
        parts = figures.of(np.stack([bank.energies(part) for part in responses]).astype(float))
        parts *= figures.of(bank.energies(responses.sum(0))) / (parts.sum(0) + 1e-300)
        gains_db = gains_db + figures.change_db(parts, gains_db - first_db)
        gains_db = np.clip(gains_db, first_db - _FURTHEST_DB, first_db + _FURTHEST_DB)
    return _with_gains(network, gains_db)


class _Figures:
    """What is matched in each band: the energy in each span of time, then all that is left."""

    def __init__(self, wanted: BandDecays) -> None:
        bank, cells = wanted.bank, wanted.energies.shape[1]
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

    def change_db(self, parts: Array, drift_db: Array) -> Array:
        """Each feed takes the mean error of the figures, weighted by its own share of them."""
        change_db = np.zeros_like(drift_db)
        for _ in range(_UPDATES):
            scaled = parts * 10 ** (change_db[..., None] / 10)
            total = scaled.sum(0) + self.noise + 1e-300
            shares = self.weights * scaled / total
            miss_db = np.clip(decibels(self.wanted / total), -10, 10)
            pull_db = 0.03 * (drift_db + change_db)
            change_db += ((shares * miss_db).sum(-1) - pull_db) / (shares.sum(-1) + 0.1)
        return change_db


def _first_gains_db(responses: Array, sounds: list[Array], wanted: BandDecays) -> Array:
    """Gains (feeds, bands) that give each flat feed the spectrum of the sound it stands for."""
    bank, totals = wanted.bank, wanted.curves[:, 0]
    ringing = 250 * bank.hop
    aims, got = (
        np.stack([bank.energies(np.pad(part, (0, ringing))).sum(1) for part in parts]).astype(float)
        for parts in (sounds, responses)
    )
    # Cutting the response into parts spills energy into bands that have none.
    aims = np.maximum(aims * totals / (aims.sum(0) + 1e-300), 1e-7 * totals)
    return decibels(aims / np.maximum(got, 0.01 * got[0]))


def _with_gains(network: FittedFdn, gains_db: Array) -> FittedFdn:
    """`gains_db` is (feeds, bands) for the lowest bands of THIRDS_HZ."""
    gains_db = np.pad(gains_db, ((0, 0), (0, len(THIRDS_HZ) - gains_db.shape[1])), "edge")
    return replace(network, feed_filters=feed_equalizers(gains_db, network.sample_rate))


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
