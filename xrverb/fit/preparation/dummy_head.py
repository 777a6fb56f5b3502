"""Gives a dummy head's recording an Ambisonic field that makes the same sound at the ears.

In each short frame, the ears' levels and cross-spectrum are explained as a mixture of plane waves
on the default head. The field is drawn from that mixture, on condition that it decodes to the two
recorded signals. Two ears tell only the angle from the median plane: the direct sound is taken to
be in front and level, and the rest is spread round its cone of confusion.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import nnls
from scipy.signal import ShortTimeFFT

from xrverb.acoustics.measures.decay import LEAD_S
from xrverb.acoustics.measures.onset import from_onset, onset_frame
from xrverb.acoustics.recordings.recording import Recording
from xrverb.ambisonics.harmonics import harmonics
from xrverb.dsp.units import Array
from xrverb.fit.preparation.spectra import equalized, octave_smoothed, smooth_power
from xrverb.head.bank import BUS_ORDER
from xrverb.head.cues import RATE
from xrverb.head.head_file import load_head
from xrverb.head.poles import responses

_HOP_S = 0.0027
_EARLY_S = 0.08
"""Until then a frame has one place on each cone, so that an echo stays a plane wave."""
_JUDGED_HZ, _HIGHEST_HEAD_HZ = (300.0, 6000.0), 18_000.0
_DEEPEST_COLOUR = 0.01
_CONES, _TURNS = 41, 8
_LEFTWARD = np.linspace(-1, 1, _CONES) * (1 - 1 / _CONES)
"""Equal steps along the ears' axis cut a sphere into equal areas."""
_ROUND = np.exp(2j * np.pi * np.arange(_TURNS) / _TURNS) * np.sqrt(1 - _LEFTWARD[:, None] ** 2)
_DIRECTIONS = np.stack(np.broadcast_arrays(_ROUND.real, _LEFTWARD[:, None], _ROUND.imag), -1)
"""(cones, turns, 3). The first turn is in front and level."""
_ALL_ROUND = np.full(_TURNS, 1 / _TURNS)
_WAVES = harmonics(_DIRECTIONS.reshape(-1, 3), BUS_ORDER).reshape(_CONES, _TURNS, -1)
_DOUBT = 0.15
"""The share of each frame that may come from anywhere, since no two heads are alike."""
_REGULARISATION = 0.003
_WHOLE, _EVENNESS = 5.0, 0.05
"""The weights of a mixture's adding up to one, and of its being even where cones sound alike."""
_LEAST_SHARE = 1e-3
_DIRECT_FRAMES = 2


