"""A recorded room that holds away from the microphone: image sources, and a residual field.

The field is one network for anywhere in the room. Near a place that was recorded it gives way to
that place's own network, which has what holds only there: its other echoes, and its bass by chance.
"""

from dataclasses import dataclass

import numpy as np

from xrverb.ambisonics.conventions import channel_counts
from xrverb.dsp.design.equalizer import Equalizers
from xrverb.dsp.design.fdn import Fdn
from xrverb.dsp.units import OCTAVES_HZ, Array
from xrverb.rooms.fitted import upmix
from xrverb.rooms.fitted.checks import InvalidRoomError, check_field
from xrverb.rooms.fitted.fdn import LONGEST_DECAY_S, FittedFdn, check_filters
from xrverb.rooms.fitted.images import LOUDEST_LOCAL_GAIN, FittedImages
from xrverb.rooms.fitted.levels import FittedLevels
from xrverb.rooms.fitted.reverb import Position, reach_m
from xrverb.rooms.plan import MOST_LOCAL_FIELDS, LocalField

NEAREST_M = 0.1
"""Between a recording's source and its microphone."""
_RADIUS_SHARE, _RADIUS_RANGE_M = 0.25, (0.75, 3.0)
"""Of the measured distance: how far a place's own network reaches."""


@dataclass(frozen=True, eq=False)
class MeasuredPlace:
    """With its images and direct sound, and through `colour`, the network gives the recording."""

    source: Position
    mic: Position
    network: FittedFdn
    """For a source as heard from 1 m, timed to its direct sound."""
    image_gains: Array
    """(images,), in place of the room's."""
    colour: Equalizers
    """One filter: the loudspeaker, the microphone and the file's level. Scenes leave it out."""
    direct_gains: Array
    """(channels,): the direct sound as it was recorded."""

    def __post_init__(self) -> None:
        check_field("source", self.source, (3,), -1e4, 1e4)
        check_field("mic", self.mic, (3,), -1e4, 1e4)
        check_field("direct_gains", self.direct_gains, (len(self.network.output_gains),), -1e6, 1e6)
        check_filters("colour", self.colour, self.network.sample_rate)
        if len(self.colour.settings_db) != 1 or self.distance_m < NEAREST_M / 2:
            raise InvalidRoomError("a place needs one colour, and a source apart from its mic")

    @property
    def distance_m(self) -> float:
        return float(np.linalg.norm(np.subtract(self.source, self.mic)))


@dataclass(frozen=True, eq=False)
class SurveyedReverb:
    images: FittedImages
    field: FittedFdn
    """Like a place's network, for anywhere."""
    levels: FittedLevels
    places: tuple[MeasuredPlace, ...]
    """The first is the one that the room is heard from by default."""
    ambisonic: bool
    decay_times_s: Array
    """T30 by OCTAVES_HZ, at the first place."""
    tail_s: float
    """The time that the slowest octave takes to fall by 60 dB."""
    aliased_from_hz: float | None = None
    """Where the directions that the microphone gave stop being true, if they do."""
    size_m: Position | None = None
    """The box whose walls the images are, if they are."""

    def __post_init__(self) -> None:
        if not 1 <= len(self.places) <= MOST_LOCAL_FIELDS:
            raise InvalidRoomError(f"there must be from 1 to {MOST_LOCAL_FIELDS} places")
        for network in (self.field, *(place.network for place in self.places)):
            channels = len(network.output_gains)
            if self.ambisonic and channels not in channel_counts("ambix"):
                raise InvalidRoomError(f"{channels} channels are not a whole Ambisonic order")
        for place in self.places:
            check_field(
                "image_gains", place.image_gains, self.images.gains.shape, 0, 2 * LOUDEST_LOCAL_GAIN
            )
        check_field("decay_times_s", self.decay_times_s, (len(OCTAVES_HZ),), 0, 2 * LONGEST_DECAY_S)
        check_field("tail_s", self.tail_s, (), 0, 2 * LONGEST_DECAY_S)
        if self.size_m is not None:
            check_field("size", self.size_m, (3,), 0, 1e4)
        if self.aliased_from_hz is not None:
            check_field("aliased_from_hz", self.aliased_from_hz, (), 1, 1e6)

    @property
    def source_position(self) -> Position:
        return self.places[0].source

    @property
    def mic_position(self) -> Position:
        return self.places[0].mic

    @property
    def distance_m(self) -> float:
        return self.places[0].distance_m

    @property
    def sample_rate(self) -> int:
        return self.places[0].network.sample_rate

    @property
    def channels(self) -> int:
        """Of the first place's recording."""
        return len(self.places[0].direct_gains)

    @property
    def true_to_hz(self) -> float:
        return self.aliased_from_hz or np.inf

    @property
    def reach_m(self) -> float:
        return reach_m(self.decay_times_s, max(place.distance_m for place in self.places))

    def network(self, sample_rate: int, order: int) -> Fdn:
        """The field in AmbiX."""
        return upmix.in_ambix(self.field, self.ambisonic, order).at_rate(sample_rate)

    def local_fields(self, sample_rate: int, order: int) -> tuple[LocalField, ...]:
        """No place's own network reaches as far as another place."""
        ends = np.array([[*place.source, *place.mic] for place in self.places])
        gaps_m = np.linalg.norm(ends[:, None] - ends, axis=-1) + np.diag(np.full(len(ends), np.inf))
        return tuple(
            LocalField(
                np.array(place.source),
                np.array(place.mic),
                min(float(np.clip(_RADIUS_SHARE * place.distance_m, *_RADIUS_RANGE_M)), gap_m),
                upmix.in_ambix(place.network, self.ambisonic, order).at_rate(sample_rate),
                place.image_gains,
            )
            for place, gap_m in zip(self.places, gaps_m.min(1).clip(NEAREST_M), strict=True)
        )
