"""Average the responses of repeated sweeps, leaving out what only one of them holds.

A bang or a voice spoils a small part of a response's spectrogram. There its repeat gets little
weight. Everywhere else the weights are equal, so the steady noise falls as in a plain mean.
"""

import numpy as np
from scipy.ndimage import uniform_filter
from scipy.signal import istft, stft

from xrverb.dsp.units import Array

_WINDOW_S = 0.02
_SMOOTHING = (3, 5)  # bins and half windows
_TOLERANCE = 3.0  # how far chance takes one repeat's smoothed error above the least
_ROOM_VARIATION = 0.1  # the share of its power by which moving air may change a response


def combine(responses: list[Array], rate: int) -> Array:
    """One response (frames,) from several that are aligned."""
    if len(responses) == 1:
        return responses[0]
    width = 2 * round(_WINDOW_S * rate / 2)
    scale = max(np.abs(response).max() for response in responses) + 1e-300
    spectra = [stft((x / scale).astype(np.float32), nperseg=width)[2] for x in responses]
    errors, least = _errors_of_pair(*spectra) if len(spectra) == 2 else _errors(spectra)
    allowed = _TOLERANCE * least + 1e-20
    weights = [(allowed / np.maximum(error, allowed)) ** 2 for error in errors]
    mean = sum(map(np.multiply, weights, spectra)) / sum(weights)
    return scale * istft(mean, nperseg=width)[1][: len(responses[0])].astype(float)


def _power(spectrum: Array) -> Array:
    return np.maximum(uniform_filter(np.abs(spectrum).astype(float) ** 2, _SMOOTHING), 0)


def _errors(spectra: list[Array]) -> tuple[list[Array], Array]:
    """Each repeat's distance from the nearest of its neighbours in the take, and the least."""
    errors = [np.full(spectra[0].shape, np.inf, np.float32) for _ in spectra]
    for later in range(len(spectra)):
        for earlier in range(max(later - 4, 0), later):
            distance = _power(spectra[later] - spectra[earlier])
            for error in (errors[later], errors[earlier]):
                np.minimum(error, distance, out=error, casting="same_kind")
    return errors, np.min(errors, axis=0)


def _errors_of_pair(first: Array, second: Array) -> tuple[list[Array], Array]:
    """Two cannot vote, but noise adds power: the louder one is blamed for their difference."""
    powers = [_power(first), _power(second)]
    quieter, distance = np.minimum(*powers), _power(first - second)
    # A long stray sound raises their usual difference, but not the quieter one's noise.
    steady = np.quantile([distance, 3 * quieter], 0.3, axis=2, keepdims=True).min(axis=0)
    errors = [np.where(power > quieter, distance, 0) for power in powers]
    return errors, steady + _ROOM_VARIATION * quieter
