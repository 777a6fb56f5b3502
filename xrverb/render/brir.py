"""Writes a scene's binaural room impulse responses, over a full turn of the head, as SOFA."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from xrverb.dsp.units import Array
from xrverb.errors import InputError
from xrverb.files.coordinates import angles_deg
from xrverb.files.sofa import MOST_SAMPLES, write_sofa
from xrverb.head.head_file import load_head
from xrverb.head.model import Head
from xrverb.head.sofa import CONVENTION
from xrverb.render.offline import render
from xrverb.scene.model import Listener, Scene


def write_brirs(scene: Scene, path: Path, turns: int = 36) -> None:
    """The responses of an `impulse_scene`, as the head turns left in even steps from its own pose.

    The file states where the source is as the head sees it, in the convention of free-field HRIRs.
    That is the only one that libmysofa, and so most players, will open.
    """
    from scipy.spatial.transform import Rotation

    head = scene.hrtf if isinstance(scene.hrtf, Head) else load_head(scene.hrtf)
    place, (w, x, y, z) = np.split(scene.listener_keyframes[0, 1:], [3])
    yaws = Rotation.from_rotvec(np.outer(np.arange(turns) * 2 * np.pi / turns, [0, 0, 1]))
    poses = yaws * Rotation.from_quat([x, y, z, w])

    responses = []
    for orientation in np.roll(poses.as_quat(), 1, axis=1):
        turned = replace(scene, hrtf=head, listener=Listener(place, orientation))
        responses.append(render(turned, output="binaural").T)
        if (count := turns * responses[0].size) > MOST_SAMPLES:
            raise InputError(
                f"{path} would hold {count:,} samples; the limit is {MOST_SAMPLES:,}. "
                "Ask for fewer --turns, or lower the sample rate."
            )
    seen_m = poses.inv().apply(scene.sources[0].keyframes[0, 1:4] - place)
    _write(path, np.stack(responses), scene.sample_rate, seen_m, head)


def _write(path: Path, responses: Array, rate: int, sources_m: Array, head: Head) -> None:
    import sofar

    azimuths_deg, elevations_deg = angles_deg(sources_m)
    sofa = sofar.Sofa(CONVENTION, version="1.0")
    sofa.GLOBAL_Title = "Binaural room impulse responses"
    sofa.GLOBAL_ApplicationName = "xrverb"
    sofa.GLOBAL_ListenerShortName = head.credit
    sofa.GLOBAL_Comment = (
        "These responses include the room. The source stays still, and the head turns left by "
        f"{360 / len(responses):g} degrees from each to the next."
    )
    sofa.Data_IR, sofa.Data_SamplingRate = responses, rate
    sofa.ReceiverPosition = [[0, head.radius_m, 0], [0, -head.radius_m, 0]]
    sofa.SourcePosition = np.column_stack(
        [azimuths_deg.round(6) % 360, elevations_deg, np.linalg.norm(sources_m, axis=1)]
    )
    write_sofa(path, sofa)
