"""What the released main played and answered, it still does."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from released_cases import MODELS, OUTPUTS, answers, still_sound
from render_probes import level_db

from xrverb.render import renderer
from xrverb.rooms.design import design_room

KEPT = Path(__file__).with_name("released")


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("output", OUTPUTS)
def test_a_still_scene_sounds_as_it_did(model, output, monkeypatch):
    """Apart from the high-pass filter that keeps infrasound out of the networks."""
    monkeypatch.setattr(renderer, "design_room", lambda *a: replace(design_room(*a), highpass_hz=0))
    released = np.load(KEPT / "still_scenes.npz")[f"{model} {output}"]
    assert level_db(still_sound(model, output) - released) < level_db(released) - 80


def test_osc_is_answered_as_it_was():
    assert answers() == [
        [pytest.approx(reply, abs=1e-6) for reply in replies]
        for replies in json.loads((KEPT / "answers.json").read_text())
    ]
