"""A recorded room as one network, which is the same everywhere, and how a scene plays it.

The papers' recipes make these, and files of version 1 hold them.
"""

from dataclasses import dataclass, replace
from typing import get_args

import numpy as np

from xrverb.acoustics.measures.iso3382 import DIRECT_S
from xrverb.ambisonics.arrays import Build, MicrophoneArray, checked_array
from xrverb.ambisonics.conventions import channel_counts
from xrverb.ambisonics.harmonics import harmonics
from xrverb.ambisonics.radial import highest_true_hz
from xrverb.dsp.design.equalizer import Equalizers, magnitude_db
from xrverb.dsp.design.fdn import Fdn
from xrverb.dsp.units import OCTAVES_HZ, SPEED_OF_SOUND_M_S, Array
from xrverb.rooms.box.shoebox import reflection_points
from xrverb.rooms.fitted import upmix
from xrverb.rooms.fitted.checks import InvalidRoomError, check_field
from xrverb.rooms.fitted.fdn import LONGEST_DECAY_S, FittedFdn
from xrverb.rooms.plan import Walls

BANDS_HZ = np.array([OCTAVES_HZ[0] / 2, *OCTAVES_HZ])
"""The octaves of a fitted room's decay and colour."""
MIDDLE_BANDS = slice(3, 6)
"""500 Hz to 2 kHz."""
THIRDS_HZ = np.append([28.0, 50.0, 71.0], 1000 * 2 ** (np.arange(-10, 14) / 3))
"""The bands of its spectrum: third octaves from 100 Hz to 20 kHz, and three wider ones below."""

Position = tuple[float, float, float]

_SAME_REFLECTION_S = 0.001
_VOLUME_SPREAD = 3.0
"""Few rooms are larger than this many times the usual volume for their decay time."""
_LONGEST_REACH_M = 100.0


@dataclass(frozen=True, eq=False)
class FittedReverb:
    """A network that sounds like a recording, and what it takes to play it for any source."""

    measured: FittedFdn
    """The whole response as it was recorded: with the direct sound, at the file's level."""
    ambisonic: bool
    direct_s: float
    """When the direct sound arrives in `measured`."""
    colour_db: Array
    """By BANDS_HZ: the measuring chain's gain at the microphone, which scenes take out."""
    distance_m: float
    """Where a source has the recording's direct-to-reverberant ratio."""
    decay_times_s: Array
    """By OCTAVES_HZ."""
    tail_s: float
    """The time that the slowest octave takes to fall by 60 dB."""
    array: MicrophoneArray | None = None
    """The microphone, if the outputs are its capsules."""
    source_position: Position | None = None
    mic_position: Position | None = None

    def __post_init__(self) -> None:
        channels = len(self.measured.output_gains)
        if self.ambisonic and channels not in channel_counts("ambix"):
            raise InvalidRoomError(f"{channels} channels are not a whole Ambisonic order")
        for name, shape, lowest, highest in (
            ("direct_s", (), 0, 2),
            ("colour_db", BANDS_HZ.shape, -400, 300),
            ("distance_m", (), 0.01, 2000),
            ("decay_times_s", (len(OCTAVES_HZ),), 0, 2 * LONGEST_DECAY_S),
            ("tail_s", (), 0, 2 * LONGEST_DECAY_S),
            ("source_position", (3,), -1e4, 1e4),
            ("mic_position", (3,), -1e4, 1e4),
        ):
            if (value := getattr(self, name)) is not None:
                check_field(name, value, shape, lowest, highest)
        if np.ptp(self.colour_db) > 120:
            raise InvalidRoomError("colour_db must span 120 dB or less")
        if (array := self.array) is not None:
            check_field("array.positions_m", array.positions_m, (channels, 3), -1, 1)
            if array.build not in get_args(Build):
                raise InvalidRoomError(f"array.build must be one of {', '.join(get_args(Build))}")
            checked_array("the array", array.positions_m, array.build)

    @property
    def true_to_hz(self) -> float:
        """Above this, the directions that its capsules give are aliased."""
        return np.inf if self.array is None else highest_true_hz(self.array)

    @property
    def reach_m(self) -> float:
        return reach_m(self.decay_times_s, self.distance_m)

    @property
    def sample_rate(self) -> int:
        return self.measured.sample_rate

    @property
    def channels(self) -> int:
        return len(self.measured.output_gains)

    def network(self, sample_rate: int, order: int, walls: Walls | None = None) -> Fdn:
        """The reverberation in AmbiX, of a source as heard from 1 m, timed to its direct sound.

        With `walls`, it leaves out as much early sound as their six reflections bring.
        """
        room = self._in_ambix(self._after_direct(), order)
        colour_db = np.interp(np.log(THIRDS_HZ), np.log(BANDS_HZ), self.colour_db)
        feeds_db = room.feed_filters.gains_db(THIRDS_HZ) - colour_db
        feeds_db -= 20 * np.log10(self.distance_m)
        if walls is not None:
            room, feeds_db = _without(room, feeds_db, *self._reflections(walls, sample_rate))
        feed_sos = feed_equalizers(feeds_db, sample_rate).sos()
        return replace(room.at_rate(sample_rate), feed_sos=feed_sos)

    def _after_direct(self) -> FittedFdn:
        room = self.measured
        kept = room.tap_delays_s >= self.direct_s + DIRECT_S
        return replace(
            room,
            tap_feeds=room.tap_feeds[kept],
            tap_delays_s=room.tap_delays_s[kept] - self.direct_s,
            tap_gains=room.tap_gains[kept],
            input_delays_s=np.maximum(room.input_delays_s - self.direct_s, 0),
        )

    def _in_ambix(self, room: FittedFdn, order: int) -> FittedFdn:
        if self.array is None:
            return upmix.in_ambix(room, self.ambisonic, order)
        gains = np.concatenate([room.tap_gains, room.output_gains.T])
        ambix = gains @ harmonics(self.array.directions, order) / gains.shape[1]
        return upmix.with_gains(room, ambix, ambisonic=False)

    def _reflections(self, walls: Walls, rate: int) -> tuple[Array, Array]:
        """The walls' delays (6,) after the direct sound, and their energy by THIRDS_HZ."""
        source = np.array(self.source_position or walls.size_m / 3)
        mic = np.array(self.mic_position or walls.size_m * 2 / 3)
        points = reflection_points(walls.size_m, source, mic)
        paths_m = np.linalg.norm(points - source, axis=1) + np.linalg.norm(points - mic, axis=1)
        paths_m = np.maximum(paths_m + walls.source_corrections_m + walls.listener_corrections_m, 1)
        direct_m = np.linalg.norm(source - mic) + walls.direct_correction_m
        walls_db = magnitude_db(walls.reflection_sos, np.minimum(THIRDS_HZ, rate / 2), rate)
        energy = (walls.reflection_gains / paths_m) ** 2 @ 10 ** (walls_db / 10)
        return (paths_m - direct_m) / SPEED_OF_SOUND_M_S, energy


