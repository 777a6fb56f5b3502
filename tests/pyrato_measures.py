"""ISO 3382 measures by pyrato, with pyfar's own band filters and Lundeby's noise estimate.

Run it with the folder of test data to print how far xrverb is from them in the reference rooms.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pyfar
from known_responses import REFERENCE_ROOMS
from pyrato import edc, parameters

from xrverb.acoustics.measures.analysis import analyze
from xrverb.acoustics.measures.compare import JND
from xrverb.acoustics.recordings.reader import read_recording


def band_measures(signal, centre_hz):
    band = pyfar.dsp.filter.butterworth(
        signal, 3, centre_hz * 2 ** np.array([-0.5, 0.5]), "bandpass"
    )
    curve = edc.energy_decay_curve_chu_lundeby(band, centre_hz, time_shift=False)
    seen = np.isfinite(curve.time[0]) & (curve.time[0] > 0)
    end = len(seen) if seen.all() else seen.argmin()
    curve = pyfar.TimeData(curve.time[:, :end], curve.times[:end])
    return {
        "t20_s": parameters.reverberation_time_linear_regression(curve, "T20"),
        "t30_s": parameters.reverberation_time_linear_regression(curve, "T30"),
        "edt_s": parameters.reverberation_time_linear_regression(curve, "EDT"),
        "c50_db": parameters.clarity(curve, 50),
        "c80_db": parameters.clarity(curve, 80),
        "d50": parameters.definition(curve, 50),
        "centre_time_s": parameters.center_time(curve),
    }


def measures_or_none(signal, centre_hz):
    try:
        return band_measures(signal, centre_hz)
    except ValueError:  # Lundeby's method finds no noise floor in some bands
        return {}


def differences_jnd(recording):
    """By measure, xrverb's value less pyrato's in each octave; NaN where either has none."""
    ours = analyze(recording)
    signal = pyfar.Signal(recording.samples[0, recording.onset_frame :], recording.rate)
    theirs = [measures_or_none(signal, hz) for hz in ours.bands_hz]
    differences = {}
    for name in max(theirs, key=len):
        wanted = np.array([np.ravel(band.get(name, np.nan))[0] for band in theirs])
        step = JND[name.replace("c50", "c80")] * (
            wanted if name[:3] in ("t20", "t30", "edt") else 1
        )
        differences[name] = (ours.octaves[name] - wanted) / step
    return differences


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    rooms = [
        differences_jnd(read_recording(Path(sys.argv[1], "rooms", f"{name}.wav"), array))
        for name, array in REFERENCE_ROOMS.items()
    ]
    for name in rooms[0]:
        sizes = np.abs(np.concatenate([room.get(name, []) for room in rooms]))
        sizes = sizes[np.isfinite(sizes)]
        print(
            f"{name}: {np.sum(sizes <= 1)} of {len(sizes)} bands within one JND, "
            f"median {np.median(sizes):.2f}, worst {sizes.max():.1f}"
        )
