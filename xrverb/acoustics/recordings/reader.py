"""Reads a room's response from a file, checks it, and brings it into xrverb's frame."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from xrverb.acoustics.measures.onset import find_onset, from_onset, onset_frame
from xrverb.acoustics.measures.spatial import spatial_band_below
from xrverb.acoustics.recordings import faults, tidy
from xrverb.acoustics.recordings.capsules import (
    Capsules,
    channels_in_words,
    dead_channels,
    design_encoder,
)
from xrverb.acoustics.recordings.faults import warn_of
from xrverb.acoustics.recordings.identify import ChannelEvidence
from xrverb.acoustics.recordings.recording import Recording
from xrverb.acoustics.recordings.response_file import read_response_file
from xrverb.ambisonics.arrays import PRESETS, MicrophoneArray, read_array
from xrverb.ambisonics.conventions import CONVENTIONS, check_channels, to_ambix
from xrverb.ambisonics.encoder import filter_blocks
from xrverb.ambisonics.radial import highest_true_hz
from xrverb.dsp.units import HIGHEST_RATE_HZ, LOWEST_RATE_HZ, Array
from xrverb.errors import InputError
from xrverb.files.places import existing_file
from xrverb.files.suggest import unknown

ARRAY_HELP = (
    f"What the channels are: {', '.join(CONVENTIONS)}, a microphone ({', '.join(PRESETS)}), a CSV "
    "of capsule positions, binaural for a dummy head, or none for channels of unknown direction."
)


def _parse_array(array: str | Path) -> str | MicrophoneArray:
    """One of CONVENTIONS, "binaural", "none", or a microphone, from the value of --array."""
    word = str(array).strip().lower()
    if word in (*CONVENTIONS, "binaural", "none"):
        return word
    if word in PRESETS:
        return PRESETS[word]
    if Path(array).suffix or Path(array).is_file():
        return read_array(Path(array))
    known = [*CONVENTIONS, *PRESETS, "binaural", "none"]
    raise InputError(f"--array: {unknown('array', word, known)}")


def chosen_layout(
    path: Path,
    array: str | Path | None,
    stated: str | MicrophoneArray | None,
    evidence: ChannelEvidence,
) -> str | MicrophoneArray:
    """What the channels are: as --array says, or else as the file or a head's two ears do."""
    layout = stated if array is None else _parse_array(array)
    if layout is None and evidence.are_ears():
        warn_of(path, "sounds like a dummy head, and is read as --array binaural.")
        layout = "binaural"
    if layout == "binaural" and evidence.channels != 2:
        raise InputError(
            f"{path} has {evidence.channels} channels, but --array binaural needs 2: the left ear, "
            "then the right."
        )
    if layout is None and evidence.channels > 1:
        raise InputError(
            f"{path} has {evidence.channels} channels and does not say what they are, so it needs "
            f"--array. {evidence.suggestion()}"
        )
    if layout in CONVENTIONS and stated in CONVENTIONS and layout != stated:
        warn_of(path, f"is labelled as {stated}, but is read as {layout} because of --array.")
    return layout or "none"