def as_ambisonics(recording: Recording) -> Recording:
    """From the left and the right ear. The omnidirectional channel keeps their diffuse colour."""
    rate, hop = recording.rate, round(_HOP_S * recording.rate)
    near = int(np.abs(recording.aligned()[:, : rate // 250]).max(1).argmax())
    onset = onset_frame(recording.samples[near], rate)
    lead = hop - int(LEAD_S * rate)  # the direct sound is in the middle of frame 1
    ears = np.pad(from_onset(recording.samples, rate, onset), ((0, 0), (lead, 0)))
    # Frames so short would let a strong band leak into a weak one, so the colour is taken off.
    colour = np.sqrt(smooth_power(ears, rate).mean(0))
    colour = np.maximum(colour, _DEEPEST_COLOUR * colour.max())
    ambix = equalized(_field(equalized(ears, 1 / colour, rate), near, hop, rate), colour, rate)
    ambix = np.pad(ambix, ((0, 0), (onset, 0)))[:, hop:]
    return replace(recording, samples=ambix, ambisonic=True, binaural=False, onset_frame=onset)


def _field(samples: Array, near: int, hop: int, rate: int) -> Array:
    """AmbiX (channels, frames) from (2, frames). The direct sound is that of the ear `near`."""
    stft = ShortTimeFFT(np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop)), hop, rate)
    ears = stft.stft(samples).transpose(2, 0, 1)
    direct_cues, decoder = _default_head(np.minimum(stft.f, _HIGHEST_HEAD_HZ))
    room_cues = _cues(np.tensordot(_WAVES, decoder, 1)).mean(1)
    judged = (stft.f > _JUDGED_HZ[0]) & (stft.f < min(_JUDGED_HZ[1], 0.45 * rate))
    weights = judged / np.sqrt(stft.f + 1)  # each octave counts alike

    heard = _cues(ears[:_DIRECT_FRAMES]).sum(0)
    cone = (_relative(direct_cues, weights) @ _relative(heard, weights)).argmax()
    # The head's gain in that direction comes back when the room is played.
    both, own, gain = octave_smoothed(
        np.stack([heard[0], heard[0] + (1 - 2 * near) * heard[1], direct_cues[cone, 0]])
    )
    direct = ears[:_DIRECT_FRAMES, near] * np.sqrt(2 * both / own / gain)
    field = [np.outer(_WAVES[cone, 0], frame).astype(np.complex64) for frame in direct]

    room, rng = ears[_DIRECT_FRAMES:], np.random.default_rng(0)
    early = min(round(_EARLY_S * rate / hop), len(room))
    for index, mixture in enumerate(_mixtures(_cues(room), early, room_cues, weights)):
        turns = np.eye(_TURNS)[(index + 1) % _TURNS] if index < early else _ALL_ROUND
        shares = (1 - _DOUBT) * np.outer(mixture, turns) + _DOUBT / (_CONES * _TURNS)
        field.append(_drawn(room[index], shares, decoder, rng))
    return np.array([stft.istft(x, k1=samples.shape[1]) for x in np.stack(field, -1)])


def _default_head(hz: Array) -> tuple[Array, Array]:
    """The cues of direct sound (cones, 4, hz), and the decoder (channels, 2, hz) for the room's.

    Both are without the colour and the phase that all directions share.
    """
    head = load_head()
    decoder = responses(head.decoder_poles, head.decoder_gains, hz, RATE)
    diffuse = octave_smoothed((np.abs(np.tensordot(_WAVES, decoder, 1)) ** 2).mean((0, 1, 2)))
    shared = np.sqrt(diffuse) * np.exp(1j * np.angle(decoder[0].mean(0)))
    return _cues(head.spectra(_DIRECTIONS[:, 0], hz)) / diffuse, decoder / shared


def _cues(ears: Array) -> Array:
    """(..., 4, bins) from (..., 2, bins): the powers' sum and difference, and the cross term."""
    left, right = ears[..., 0, :], ears[..., 1, :]
    first, second, cross = np.abs(left) ** 2, np.abs(right) ** 2, 2 * left * right.conj()
    return np.stack([first + second, first - second, cross.real, cross.imag], -2)


def _mixtures(heard: Array, early: int, atoms: Array, weights: Array) -> Array:
    """(frames, cones): one for each of the `early` frames, and then one as the time doubles.

    One frame's mixture is noisy, and would come out too wide. So the early ones are scaled until
    they add up to the mixture of all those frames together.
    """
    own = np.array([_mixture(frame, atoms, weights) for frame in heard[:early]]) + _LEAST_SHARE
    wanted = _mixture(heard[:early].sum(0), atoms, weights) + _LEAST_SHARE
    energies = heard[:early, 0] @ weights**2 + 1e-300
    for _ in range(30):
        own *= wanted / np.average(own, 0, energies)
        own /= own.sum(1, keepdims=True)
    mixtures = np.pad(own, ((0, len(heard) - early), (0, 0)))
    for first in early * 2 ** np.arange(int(np.ceil(np.log2(len(heard) / early)))):
        mixtures[first : 2 * first] = _mixture(heard[first : 2 * first].sum(0), atoms, weights)
    return mixtures


def _relative(cues: Array, weights: Array) -> Array:
    """(..., values): the interaural cues (..., 4, bins) over the power, weighted."""
    relative = cues[..., 1:, :] / octave_smoothed(cues[..., :1, :]) * weights
    return relative[..., weights > 0].reshape(*cues.shape[:-2], -1) / np.linalg.norm(weights)


def _mixture(heard: Array, atoms: Array, weights: Array) -> Array:
    """The shares of the energy (cones,) that best give cues (4, bins), from (cones, 4, bins)."""
    system = [_relative(atoms, weights).T, np.full(_CONES, _WHOLE), _EVENNESS * np.eye(_CONES)]
    wanted = np.r_[_relative(heard, weights), _WHOLE, np.zeros(_CONES)]
    shares = nnls(np.vstack(system), wanted, maxiter=50 * _CONES)[0] + 1e-12
    return shares / shares.sum()


def _drawn(ears: Array, shares: Array, decoder: Array, rng: np.random.Generator) -> Array:
    """AmbiX (channels, bins) that decodes to `ears` (2, bins), from plane waves in `shares`.

    It is a Gaussian draw with their covariance, conditioned on the ears.
    """
    waves = _WAVES.reshape(shares.size, -1)
    covariance = (waves.T * shares.ravel()) @ waves
    powers, axes = np.linalg.eigh(covariance)
    to_ears = decoder.transpose(2, 1, 0)
    crossed = covariance @ to_ears.conj().swapaxes(1, 2)
    at_ears = to_ears @ crossed
    expected = np.trace(at_ears, axis1=1, axis2=2).real
    inverse = np.linalg.inv(at_ears + _REGULARISATION * expected[:, None, None] * np.eye(2))
    # Overlapping frames of random phase add up to half their power.
    size = np.sqrt(2 * (np.abs(ears) ** 2).sum(0) / expected)
    phases = np.exp(2j * np.pi * rng.random((len(powers), len(size))))
    noise = (size * (axes * np.sqrt(np.maximum(powers, 0)) @ axes.T @ phases)).T[..., None]
    drawn = noise + crossed @ (inverse @ (ears.T[..., None] - to_ears @ noise))
    return drawn[..., 0].T.astype(np.complex64)
