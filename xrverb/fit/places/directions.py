"""Where the residual field comes from, by band: the mean over the places, without their chance."""

from collections.abc import Sequence

import numpy as np

from xrverb.acoustics.measures.binaural import COVARIANCE_HZ, EarMeter
from xrverb.acoustics.measures.decay import LEAD_S
from xrverb.dsp.units import Array
from xrverb.fit.places.colour import Colour
from xrverb.fit.places.place import Place
from xrverb.rooms.fitted.reverb import THIRDS_HZ

_AFTER_DIRECT_S = 0.004
_LEAST_RESIDUAL = 0.3
"""Of each channel's energy. The images may claim more than was recorded."""
_SMOOTHING_OCTAVES = 0.7


def field_covariances(
    places: Sequence[Place], speculars: Sequence[Array], colours: Sequence[Colour]
) -> Array:
    """(early and late, COVARIANCE_HZ, 4, 4), with W at 1. `speculars` are first-order AmbiX.

    Each axis has its power by band, and the correlations are the same in all bands. Where the early
    sound comes from in plan turns with the source, so few places say little of that.
    """
    mean = np.mean([_residual(*each) for each in zip(places, speculars, colours, strict=True)], 0)
    powers = np.einsum("pbcc->pbc", mean) + 1e-12
    correlations = (mean / np.sqrt(powers[..., None] * powers[..., None, :])).mean(1, keepdims=True)
    shared = (len(places) - 1) / (len(places) + 3)
    correlations[0] = shared * correlations[0] + (1 - shared) * np.eye(4)
    level = powers[0, :, 1::2].mean(1, keepdims=True)
    powers[0, :, 1::2] = shared * powers[0, :, 1::2] + (1 - shared) * level

    octaves = np.log2(COVARIANCE_HZ)
    width = _SMOOTHING_OCTAVES / len(places) ** 0.25
    near = np.exp(-0.5 * ((octaves[:, None] - octaves) / width) ** 2)
    sizes = np.exp(near / near.sum(1, keepdims=True) @ np.log(powers / powers[..., :1]) / 2)
    return correlations * sizes[..., None] * sizes[..., None, :]


def _residual(place: Place, specular: Array, colour: Colour) -> Array:
    """One place's covariances after its direct sound and less its images, over their trace."""
    rate, samples = place.recording.rate, place.recording.aligned()[:4]
    meter = EarMeter(rate, samples.shape[1])
    heard, known = (
        meter.covariances(
            meter.cross_spectra(x * (np.arange(x.shape[1]) > (LEAD_S + _AFTER_DIRECT_S) * rate))
        ).real
        for x in (samples, specular)
    )
    gains = 10 ** (np.interp(np.log(COVARIANCE_HZ), np.log(THIRDS_HZ), colour.gains_db) / 10)
    known = known * gains[:, None, None]
    claimed = (np.einsum("pbcc->pbc", known) / (np.einsum("pbcc->pbc", heard) + 1e-300)).max(-1)
    residual = heard - known / np.maximum(claimed / (1 - _LEAST_RESIDUAL), 1)[..., None, None]
    return residual / (np.einsum("pbcc->pb", residual)[..., None, None] + 1e-300)
