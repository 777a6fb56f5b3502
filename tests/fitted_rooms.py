"""Quick fits of known responses, and what they play."""

import numpy as np
import soundfile

from xrverb import Listener, Scene, Source, render
from xrverb.acoustics.recordings.recording import Recording
from xrverb.dsp.filters.fdn import fdn_response
from xrverb.fit.placement import Placement
from xrverb.fit.recipe import load_recipe
from xrverb.fit.trainer import Trainer
from xrverb.rooms.fitted.specular import place_response


def analytic_room(samples, rate, ambisonic=False, **placement):
    """The analytic recipe's room for (channels, frames)."""
    recording = Recording.of(samples, rate, ambisonic, "room.wav")
    return load_recipe("analytic").fit(recording, Placement(**placement), Trainer())


def designed(samples, rate, ambisonic=False, **placement):
    return analytic_room(samples, rate, ambisonic, **placement).reverb


def as_measured(reverb, seconds):
    """(channels, frames)."""
    return place_response(reverb, reverb.places[0], int(seconds * reverb.sample_rate), True)


def in_scenes(reverb, rate, order=0, seconds=1.0):
    """The network that plays away from the measured places, as (channels, frames)."""
    return fdn_response(reverb.network(rate, order), int(seconds * rate)).T.astype(float)


def heard(room, source, listener, rate, output="ambix1", seconds=0.6, direct=True, **scene):
    """A scene's impulse response (channels, frames)."""
    click = Source(audio=np.ones(1, np.float32), position=source, direct=direct)
    made = Scene(
        sample_rate=rate,
        duration=seconds,
        output=output,
        room=room,
        listener=Listener(position=listener),
        sources=[click],
        **scene,
    )
    return render(made).T.astype(float)


def write_places(folder, responses, ends, rate, **more_columns):
    """Write each response (channels, frames), and the table of their (source, microphone)."""
    rows = [["file", *(f"{end}_{axis}" for end in ("source", "mic") for axis in "xyz")]]
    rows[0] += more_columns
    for k, (samples, (source, mic)) in enumerate(zip(responses, ends, strict=True)):
        soundfile.write(folder / f"p{k}.wav", 0.2 * samples.T, rate, "FLOAT")
        rows.append([f"p{k}.wav", *source, *mic, *(x[k] for x in more_columns.values())])
    (folder / "places.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    return folder / "places.csv"
