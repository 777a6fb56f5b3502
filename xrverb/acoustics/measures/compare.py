"""How far a model's response lies from a recording, in units that say whether it can be heard."""

from dataclasses import dataclass, fields

import numpy as np

from xrverb.acoustics.measures import spatial
from xrverb.acoustics.measures.bands import (
    octave_centres_hz,
    split_bands,
    third_octave_centres_hz,
)
from xrverb.acoustics.measures.binaural import ear_errors_jnd
from xrverb.acoustics.measures.decay import (
    LEAD_S,
    decay_range,
    decibels,
    energy_decay,
    schroeder_integral,
)
from xrverb.acoustics.measures.density import (
    EARLY_S,
    echo_density,
    ringing,
    texture_end_frame,
)
from xrverb.acoustics.measures.iso3382 import NEEDED_RANGE_DB, band_measures
from xrverb.acoustics.recordings.recording import Recording
from xrverb.dsp.units import Array
from xrverb.errors import InputError

# Just-noticeable differences (ISO 3382-1, table A.1). Those of the decay times are fractions.
JND = {
    "t30_s": 0.05,
    "t20_s": 0.05,
    "edt_s": 0.05,
    "c80_db": 1.0,
    "d50": 0.05,
    "centre_time_s": 0.01,
    "level_db": 1.0,
}
_RELATIVE = ("t30_s", "t20_s", "edt_s")
_WILD_JND = 10.0
MISSING_JND = 99.0  # the error of a measure that the recording has and the model lacks


@dataclass(frozen=True)
class Comparison:
    """Errors of a model. Those of direction are None where directions are unknown."""

    errors_jnd: dict[tuple[int, str, float], float]  # (channel, measure, band in Hz): signed
    hidden_by_noise: int  # how many more there would be, had the recording enough decay range
    spectrum_error_db: float  # mean over third octaves; NaN if noise hides them all
    decay_error_db: float  # the same, over the first 30 dB of each energy decay
    echo_density_error: float
    extra_ringing: float  # the model's strongest repeat less the recording's
    direction_error_deg: float | None = None
    early_covariance_error: float | None = None  # first order; Frobenius norm, relative
    late_covariance_error: float | None = None
    diffuseness_error: float | None = None
    spatial_within_jnd: float | None = None  # of lateral fraction and interaural correlation
    spatial_mean_jnd: float | None = None

    @property
    def within_jnd(self) -> float:
        """The share of band measures that are within one just-noticeable difference."""
        return float(np.mean(np.abs(list(self.errors_jnd.values())) <= 1))

    @property
    def mean_jnd(self) -> float:
        """The mean error of decay and clarity. A wild one counts as _WILD_JND."""
        errors = [x for (_, name, _), x in self.errors_jnd.items() if name != "level_db"]
        return float(np.minimum(np.abs(errors or [np.nan]), _WILD_JND).mean())

    @property
    def worst_jnd(self) -> float:
        return max(map(abs, self.errors_jnd.values()))

    def figures(self) -> dict[str, float]:
        """Every single-number figure that could be measured, by name."""
        names = ["within_jnd", "worst_jnd", *(field.name for field in fields(self)[2:])]
        values = {name: getattr(self, name) for name in names}
        return {name: x for name, x in values.items() if x is not None and np.isfinite(x)}


def paired(recording: Recording, model: Recording) -> tuple[Array, Array]:
    """Both responses (channels, frames) from their onsets, at the recording's rate and length.

    Ambisonic responses keep the orders that both have; beside a mono one, they keep W.
    """
    real, made = recording.aligned(), model.at_rate(recording.rate).aligned()
    channels = min(len(real), len(made))
    if recording.ambisonic == model.ambisonic:
        comparable = recording.ambisonic or len(real) == len(made)
    else:
        comparable = channels == 1
    if not comparable:
        raise InputError(
            f"{recording.name} has {recording.layout} and {model.name} has {model.layout}, so "
            "they cannot be compared. Give both the same channels, or mix one to mono."
        )
    frames = real.shape[1]
    made = np.pad(made[:channels, :frames], ((0, 0), (0, max(frames - made.shape[1], 0))))
    return real[:channels], made


