"""The verbs of a source. Each checks its arguments before it changes anything."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from xrverb.dsp.units import HIGHEST_RATE_HZ
from xrverb.engine.streams.pool import LOWEST_STREAM_RATE_HZ
from xrverb.errors import InputError
from xrverb.live.control import sounds
from xrverb.live.control.records import ClipSound, InputSound, LiveSource
from xrverb.live.osc import arguments as take
from xrverb.live.osc.arguments import Arguments
from xrverb.live.osc.pose_packets import LONGEST_PACKET_FRAMES, LOUDEST
from xrverb.live.osc.request import Request, Verb
from xrverb.rooms.directivity import directivity_db
from xrverb.scene.model import MOST_REVERB, STEEPEST_ROLLOFF, checked_range

STREAM_RATES_HZ = range(LOWEST_STREAM_RATE_HZ, HIGHEST_RATE_HZ + 1)
BED_VERBS = ("gain", "mute", "stop", "remove")
_LARGEST_RADIUS_M = 1e6


def _range(given: Arguments) -> tuple[float, float] | None:
    return checked_range(take.numbers(given, "near and far, in metres", 2)) if given else None


def _directivity(given: Arguments) -> Any:
    if not (len(given) == 1 and isinstance(given[0], str)):
        take.numbers(given, "a name, one number, or one for each octave", *range(1, 9))
    directivity_db(spec := given[0] if len(given) == 1 else tuple(given))
    return spec


_SETTINGS: dict[str, Callable[[Arguments], Any]] = {
    "gain": partial(take.number, least=0, most=LOUDEST),
    "occlusion": partial(take.number, least=0, most=1),
    "mute": take.switch,
    "direct": take.switch,
    "directivity": _directivity,
    "doppler": take.share,
    "range": _range,
    "rolloff": partial(take.number, least=0, most=STEEPEST_ROLLOFF),
    "radius": partial(take.number, least=0, most=_LARGEST_RADIUS_M),
    "reverb": partial(take.number, least=0, most=MOST_REVERB),
    "head_locked": take.switch,
    "ambisonic": take.switch,
}


def point_source(request: Request, name: str) -> LiveSource:
    source = request.world.state.source(name)
    if source.is_scene_bed:
        raise InputError("it is an Ambisonic bed, which takes only gain, mute, stop and remove.")
    return source


def _pose(name: str, request: Request, given: Arguments) -> None:
    position, turn = take.pose(given)
    request.world.state.move(point_source(request, name).body, position, turn)


def _play(name: str, request: Request, given: Arguments) -> None:
    world, label = request.world, take.text(given[:1], "a file's name, then optionally 1 to loop")
    loop = take.switch(given[1:]) if given[1:] else False
    try:
        path = sounds.find(world.sounds, label, sounds.AUDIO_SUFFIXES)
        clip = ClipSound(label, path, sounds.version(path), loop, request.sender)
    except InputError:
        if label not in world.scene_clips:
            raise
        clip = replace(world.scene_clips[label], loop=loop, sender=request.sender, start_frame=None)
    _start(point_source(request, name), clip, request)


def _start(source: LiveSource, clip: ClipSound, request: Request) -> None:
    clip.use = source.use
    request.world.state.assign(source, clip)
    request.clips.append((f"/xrverb/source/{source.name}/play", source, clip))


def _audio(name: str, request: Request, given: Arguments) -> None:
    if len(given) != 3 or not isinstance(blob := given[2], bytes):
        raise take.expected("a sequence number, the sample rate and a blob", given)
    sequence, rate, _ = given
    if not type(sequence) is type(rate) is int:
        if not all(type(n) is int or (type(n) is float and n.is_integer()) for n in given[:2]):
            raise take.expected("whole numbers before the blob", given[:2])
        sequence, rate = int(sequence), int(rate)
    if rate not in STREAM_RATES_HZ:
        raise take.expected(f"a rate of {STREAM_RATES_HZ[0]} to {STREAM_RATES_HZ[-1]} Hz", [rate])
    if len(blob) % 4 or not 0 < len(blob) <= 4 * LONGEST_PACKET_FRAMES:
        raise InputError(
            f"the blob has {len(blob)} bytes. Send 1 to {LONGEST_PACKET_FRAMES} 32-bit floats."
        )
    if not np.abs(np.frombuffer(blob, "<f4")).max() <= LOUDEST:
        raise InputError(f"a sample is NaN or beyond {LOUDEST:g}. Send little-endian floats.")
    request.world.state.feed(point_source(request, name), sequence, rate, blob)


def _input(name: str, request: Request, given: Arguments) -> None:
    state, inputs = request.world.state, request.world.inputs
    if not inputs:
        raise InputError("no input is open. Start the server with --inputs.")
    sound = InputSound(round(take.number(given, 1, inputs)))
    if (source := point_source(request, name)).sound != sound:
        state.assign(source, sound)


def _set(verb: str, name: str, request: Request, given: Arguments) -> None:
    value, state = _SETTINGS[verb](given), request.world.state
    is_use = verb in ("head_locked", "ambisonic")
    source = point_source(request, name) if is_use else state.source(name)
    use, sound = source.use, source.sound
    state.change(source, **{"muted" if verb == "mute" else verb: value})
    if source.use != use and isinstance(sound, ClipSound):
        _start(source, replace(sound, start_frame=None), request)
    elif source.use != use:
        state.assign(source, sound)


def _stop(name: str, request: Request, given: Arguments) -> None:
    take.nothing(given)
    if source := request.world.state.sources.get(name):
        request.world.state.assign(source, None)


def _remove(name: str, request: Request, given: Arguments) -> None:
    take.nothing(given)
    request.world.state.remove(name)


SOURCE_VERBS: dict[str, Verb] = {
    "pose": _pose,
    "play": _play,
    "audio": _audio,
    "input": _input,
    **{verb: partial(_set, verb) for verb in _SETTINGS},
    "stop": _stop,
    "remove": _remove,
}