def usual_volume_m3(decay_time_s: float) -> float:
    """A rule of thumb through a living room (0.4 s, 80 m3) and a church (2 s, 3500 m3)."""
    return 700 * max(decay_time_s, 0.2) ** 2.35


def reach_m(decay_times_s: Array, measured_m: float) -> float:
    """A distance that holds any two places in a room of unknown size. Times are by OCTAVES_HZ."""
    middle_s = float(np.append(0, decay_times_s)[MIDDLE_BANDS].mean())
    # A room of the proportions 6 : 2 : 1 has a diagonal of 2.8 cube roots of its volume.
    diagonal_m = 2.8 * (_VOLUME_SPREAD * usual_volume_m3(middle_s)) ** (1 / 3)
    return max(min(diagonal_m, _LONGEST_REACH_M), 2 * measured_m)


def feed_equalizers(gains_db: Array, rate: int) -> Equalizers:
    """For gains (feeds, THIRDS_HZ). The deepest dips are not heard, and would strain the design."""
    floor_db = gains_db.max(1, keepdims=True) - 60
    return Equalizers.design(THIRDS_HZ, np.maximum(gains_db, floor_db), rate)


def _without(
    room: FittedFdn, feeds_db: Array, delays_s: Array, energy: Array
) -> tuple[FittedFdn, Array]:
    """Drop the tap that is each reflection, then scale the others so that no energy is gained."""
    tap_energies = room.tap_gains[:, :1] ** 2 * 10 ** (feeds_db[room.tap_feeds] / 10)
    specular = room.diffuser_delays_s.sum(1)[room.tap_feeds] == 0
    kept = np.ones(len(specular), bool)
    for delay_s in delays_s:
        near = kept & specular & (np.abs(room.tap_delays_s - delay_s) < _SAME_REFLECTION_S)
        if near.any():
            kept[np.argmax(near * tap_energies.sum(1))] = False
    scale = (tap_energies.sum(0) - energy) / (tap_energies[kept].sum(0) + 1e-300)
    early_feeds = ~np.isin(np.arange(len(feeds_db)), room.input_feeds)
    feeds_db = feeds_db + early_feeds[:, None] * 10 * np.log10(np.clip(scale, 0.05, 4))
    return replace(room, tap_gains=room.tap_gains * kept[:, None]), feeds_db
