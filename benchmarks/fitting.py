"""Fit the twelve reference rooms as a user does, and print Markdown tables beside pyFDN's recipe.

    python benchmarks/fitting.py DATA_FOLDER OUT_FOLDER [PART_OF_A_NAME ...]

Needs the extras `fit` and `bench`, and Linux for the peak memory.
"""

import os
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from pyfdn_recipe import pyfdn_response

import xrverb
from xrverb.acoustics.measures.analysis import analyze
from xrverb.acoustics.measures.bands import band_pass
from xrverb.acoustics.measures.compare import compare
from xrverb.acoustics.measures.iso3382 import split_direct
from xrverb.acoustics.measures.spatial import SPATIAL_BAND_HZ
from xrverb.acoustics.recordings.reader import read_recording
from xrverb.acoustics.recordings.recording import Recording
from xrverb.render.impulse import impulse_scene, measured_scene
from xrverb.render.response import room_response

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from known_responses import REFERENCE_ROOMS

# Each figure's heading and format.
BANDS = {
    "within_jnd": ("Within 1 JND", ".1%"),
    "spectrum_error_db": ("Spectrum, dB", ".2f"),
    "decay_error_db": ("Decay, dB", ".2f"),
}
TEXTURE = {"echo_density_error": ("Echo density", ".3f"), "extra_ringing": ("Ringing", ".3f")}
SPACE = {
    "direction_error_deg": ("Direction, °", ".2f"),
    "early_covariance_error": ("Early covariance", ".3f"),
    "late_covariance_error": ("Late covariance", ".3f"),
    "diffuseness_error": ("Diffuseness", ".3f"),
}
COST = {"cpu_s": ("CPU, s", ".0f"), "memory_mb": ("Memory, MB", ".0f"), "kb": ("File, kB", ".0f")}
BETWEEN = {f"between_{name}": column for name, column in BANDS.items()}
SCENE = {"drr_db": ("Scene D/R, dB", ".1f"), "t30": ("Scene T30", ".1%")}


def band_figures(recording, model):
    between = compare(recording, model, between=True).figures()
    return compare(recording, model).figures() | {f"between_{k}": x for k, x in between.items()}


def scene_figures(recording, room):
    """Errors of a rendered scene, with the source and the listener where they were measured."""
    rate = recording.rate
    scene = replace(impulse_scene(measured_scene(room)), output="mono", sample_rate=rate)
    pair = recording, Recording.of(xrverb.render(scene).T, rate, False)
    parts = (np.stack(split_direct(x.aligned()[0], rate)) for x in pair)
    wanted, got = (np.divide(*(band_pass(x, rate, *SPATIAL_BAND_HZ) ** 2).sum(1)) for x in parts)
    wanted_s, got_s = (np.array(analyze(x).octaves["t30_s"][1:6]) for x in pair)
    return {
        "drr_db": abs(10 * np.log10(got / wanted)),
        "t30": np.nanmean(abs(got_s / wanted_s - 1)),
    }


def by_xrverb(recording, path, array, recipe, out):
    target = out / f"{path.stem}.{recipe}.xrroom"
    words = "fit", path, "--array", array or "none", "--recipe", recipe, "-o", target
    child = subprocess.Popen([sys.executable, "-m", "xrverb", *words], stdout=sys.stderr)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"{path} was not fitted.")
    room = xrverb.load_room(target)
    samples, rate = room_response(room)
    figures = band_figures(recording, Recording.of(samples.T, rate, recording.ambisonic))
    figures |= {"cpu_s": usage.ru_utime + usage.ru_stime, "memory_mb": usage.ru_maxrss / 1000}
    return figures | {"kb": target.stat().st_size / 1000} | scene_figures(recording, room)


def by_pyfdn(recording):
    """It models one channel. Its time leaves out starting Python and reading the file."""
    first, start_s = (
        replace(recording, samples=recording.samples[:1], ambisonic=False),
        time.process_time(),
    )
    response = pyfdn_response(first.samples[0], first.rate)
    cost = {"cpu_s": time.process_time() - start_s}
    return band_figures(first, Recording.of(response[None], first.rate, False)) | cost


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
        results["pyFDN"][name] = by_pyfdn(recording)
        for recipe in ("analytic", "default"):
            results[recipe][name] = by_xrverb(recording, path, array, recipe, Path(out))
    rows = results["default"] | {f"**Mean, {x}**": means(found) for x, found in results.items()}
    for columns in (BANDS | TEXTURE | COST, SPACE, BETWEEN | SCENE):
        print_table(rows, columns)


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) > 2 else sys.exit(__doc__)