def read_recording(
    path: str | Path,
    array: str | Path | None = None,
    *,
    needs_room: bool = True,
    to_fit: bool = False,
    metadata_first: bool = False,
) -> Recording:
    """Read a response. `array` is a convention, a preset, a CSV of capsules, or "none".

    What cannot be used raises InputError, and what is doubtful gives an InputWarning. DC offset,
    padding, a faded end and inverted polarity are taken out. With `needs_room` false, an anechoic
    response is accepted. With `metadata_first`, `array` serves only if the file states nothing.
    With `to_fit`, one whose decay is hidden by noise is refused.
    """
    path = existing_file(path)
    stored, rate, stated, true_to_hz, distance_m = read_response_file(path)
    samples = _response_in(path, stored, rate)
    onset = onset_frame(_first_live(samples, rate), rate)
    evidence = ChannelEvidence(from_onset(samples, rate, onset), rate)
    layout = chosen_layout(path, None if stated and metadata_first else array, stated, evidence)
    warn_of(path, faults.clipping(stored))

    if isinstance(layout, MicrophoneArray):
        recording = _from_capsules(path, samples, rate, layout, evidence)
    elif layout in CONVENTIONS:
        recording = _from_convention(path, samples, rate, layout, evidence)
        recording = replace(recording, spatial_band_hz=spatial_band_below(true_to_hz))
    else:
        recording = replace(_from_channels(path, samples, rate), binaural=layout == "binaural")
        if to_fit and layout == "none" and evidence.are_ears():
            warn_of(path, "sounds like a dummy head. With --array binaural, scenes use both ears.")

    anechoic = faults.no_reverberation(recording.aligned()[0], rate)
    if anechoic and needs_room:
        raise InputError(f"{path} {anechoic}")
    if to_fit and (hidden := faults.no_decay_to_fit(recording.aligned()[0], rate)):
        raise InputError(f"{path} {hidden}")
    warn_of(path, anechoic or faults.scant_range(recording.aligned()[0], rate))
    recording = replace(recording, distance_m=distance_m)
    return recording.at_rate(min(max(rate, LOWEST_RATE_HZ), HIGHEST_RATE_HZ))


def _first_live(samples: Array, rate: int) -> Array:
    return samples[np.argmin(dead_channels(samples, rate))]


def _response_in(path: Path, stored: Array, rate: int) -> Array:
    """The tidied response (channels, frames) in a file's samples, if they hold one."""
    faults.refuse_non_finite(path, stored, rate)
    samples = tidy.without_offset(stored)
    if not samples.any():
        raise InputError(f"{path} {faults.SILENT}")
    reference = _first_live(samples, rate)
    if reason := faults.not_a_response(reference, rate):
        raise InputError(f"{path} {reason}")
    polarity = np.sign(reference[np.abs(reference).argmax()])  # of the loudspeaker's wiring
    return polarity * tidy.useful_part(samples, reference, rate)


def _from_convention(
    path: Path, samples: Array, rate: int, convention: str, evidence: ChannelEvidence
) -> Recording:
    check_channels(path, len(samples), convention, evidence.suggestion())
    dead = dead_channels(samples[:4], rate)
    if dead[0]:
        raise InputError(f"{path} has no sound on channel 1, which in {convention} must be W.")
    if dead.any():
        warn_of(
            path,
            f"has no sound on {channels_in_words(dead)}: a lost track, or a horizontal-only "
            "microphone. The room will have no extent along that axis.",
        )
    else:
        warn_of(path, evidence.doubt_about_convention(convention))
    return _recording(path, to_ambix(samples, convention), rate, ambisonic=True)


def _from_capsules(
    path: Path, samples: Array, rate: int, array: MicrophoneArray, evidence: ChannelEvidence
) -> Recording:
    encoder = design_encoder(samples, rate, array, path.name)
    warn_of(path, evidence.doubt_about_capsules(array))
    ambix = np.hstack(list(filter_blocks(encoder.filters, [samples])))
    mended = (samples * encoder.gains[:, None])[encoder.gains != 0]
    return replace(
        _recording(path, ambix, rate, ambisonic=True),
        capsules=Capsules(mended, encoder.array),
        spatial_band_hz=spatial_band_below(highest_true_hz(encoder.array)),
    )


def _from_channels(path: Path, samples: Array, rate: int) -> Recording:
    """Channels of unknown direction, with each dead one replaced by its nearest in the file."""
    dead = dead_channels(samples, rate)
    if dead.any():
        warn_of(
            path,
            f"has no sound on {channels_in_words(dead)}: probably a dead capsule or cable. The "
            "nearest working channel stands in for it.",
        )
        live = np.flatnonzero(~dead)
        samples = samples[live[np.abs(np.arange(len(samples))[:, None] - live).argmin(axis=1)]]
    return _recording(path, samples, rate, ambisonic=False)


def _recording(path: Path, samples: Array, rate: int, ambisonic: bool) -> Recording:
    onset = find_onset(samples[0], rate)
    warn_of(path, faults.doubtful_onset(onset, rate))
    return Recording(samples, rate, ambisonic, onset.frame, name=path.name)
