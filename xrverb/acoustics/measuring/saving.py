"""Write a measured response with the tags that its reader needs."""

from pathlib import Path

from xrverb.acoustics.measuring.response import Measurement
from xrverb.acoustics.measuring.take import Take
from xrverb.acoustics.recordings.response_file import response_comment
from xrverb.ambisonics.labelled_files import full_sphere
from xrverb.files.audio import write_audio


def save_response(measured: Measurement, take: Take, path: Path) -> None:
    """It keeps the take's Ambisonic convention, unless a loopback was among the channels."""
    stated = take.convention if len(measured.samples) == take.channels else None
    comment = response_comment(
        stated, take.true_to_hz, measured.loop.distance_m if measured.loop else None
    )
    write_audio(path, full_sphere(measured.samples, stated).T, measured.rate, comment=comment)
