"""The output formats, and how each is made from the Ambisonic bus."""

from dataclasses import dataclass
from math import isqrt

import numpy as np

from xrverb.ambisonics.conventions import HIGHEST_PLAYED_ORDER
from xrverb.ambisonics.harmonics import channel_count
from xrverb.dsp.units import Array
from xrverb.engine.layout import CARDIOID_GAIN
from xrverb.errors import InputError
from xrverb.files.suggest import did_you_mean
from xrverb.head.bank import BUS_ORDER


@dataclass(frozen=True, eq=False)
class OutputFormat:
    channels: int
    order: int
    """Of the Ambisonic bus."""
    matrix: Array | None = None
    """(channels, bus channels). Without one, the output is the ears or the bus itself."""
    binaural: bool = False
    panned: bool = False


_FORMATS = {
    "binaural": OutputFormat(2, BUS_ORDER, binaural=True),
    "stereo": OutputFormat(
        2, 1, CARDIOID_GAIN * np.array([[1, 1, 0, 0], [1, -1, 0, 0]]), panned=True
    ),
    "mono": OutputFormat(1, 0),
} | {
    f"ambix{order}": OutputFormat(channel_count(order), order)
    for order in range(1, HIGHEST_PLAYED_ORDER + 1)
}


def output_format(name: str) -> OutputFormat:
    """A format by its name, a loudspeaker layout by its name, or a CSV file of loudspeakers."""
    if name.lower() in _FORMATS:
        return _FORMATS[name.lower()]
    from xrverb.ambisonics.speakers import LAYOUTS, layout_decoder

    if name not in LAYOUTS and not name.lower().endswith(".csv"):
        known = [*_FORMATS, *LAYOUTS]
        raise InputError(
            f"There is no output format {name!r}. {did_you_mean(name, known)} "
            f"Use one of {', '.join(known)}, or a CSV file of loudspeakers.".replace("  ", " ")
        )
    matrix = layout_decoder(name)
    return OutputFormat(len(matrix), isqrt(matrix.shape[1]) - 1, matrix)
