"""What the report of a fit shows of the room itself: its plan, and how it sounds on headphones."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from xrverb.acoustics.recordings.recording import Recording
from xrverb.acoustics.reports import audition
from xrverb.acoustics.reports.room_plan import Echo, draw_plan
from xrverb.dsp.units import SPEED_OF_SOUND_M_S, Array
from xrverb.fit.places.place import Place
from xrverb.render.impulse import measured_scene
from xrverb.render.offline import render
from xrverb.report.page import Page
from xrverb.rooms.fitted.survey import SurveyedReverb
from xrverb.rooms.room import Room
from xrverb.scene.model import Listener, Scene, Source

_LONGEST_TAIL_S = 3.0
_WALKED_SHARE = 0.7
"""Of the way to the source."""


def room_sections(
    room: Room, recording: Recording, places: Sequence[Place], findings: Sequence[str]
) -> Callable[[Page], None]:
    def add(page: Page) -> None:
        page.section(
            "Listen on headphones",
            "Binaural, as scenes play it: without the loudspeaker's colour, and each at one level.",
        )
        page.players(_binaural_sounds(room, recording), audition.RATE)
        if isinstance(reverb := room.reverb, SurveyedReverb):
            page.section("Places and echoes", " ".join(findings))
            ends = [(x.source, x.mic) for x in places or reverb.places]
            draw_plan(page, room.size, np.array(ends), _echoes(reverb))

    return add


def _echoes(reverb: SurveyedReverb) -> list[Echo]:
    first = reverb.places[0]
    played = reverb.images.played(first.source, first.mic, first.image_gains)
    return [
        Echo(
            reverb.images.transforms[index],
            (length_m - first.distance_m) / SPEED_OF_SOUND_M_S,
            20 * np.log10(first.image_gains[index] * first.distance_m / length_m),
        )
        for index, length_m in zip(played.indices, played.lengths_m, strict=True)
    ]


def _binaural_sounds(room: Room, recording: Recording) -> dict[str, Array]:
    from scipy.signal import oaconvolve

    rate, dry = audition.RATE, audition.probe_sound()
    scene, seconds = measured_scene(room), len(dry) / rate
    seat, source = scene.listener_keyframes[0, 1:4], scene.sources[0].keyframes[0, 1:4]
    tail_s = min(float(room.decay_times_s().max()), _LONGEST_TAIL_S)
    playing = Source(audio=dry.astype(np.float32), position=source)
    still = replace(scene, sample_rate=rate, duration=seconds + tail_s, sources=[playing])
    walk = [
        {"time": 0, "position": seat.tolist()},
        {"time": 2 * seconds, "position": (seat + _WALKED_SHARE * (source - seat)).tolist()},
    ]
    walking = replace(
        still,
        duration=2 * seconds + tail_s,
        listener=Listener(path=walk),
        sources=[replace(playing, audio=np.tile(dry, 2).astype(np.float32))],
    )
    scenes = {"The room, where it was recorded": still, "Walking toward the source": walking}
    if recording.ambisonic:
        response = recording.at_rate(rate).aligned()[:16, : int((tail_s + 0.1) * rate)]
        bed = oaconvolve(response, dry[None], axes=1).T
        recorded = Source(audio=(bed / np.abs(bed).max()).astype(np.float32), ambisonic=True)
        scenes = {"The recording": Scene(sample_rate=rate, sources=[recorded])} | scenes
    sounds = {label: render(each) for label, each in scenes.items()}
    return {label: x / np.linalg.norm(x[: len(dry)]) for label, x in sounds.items()}