def compare(recording: Recording, model: Recording, between: bool = False) -> Comparison:
    """Judge a model wherever the recording stands clear of its own noise.

    Band measures are taken on W, or on every channel when directions are unknown. `between`
    moves the octaves down by a quarter and the thirds by a sixth, midway between those of the loss.
    """
    real, made = paired(recording, model)
    rate, directional = recording.rate, recording.ambisonic and model.ambisonic
    errors_jnd: dict[tuple[int, str, float], float] = {}
    hidden = 0
    for channel in range(1 if directional else len(real)):
        for hz in np.multiply(octave_centres_hz(rate), 2**-0.25 if between else 1).tolist():
            errors, unjudged = _band_errors_jnd(real[channel], made[channel], rate, hz)
            errors_jnd |= {(channel, name, hz): error for name, error in errors.items()}
            hidden += unjudged
    if not errors_jnd:
        raise InputError(f"{recording.name} has no band that stands above its noise.")
    return Comparison(
        errors_jnd,
        hidden,
        *_third_octave_errors_db(real[0], made[0], rate, 2 ** (-1 / 6) if between else 1),
        *_texture_errors(real[0], made[0], rate),
        *(_spatial_errors(real[:4], made[:4], recording) if directional else ()),
    )


def _band_errors_jnd(
    real: Array, made: Array, rate: int, centre_hz: float
) -> tuple[dict[str, float], int]:
    """The errors by measure, and how many measures the noise hides."""
    powers = split_bands(np.stack([real, made]), rate, [centre_hz])[0] ** 2
    usable = decay_range(powers[0], rate)
    wanted, got = (band_measures(power, rate, usable) for power in powers)
    judged = {name for name in JND if np.isfinite(wanted[name])}
    if "t30_s" in judged:
        judged.discard("t20_s")
    energy = energy_decay(powers[0], usable)
    if energy[min(int((LEAD_S + 0.02) * rate), len(energy) - 1)] < energy[0] / 6:
        judged.discard("edt_s")  # its 10 dB fall inside the direct sound, and say nothing of decay
    errors = {}
    for name in (name for name in JND if name in judged):
        step = JND[name] * (wanted[name] if name in _RELATIVE else 1)
        errors[name] = float(np.nan_to_num((got[name] - wanted[name]) / step, nan=MISSING_JND))
    hidden = sum(usable.range_db < NEEDED_RANGE_DB[name] for name in JND if name != "t30_s")
    return {name: min(max(x, -MISSING_JND), MISSING_JND) for name, x in errors.items()}, hidden


def _third_octave_errors_db(
    real: Array, made: Array, rate: int, shift: float
) -> tuple[float, float]:
    errors_db = []
    for hz in third_octave_centres_hz(rate):
        powers = split_bands(np.stack([real, made]), rate, [hz * shift], per_octave=3)[0] ** 2
        usable = decay_range(powers[0], rate)
        if usable.range_db < NEEDED_RANGE_DB["edt_s"]:
            continue
        # The noise stays in, since removing it from a narrow band adds more error than it takes.
        wanted_db, got_db = decibels(schroeder_integral(powers[:, : usable.end_frame]))
        clear = wanted_db > wanted_db[0] - min(30, usable.range_db - 15)
        gap_db = np.abs(got_db - wanted_db)
        errors_db.append((gap_db[0], gap_db[clear].mean()))
    spectrum_db, decay_db = np.mean(errors_db, axis=0) if errors_db else (np.nan, np.nan)
    return float(spectrum_db), float(decay_db)


def _texture_errors(real: Array, made: Array, rate: int) -> tuple[float, float]:
    end = max(texture_end_frame(real, rate), int(0.1 * rate))
    early = slice(min(end, int(EARLY_S * rate)))
    density_gap = echo_density(made[early], rate)[1] - echo_density(real[early], rate)[1]
    return float(np.abs(density_gap).mean()), ringing(made, rate, end) - ringing(real, rate, end)


def _spatial_errors(real: Array, made: Array, recording: Recording) -> tuple[float, ...]:
    parts = (
        spatial.spatial_parts(x, recording.rate, recording.spatial_band_hz) for x in (real, made)
    )
    direct, early, late = zip(*parts, strict=True)
    wanted_early, got_early, wanted_late, got_late = map(spatial.covariance, early + late)
    ears_jnd = np.abs(ear_errors_jnd(real, made, recording.rate))
    return (
        spatial.angle_deg(*map(spatial.intensity_direction, direct)),
        _relative_error(wanted_early, got_early),
        _relative_error(wanted_late, got_late),
        abs(spatial.diffuseness(got_late) - spatial.diffuseness(wanted_late)),
        float(np.mean(ears_jnd <= 1)),
        float(ears_jnd.mean()),
    )


def _relative_error(wanted: Array, got: Array) -> float:
    return float(np.linalg.norm(got - wanted) / (np.linalg.norm(wanted) + 1e-300))
