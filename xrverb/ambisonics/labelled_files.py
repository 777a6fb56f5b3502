"""A sound file's matrix to AmbiX, and the labels that each output format is written with."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from xrverb.ambisonics.conventions import AMBIX_COMMENT, channel_counts, to_ambix
from xrverb.ambisonics.speakers import CHANNEL_MASKS
from xrverb.dsp.units import Array
from xrverb.errors import InputError
from xrverb.files.audio import opened_audio
from xrverb.files.channel_labels import stated_convention

# An .amb file of mixed order, by its channels: how many lead with whole orders. WXY has no Z.
_MIXED_ORDER_KEPT = {3: 3, 5: 3, 6: 4, 7: 3, 8: 4, 11: 9}


class ChannelLabels(NamedTuple):
    """The last arguments of `audio_writer`."""

    comment: str
    channel_mask: int


def output_labels(output: str) -> ChannelLabels:
    """For an output format's name. Ambisonics and a CSV's loudspeakers have the mask 0."""
    name = output.lower()
    comment = AMBIX_COMMENT if re.fullmatch(r"ambix\d", name) else ""
    return ChannelLabels(comment, CHANNEL_MASKS.get(name, 0))


def full_sphere(samples: Array, stated: object) -> Array:
    """(channels, frames) of mixed-order FuMa as its whole orders, with Z silent if it has none."""
    if stated != "fuma" or len(samples) not in _MIXED_ORDER_KEPT:
        return samples
    kept = _MIXED_ORDER_KEPT[len(samples)]
    return np.pad(samples[:kept], ((0, max(4 - kept, 0)), (0, 0)))


def bed_to_ambix(audio: object, channels: int) -> Array:
    """(its channels, AmbiX channels). An array, or a file that states nothing, is AmbiX."""
    convention = "ambix"
    if isinstance(audio, Path):
        with opened_audio(audio) as sound:
            convention = stated_convention(audio, sound) or convention
    matrix = full_sphere(np.eye(channels), convention)
    if np.sqrt(len(matrix)) % 1 or (
        convention == "fuma" and len(matrix) not in channel_counts("fuma")
    ):
        counts = "4, 9 or 16" if convention == "fuma" else "4, 9, 16, 25 or 36"
        raise InputError(
            f"its audio has {channels} channels, but full-sphere Ambisonics has {counts}. "
            "Remove ambisonic = true to play it as a point."
        )
    return to_ambix(matrix, convention).T
