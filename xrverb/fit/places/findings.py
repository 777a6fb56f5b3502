"""What a survey has to tell the user, in sentences."""

from dataclasses import replace

import numpy as np

from xrverb.acoustics.measures.compare import Comparison, compare
from xrverb.acoustics.measures.recolour import recoloured
from xrverb.acoustics.recordings.recording import Recording
from xrverb.fit.places.place import Place
from xrverb.fit.places.survey import Survey
from xrverb.rooms.fitted.fdn import FittedFdn
from xrverb.rooms.fitted.specular import field_response
from xrverb.rooms.plan import SURFACES

_NOTABLE_SHIFT_M, _NOTABLE_LEVEL_DB = 0.05, 1.0


def walls_finding(survey: Survey) -> str:
    count = len(survey.images.gains)
    if survey.wall_shifts_m is None:
        if not count:
            return "No echo stood out enough to follow the listener."
        echoes = "1 echo follows" if count == 1 else f"{count} echoes follow"
        guessed = "" if survey.places[0].recording.ambisonic else ", from guessed directions"
        return f"{echoes} the source and the listener{guessed}."
    found, missed = [], []
    for name, shift_m in zip(SURFACES, survey.wall_shifts_m, strict=True):
        if np.isnan(shift_m):
            missed.append(name)
        elif abs(shift_m) < _NOTABLE_SHIFT_M:
            found.append(name)
        else:
            found.append(f"{name} ({abs(shift_m):.2f} m farther {'out' if shift_m > 0 else 'in'})")
    text = f"Walls found by their echoes: {', '.join(found) or 'none'}."
    return text + (f" Left where --size puts them: {', '.join(missed)}." if missed else "")


def off_axis_finding(survey: Survey) -> str | None:
    if survey.off_axis_db < _NOTABLE_LEVEL_DB:
        return None
    return (
        "The direct sound is weak for this size and distance. Assumed that the loudspeaker faced "
        f"away, and made the room up to {survey.off_axis_db:.0f} dB drier at other places. "
        "If it did not, check --size, --source and --mic."
    )


def left_out_finding(others: Survey, field: FittedFdn, place: Place) -> str:
    """How well the survey of the other places, with its field, predicts this one."""
    real = replace(place.recording, samples=place.recording.samples[: len(field.output_gains)])
    frames = real.aligned().shape[1]
    heard = field_response(others.images, field, others.levels, place.source, place.mic, frames)
    nearest = min(
        others.places, key=lambda x: np.linalg.norm([x.source - place.source, x.mic - place.mic])
    ).recording
    room, replayed = (
        compare(real, recoloured(replace(x, samples=x.samples[: len(heard)]), real))
        for x in (Recording.of(heard, real.rate, real.ambisonic), nearest)
    )
    return (
        f"With {real.name} left out, the room predicts it to {_errors(room)}. "
        f"The nearest recording, {nearest.name}, is off by {_errors(replayed)}."
    )


def _errors(comparison: Comparison) -> str:
    text = f"{comparison.mean_jnd:.1f} JND in decay and clarity"
    if comparison.spatial_mean_jnd is None:
        return text
    return f"{text}, and {comparison.spatial_mean_jnd:.1f} in direction"
