"""The server's present state, as a scene that can be saved."""

import math
from dataclasses import replace
from typing import Any

from xrverb.live.control.records import Body, ClipSound, Pose
from xrverb.live.control.scene_state import SceneState
from xrverb.live.control.setting import Setting
from xrverb.scene.level import Level, Opening
from xrverb.scene.model import Scene, Source

_MUTED_DB = -200.0


def present_openings(level: Level, state: SceneState) -> list[Opening]:
    shares = ((each, state.opens.get(each.name, 1.0)) for each in level.openings)
    return [each if each.open == share else replace(each, open=share) for each, share in shares]


def present_scene(first: Scene, state: SceneState, setting: Setting, level: Level) -> Scene:
    """The scene as it stands, with the sources that have a clip, each from its beginning."""
    sources = []
    for source in state.sources.values():
        original, sound, fields = source.original, source.sound, source.keys
        gain = source.settings["gain"]
        fields["gain_db"] = round(20 * math.log10(gain), 4) if gain > 1e-10 else _MUTED_DB
        if isinstance(sound, ClipSound):
            fields |= {"audio": sound.audio, "loop": sound.loop}
        elif original is None or original.audio is None:
            continue
        if source.ambisonic:
            fields |= {"head_locked": False, "path": None, "orientation": (0, 0, 0)}
        else:
            fields |= _placed(source.body, source.body.pose_at(state.time_s), state.time_s)
        sources.append(replace(original, **fields) if original else Source(source.name, **fields))
    listener = replace(first.listener, **_placed(state.listener, state.heard_pose(), state.time_s))
    if state.listener.path is not None and not listener.is_placed:
        listener = replace(listener, position=state.listener.pose[:3])
    return replace(
        first,
        room=setting.room,
        air_absorption=setting.air,
        hrtf=setting.head,
        listener=listener,
        sources=sources,
        rooms=level.rooms,
        openings=present_openings(level, state),
    )


def _placed(body: Body, pose: Pose, time_s: float) -> dict[str, Any]:
    """What has come to the end of its path stays there."""
    if body.path is not None and time_s < body.path[-1, 0]:
        return {}
    pose = tuple(round(value, 6) for value in pose)
    turn = (0.0, 0.0, 0.0) if pose[3:] == (1, 0, 0, 0) else pose[3:]
    return {"position": pose[:3], "orientation": turn, "path": None}
