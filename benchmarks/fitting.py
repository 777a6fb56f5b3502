"""Fit the twelve reference rooms as a user does, and print Markdown tables of how near they come.

    python benchmarks/fitting.py DATA_FOLDER OUT_FOLDER [PART_OF_A_NAME ...]

Needs the extra `fit`. With the extra `bench`, pyFDN's recipe is set beside them.
"""

import sys
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from fit_command import fitted

import xrverb
from xrverb.acoustics.measures.compare import compare
from xrverb.acoustics.measures.recolour import recoloured
from xrverb.acoustics.recordings.reader import read_recording
from xrverb.acoustics.recordings.recording import Recording
from xrverb.jobs.modelling import modelled_recording
from xrverb.render.impulse import impulse_scene, measured_scene

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from known_responses import REFERENCE_ROOMS

# Each figure's heading and format.
SCENE = {
    "scene_within_jnd": ("Within 1 JND", ".1%"),
    "scene_spatial_within_jnd": ("Lateral fraction and IACC", ".1%"),
    "cpu_s": ("CPU, s", ".0f"),
    "memory_mb": ("Memory, MB", ".0f"),
    "kb": ("File, kB", ".0f"),
}
MODEL = {
    "within_jnd": ("Within 1 JND", ".1%"),
    "between_within_jnd": ("Between the bands", ".1%"),
    "spectrum_error_db": ("Spectrum, dB", ".2f"),
    "decay_error_db": ("Decay, dB", ".2f"),
    "echo_density_error": ("Echo density", ".3f"),
    "extra_ringing": ("Ringing", ".3f"),
    "early_covariance_error": ("Early covariance", ".3f"),
    "late_covariance_error": ("Late covariance", ".3f"),
}


def model_figures(recording, model):
    between = compare(recording, model, between=True).within_jnd
    return compare(recording, model).figures() | {"between_within_jnd": between}


def scene_figures(recording, room):
    """Of a rendered scene at the measured place, with the loudspeaker's colour set aside."""
    rate, ambisonic = recording.rate, recording.ambisonic
    scene = replace(impulse_scene(measured_scene(room)), sample_rate=rate)
    heard = xrverb.render(scene, output="ambix1" if ambisonic else "mono").T
    real = replace(recording, samples=recording.samples[: len(heard)])
    found = compare(real, recoloured(Recording.of(heard, rate, ambisonic), real)).figures()
    return {f"scene_{name}": value for name, value in found.items()}


def by_xrverb(recording, path, array, recipe, out):
    target = out / f"{path.stem}.{recipe}.xrroom"
    room, cost = fitted(path, target, "--array", array or "none", "--recipe", recipe)
    model = modelled_recording(room, target.name)
    return cost | model_figures(recording, model) | scene_figures(recording, room)


def by_pyfdn(recording):
    """It models one channel."""
    from pyfdn_recipe import pyfdn_response

    first = replace(recording, samples=recording.samples[:1], ambisonic=False)
    response = pyfdn_response(first.samples[0], first.rate)
    return model_figures(first, Recording.of(response[None], first.rate, False))


def means(rows):
    names = {name for row in rows.values() for name in row}
    return {name: np.mean([row[name] for row in rows.values() if name in row]) for name in names}


def print_table(rows, columns):
    print("\n| |", " | ".join(heading for heading, _ in columns.values()), "|")
    print("|---" * (len(columns) + 1) + "|")
    for label, row in rows.items():
        cells = [format(row[name], x) if name in row else "-" for name, (_, x) in columns.items()]
        if set(cells) != {"-"}:
            print(f"| {label} |", " | ".join(cells), "|")


def main(data, out, *wanted):
    Path(out).mkdir(parents=True, exist_ok=True)
    results = {"default": {}, "analytic": {}, "pyFDN": {}}
    for name, array in REFERENCE_ROOMS.items():
        if wanted and not any(part in name for part in wanted):
            continue
        path = Path(data) / "rooms" / f"{name}.wav"
        recording = read_recording(path, array)
        if find_spec("pyFDN"):
            results["pyFDN"][name] = by_pyfdn(recording)
        for recipe in ("analytic", "default"):
            results[recipe][name] = by_xrverb(recording, path, array, recipe, Path(out))
    averages = {f"**Mean, {x}**": means(found) for x, found in results.items()}
    print_table(results["default"] | averages, SCENE)
    print_table(averages, MODEL)


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) > 2 else sys.exit(__doc__)
