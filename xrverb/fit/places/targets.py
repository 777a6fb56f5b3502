"""From a survey to what each of the room's networks is fitted to."""

from dataclasses import replace

import numpy as np

from xrverb.acoustics.measures.binaural import COVARIANCE_HZ
from xrverb.acoustics.measures.decay import LEAD_S
from xrverb.acoustics.measures.iso3382 import DIRECT_S
from xrverb.acoustics.measures.spatial import spatial_parts
from xrverb.ambisonics.conventions import order_of
from xrverb.ambisonics.harmonics import harmonics
from xrverb.dsp.design.equalizer import magnitude_db
from xrverb.dsp.units import Array
from xrverb.fit.analytic.early import pulse_gains
from xrverb.fit.filter_bank import FilterBank
from xrverb.fit.places.envelope import Envelope
from xrverb.fit.places.survey import Survey
from xrverb.fit.target import Expected, Target, at_unit_energy, channel_colours_db
from xrverb.rooms.fitted.images import FittedImages
from xrverb.rooms.fitted.reverb import BANDS_HZ, THIRDS_HZ
from xrverb.rooms.fitted.specular import specular_paths

_COLOUR_DOUBT_DB = 2.0
_EARLY_S = 0.08
_LENGTH_RANGE_S = (0.3, 11.0)
_FRAME_S = 0.004


def place_target(survey: Survey, index: int) -> Target:
    """One place's recording."""
    place, colour = survey.places[index], survey.colours[index]
    recording, level_db = at_unit_energy(place.recording)
    rate, gains = recording.rate, survey.image_gains[index]
    pulses, directions = specular_paths(survey.images, gains, place.source, place.mic, rate)
    if recording.ambisonic:
        specular = harmonics(directions, order_of(len(recording.samples))).T @ pulses
    else:
        direct = spatial_parts(recording.samples, rate, recording.spatial_band_hz)[0]
        channels = pulse_gains(direct, ambisonic=False)
        specular = np.outer(channels / channels[0], pulses.sum(0))
    return Target(
        recording,
        level_db,
        specular,
        np.abs(pulses[1:]).argmax(1),
        colour.gains_db - level_db,
        _COLOUR_DOUBT_DB,
        colour.recorded,
        channel_colours_db(recording),
        place.balance.has_direct,
    )


def field_target(survey: Survey, seed: int) -> Target:
    """The expected field, after a direct sound from the survey's distance. It has no images.

    They differ from place to place, but the direct sound always meets the same start of the field.
    """
    first = survey.places[0].recording
    channels, rate = 4 if first.ambisonic else 1, first.rate
    frames = int(np.clip(survey.envelope.longest_s, *_LENGTH_RANGE_S) * rate)
    samples = _noise(survey.envelope, channels, frames, rate, np.random.default_rng(seed))
    channels_db = np.zeros((1, len(BANDS_HZ)))
    if (covariances := survey.covariances) is not None:
        low_hz, high_hz = first.spatial_band_hz
        within = (low_hz <= COVARIANCE_HZ) * (high_hz >= COVARIANCE_HZ) * COVARIANCE_HZ + 1e-9
        mixes = np.linalg.cholesky(np.average(covariances, 1, within) + 1e-12 * np.eye(4))
        parts = np.split(samples, [int((LEAD_S + _EARLY_S) * rate)], 1)
        samples = np.hstack([mix @ part for mix, part in zip(mixes, parts, strict=True)])
        each = (replace(x.recording, samples=x.recording.samples[:4]) for x in survey.places)
        channels_db = np.mean([channel_colours_db(recording) for recording in each], 0)
    source, none = [survey.levels.distance_m, 0, 0], FittedImages.none()
    direct = specular_paths(none, none.gains, source, np.zeros(3), rate)[0]
    samples[0, : direct.shape[1]] += direct[0]
    drawn, level_db = at_unit_energy(
        replace(first, samples=samples, onset_frame=int(LEAD_S * rate))
    )
    return Target(
        drawn,
        level_db,
        np.eye(channels, 1) * direct,
        np.zeros(0, int),
        np.full(len(THIRDS_HZ), -level_db),
        0.0,
        np.ones(len(THIRDS_HZ), bool),
        channels_db,
        True,
        Expected(
            lambda bank: _expected_energies(survey.envelope, direct[0], bank, frames, rate),
            covariances,
            [at_unit_energy(place.recording)[0].samples[:4] for place in survey.places],
        ),
    )


def _noise(
    envelope: Envelope, channels: int, frames: int, rate: int, rng: np.random.Generator
) -> Array:
    """Uncorrelated channels (channels, frames) with the envelope, from the direct sound's end."""
    from scipy.signal import istft, stft

    width = 2 * round(_FRAME_S * rate / 2)
    hz, times_s, cells = stft(rng.standard_normal((channels, frames)), rate, nperseg=width)
    cells *= np.sqrt(envelope.power(np.maximum(hz, 20), times_s - LEAD_S) / rate)
    samples = istft(cells, rate, nperseg=width)[1][:, :frames]
    return samples * (np.arange(frames) > (LEAD_S + DIRECT_S) * rate)


def _expected_energies(
    envelope: Envelope, direct: Array, bank: FilterBank, frames: int, rate: int
) -> Array:
    """(bands, cells): the mean of what the bank would measure."""
    edges_hz = np.geomspace(5, rate / 2, 400)
    hz, cells = np.sqrt(edges_hz[1:] * edges_hz[:-1]), frames // bank.hop
    passed = 10 ** (magnitude_db(bank.sos, hz, rate) / 10) * np.diff(edges_hz)
    times_s = (np.arange(cells) + 0.5) / bank.cell_rate - LEAD_S
    power = passed / passed.sum(1, keepdims=True) @ envelope.power(hz, times_s)
    power /= bank.cell_rate
    ringing = bank.energies(np.eye(1, rate // 4, bank.hop // 2)[0])
    field = [np.convolve(*pair)[:cells] for pair in zip(power, ringing, strict=True)]
    return field + bank.energies(np.pad(direct, (0, frames - len(direct))))
