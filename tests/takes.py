"""Recordings of sweeps, made by convolution and spoilt in known ways."""

import numpy as np
import soundfile
from scipy.signal import chirp, fftconvolve, resample_poly
from scipy.special import i0


def foreign_sweep(seconds, rate, low_hz=20, high_hz=20_000, repeats=1, gap_s=2.0, **options):
    """scipy's sweep, with abrupt ends, as another program might write it."""
    times_s = np.arange(round(seconds * rate)) / rate
    options = {"method": "logarithmic", "phi": -90} | options
    sweep = 0.5 * chirp(times_s, low_hz, seconds, high_hz, **options)
    return np.tile(np.pad(sweep, (0, round(gap_s * rate))), repeats)


def distorted(played, share):
    """With a second and a third harmonic of `share` together. Both are kept from aliasing."""
    peak = np.abs(played).max()
    x = resample_poly(played / peak, 3, 1)
    added = share / np.sqrt(2) * (2 * x**2 + 4 * x**3 - 3 * x)
    return played + peak * resample_poly(added, 1, 3)


def drifted(samples, ppm):
    """(frames,) as a clock that is so much faster records them, by a windowed sinc."""
    places = np.arange(len(samples)) / (1 + ppm * 1e-6)
    whole, padded, out = places.astype(int), np.pad(samples, (32, 32 + len(samples) // 999)), 0
    shares = np.linspace(0, 1, 4097)
    nearest = np.round((places - whole) * 4096).astype(int)
    for tap in range(-31, 33):
        kernel = np.sinc(tap - shares) * i0(8 * np.sqrt(1 - ((tap - shares) / 32) ** 2)) / i0(8)
        out = out + padded[whole + tap + 32] * kernel[nearest]
    return out


def recorded(played, response, rate, noise_db=-80.0, lead_s=1.0, peak=0.3, seed=0):
    """A take (frames, channels) through a response of as many channels, and the gain it has."""
    take = fftconvolve(np.pad(played, (round(lead_s * rate), 0))[:, None], response, axes=0)
    gain = peak / np.abs(take).max()
    noise = np.random.default_rng(seed).normal(0, 10 ** (noise_db / 20), take.shape)
    return gain * take + noise, gain


def with_automatic_gain(take, rate, release_s=1.0):
    """A gain that drops at once to hold the level under a tenth of the peak, and creeps back."""
    width = rate // 100
    blocks = np.abs(take[: len(take) // width * width, 0]).reshape(-1, width).max(axis=1)
    ceiling, held = blocks.max() / 10, []
    for level in blocks:
        held.append(max(level, ceiling, held[-1] * np.exp(-0.01 / release_s) if held else 0))
    gains = np.interp(
        np.arange(len(take)), np.arange(len(held)) * width, 5 * ceiling / np.array(held)
    )
    return take * gains[:, None]


def written(path, samples, rate, subtype="FLOAT", comment=""):
    channels = 1 if samples.ndim == 1 else samples.shape[1]
    with soundfile.SoundFile(path, "w", rate, channels, subtype) as file:
        if comment:
            file.comment = comment
        file.write(samples)
    return path


def measured(cli, folder, take, played, rate, *words, played_rate=None, **file_options):
    """What `xrverb measure` says. It writes response.wav in the folder."""
    written(folder / "take.wav", take, rate, **file_options)
    written(folder / "played.wav", played, played_rate or rate)
    files = folder / "take.wav", "--played", folder / "played.wav", "-o", folder / "response.wav"
    return cli("measure", *files, *words)


def response_in(folder):
    return soundfile.read(folder / "response.wav", always_2d=True)[0]


def error_db(found, wanted, rate, low_hz=100, high_hz=None):
    """Of the waveforms (frames, channels) in a band, once one delay is taken from all channels."""
    size = 2 ** int(np.log2(len(found) + len(wanted)) + 1)
    hz = np.fft.rfftfreq(size, 1 / rate)
    band = (hz > low_hz) & (hz < (high_hz or rate / 3))
    ours, true = (np.fft.rfft(x, size, axis=0) * band[:, None] for x in (found, wanted))
    cross = ours[:, 0] * true[:, 0].conj()
    whole = (np.fft.irfft(cross).argmax() + size // 2) % size - size // 2
    omega = 2 * np.pi * hz / rate
    rest = np.angle(cross * np.exp(1j * omega * whole)) * np.abs(cross)
    delay = whole - (omega @ rest) / (omega**2 @ np.abs(cross))
    left = ours * np.exp(1j * omega * delay)[:, None] - true
    return 20 * np.log10(np.linalg.norm(left) / np.linalg.norm(true))
