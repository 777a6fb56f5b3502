"""Rerun the papers' experiments, and print the rows of docs/measurements/papers.md.

python benchmarks/papers.py DATA [CASE...]

DATA holds rooms/ and arrays/. A case is ROOM:VARIANT; with none, all are run. Each fit has a
process of its own, and is measured on what `xrverb ir` plays, brought down to the papers' 16 kHz.
"""

import subprocess
import sys
import tempfile
import time
import warnings
from dataclasses import replace
from pathlib import Path
from resource import RUSAGE_SELF, getrusage

import numpy as np

from xrverb.acoustics.measures.decay import T30_DB, decay_time_s, schroeder_integral
from xrverb.acoustics.measures.onset import onset_frame
from xrverb.acoustics.recordings.reader import read_recording
from xrverb.ambisonics.encoder import encoding_filters, filter_blocks
from xrverb.fit.papers import targets
from xrverb.fit.placement import UNPLACED, Placement
from xrverb.fit.recipe import load_recipe
from xrverb.fit.trainer import Trainer
from xrverb.render.response import room_response

RATE = 16_000
HOMULA = "homula_S1_R2_HOM1_aformat8"
SEMINAR_ROOM = Placement((5.46, 14.52, 3.38), (2.28, 0.96, 1.2), (1.0, 6.25, 1.2))
AS_PUBLISHED = "trim_steps = 0\n"
FDN = {
    "shipped": "",
    "paper": AS_PUBLISHED + "starts = 1",
    "no-density": AS_PUBLISHED + "starts = 1\nloss.echo_density = 0.0",
    "hrtc": "hrtc = true",
}
SDN = {
    "shipped": "",
    "order-6": AS_PUBLISHED,
    "order-0": AS_PUBLISHED + "wall_order = 0",
    "order-6-fixed": AS_PUBLISHED + "longest_correction = 0.0",
    "order-0-fixed": AS_PUBLISHED + "wall_order = 0\nlongest_correction = 0.0",
    "untrained": "steps = 0",
    "plaster": AS_PUBLISHED + "absorption = 0.02\nanneal = false",
}
HOM = {loss: f'loss = "{loss}"' for loss in ("SP", "FI", "FD", "4T")}
# File, --array, recipe, and its variants. Each room also has the variant `default`.
ROOMS = {
    "classroom": ("mit_h027_Classroom_8txts_48k", "none", "paper-fdn", FDN),
    "bathroom": ("mit_h163_Bathroom_1txts_48k", "none", "paper-fdn", FDN),
    "capsule": (HOMULA, "none", "paper-sdn", SDN),
    "array": ("array_frl10cm_example_room", "arrays/frl10cm.csv", "paper-hom", HOM),
    "virtual": ("foa_openair_maes_howe", "fuma", "paper-hom", HOM),
    "raw": (HOMULA, "none", "paper-hom", {"SP": ""}),
}


def measures(response):
    """T30 in seconds, C80 in dB, D50 in percent and centre time in ms of (frames,)."""
    left = schroeder_integral(response**2)
    return np.array(
        [
            decay_time_s(left, RATE, *T30_DB),
            10 * np.log10(left[0] / left[round(0.08 * RATE)] - 1),
            100 * (1 - left[round(0.05 * RATE)] / left[0]),
            1000 * left[1:].sum() / left[0] / RATE,
        ]
    )


def compared(recorded, model):
    """Columns for two responses (channels, frames), each from its onset, for the same time."""
    import torch

    from xrverb.nn import DecayReliefLoss, EchoDensityLoss

    seconds = targets.reverberation_time_s(recorded, RATE)
    wanted, norm = targets.cut(recorded, onset_frame(recorded[0], RATE), seconds, RATE)
    got = np.pad(model[:, onset_frame(model[0], RATE) :], ((0, 0), (0, len(wanted)))).T[
        : len(wanted)
    ]
    ours, theirs = (np.array([measures(x) for x in each.T]) for each in (got, wanted))
    misses = ours[0] - theirs[0] if len(ours) == 1 else np.abs(ours - theirs).mean(0)
    wanted, got = torch.tensor(wanted), torch.tensor(got / norm)
    return [
        "/".join(f"{value:.3g}" for value in theirs.mean(0)),
        *(f"{miss:+.{digits}f}" for miss, digits in zip(misses, (3, 2, 2, 2), strict=True)),
        f"{EchoDensityLoss(wanted, RATE)(got) / got.shape[1]:.4f}",
        f"{DecayReliefLoss(wanted, RATE)(got):.3f}",
    ]


def recipe_for(method, text):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "recipe.toml"
        path.write_text(f'method = "{method}"\n{text}')
        return load_recipe(path)


def lowest_terms(trainer):
    """The loss terms, with their weights, at the best step of the paper's own descent."""
    curves = {name: curve for name, curve in trainer.losses.items() if name != "trim"}
    best = np.argmin(np.sum(list(curves.values()), 0))
    return ", ".join(f"{name} {curve[best]:.2g}" for name, curve in curves.items())


def spatial_columns(recording, room, model):
    from xrverb.fit.papers.hom import spatial_errors

    rate, band_hz = recording.rate, recording.spatial_band_hz
    if not room.reverb.ambisonic:
        filters = encoding_filters(recording.capsules.array, 1, rate)
        model = np.hstack(list(filter_blocks(filters, [model])))
    found = spatial_errors(recording.samples[:4], model[:4], rate=rate, band_hz=band_hz)
    return [f"{found.diffuseness:.2f} ({found[0]:.2f})", f"{found.direction_deg:.1f}"]


def row(data, case):
    room_name, variant = case.split(":")
    file, array, method, variants = ROOMS[room_name]
    path = data / "rooms" / f"{file}.wav"
    recording, trainer = read_recording(path, data / array if "/" in array else array), Trainer()
    if method != "paper-hom":
        recording = replace(recording, samples=recording.samples[:1])
    own = variant != "default"
    recipe = recipe_for(method, variants[variant]) if own else load_recipe("default")
    room = recipe.fit(recording, SEMINAR_ROOM if method == "paper-sdn" else UNPLACED, trainer)
    seconds, gigabytes = time.process_time(), getrusage(RUSAGE_SELF).ru_maxrss / 1e6

    recorded, model = recording.samples, room_response(room)[0].T.astype(float)
    spatial = spatial_columns(recording, room, model) if recording.ambisonic else []
    if room.reverb.ambisonic:
        recorded, model = recorded[:1], model[:1]
    elif recording.capsules:
        recorded = recording.capsules.samples
    columns = compared(*(targets.resampled(x, recording.rate, RATE) for x in (recorded, model)))
    cells = [case, *columns, *spatial, f"{seconds:.0f} s, {gigabytes:.2f} GB"]
    return f"| {' | '.join(cells)} | {lowest_terms(trainer) if own and trainer.losses else ''} |"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    every = [f"{room}:{name}" for room, each in ROOMS.items() for name in (*each[3], "default")]
    cases = sys.argv[2:] or every
    if len(cases) == 1:
        print(row(Path(sys.argv[1]), cases[0]), flush=True)
    else:
        for case in cases:
            subprocess.run([sys.executable, __file__, sys.argv[1], case], check=True)
