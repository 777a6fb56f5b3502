"""Fit a simulated room at one place, and print how well each model predicts six others.

python benchmarks/geometry.py
"""

import sys
import tempfile
from pathlib import Path

import soundfile

import xrverb

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from simulated_room import ELSEWHERE, MEASURED, STATED_SIZE, mean_errors, predicted, simulated

RATE = 48_000

if __name__ == "__main__":
    recorded, (source, mic) = simulated(*MEASURED, RATE), MEASURED
    with tempfile.TemporaryDirectory() as folder:
        soundfile.write(path := Path(folder) / "room.wav", recorded, RATE, "FLOAT")
        room = xrverb.fit_room(path, size=STATED_SIZE, source=source, mic=mic)
    rooms = {
        "fitted, `hybrid`": room,
        "fitted, `sdn`": room.replace(model="sdn"),
        "unfitted, absorption 0.28": xrverb.Room(STATED_SIZE, walls=0.28),
    }
    heard = {
        name: [predicted(each, *places, RATE) for places in ELSEWHERE]
        for name, each in rooms.items()
    }
    truths = [simulated(*places, RATE) for places in ELSEWHERE]
    for name, models in (heard | {"the one recording": [recorded] * len(truths)}).items():
        errors = mean_errors(models, truths, RATE)
        print(f"| {name} | {' | '.join(f'{error:.2f}' for error in errors.values())} |")
    print("Columns:", "; ".join(errors))
