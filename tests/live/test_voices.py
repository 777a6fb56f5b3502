"""The compiled mixing, against numpy."""

import numpy as np
import pytest

from xrverb.live.concealment import PREDICTOR
from xrverb.live.voices import VOICE, add_voice, fade_to, mix_sources, sample_voice

RATE = 48000


def expected(samples, position, loop, frames):
    places = position + np.arange(frames)
    sounding = (places >= 0) & (loop | (places < len(samples)))
    return samples[places % len(samples)] * sounding


@pytest.mark.parametrize("block", [1, 16, 37, 256])
@pytest.mark.parametrize("sources", [1, 3, 8, 13])
def test_clips_wait_loop_and_end_in_their_own_columns(block, sources):
    random, blocks = np.random.default_rng(block * sources), 40
    slots, voices = random.permutation(16)[:sources], np.zeros((16, 2), VOICE)
    wanted, held, lasting = np.zeros((blocks * block, sources)), [], set()
    for column, place in np.ndindex(sources, 2):
        held.append(random.standard_normal(random.integers(1, 9 * block + 2), np.float32))
        start, loop = int(random.integers(-3 * block, len(held[-1]))), bool(random.integers(2))
        voices[slots[column], place] = sample_voice(held[-1], start, loop, 0.5, RATE)
        wanted[:, column] += 0.5 * expected(held[-1], start, loop, len(wanted))
        lasting |= {2 * slots[column] + place} if loop else set()
    memory = np.full((block + 8) * sources + 9, 7, np.float32)
    dry, rows = memory[: block * sources].reshape(block, -1), np.zeros((9, block + 8), np.float32)
    found, ended, indices = [], [], np.zeros(32, int)
    for _ in range(blocks):
        count = mix_sources(dry, voices, slots, rows, np.zeros(1, PREDICTOR), indices)
        found.append(dry.copy())
        ended += indices[:count].tolist()
    assert np.abs(np.concatenate(found) - wanted).max() < 1e-6
    assert sorted([*ended, *lasting]) == sorted([*2 * slots, *2 * slots + 1])
    assert memory[-1] == 7


def test_a_fade_that_is_turned_round_has_no_step():
    ones, out = np.ones((5, 4), np.float32), np.zeros((10, 100, 9), np.float32)
    voice, going = np.array([sample_voice(ones, 0, True, 0.0, RATE)], VOICE), []
    for number, block in enumerate(out):
        if number in (0, 3):
            fade_to(voice, 0, float(number == 0), number == 3)
        going.append(add_voice(voice, block))
    gains = out.reshape(-1, 9)
    assert np.abs(np.diff(gains[:, 0], prepend=0)).max() < 1.6 / 480
    assert gains.max() > 0.6 and not gains[780:].any() and not gains[:, 4:].any()
    assert going == [True] * 7 + [False] * 3
