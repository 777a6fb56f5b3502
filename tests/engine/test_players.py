"""Clips and their fades, against numpy."""

import numpy as np
import pytest
from bare_engine import BareEngine

from xrverb.engine.messages import ENDED, RELEASED


def expected(samples, position, loop, frames):
    places = position + np.arange(frames)
    sounding = (places >= 0) & (loop | (places < len(samples)))
    return samples[places % len(samples)] * sounding


@pytest.mark.parametrize("block", [1, 16, 37, 256, 700])
@pytest.mark.parametrize("sources", [1, 13])
def test_clips_wait_loop_and_end(block, sources):
    random, bare = np.random.default_rng(block * sources), BareEngine(sources=sources)
    wanted, ending = np.zeros(60 * block + 100), []
    for number in range(sources):
        samples = random.standard_normal(random.integers(1, 9 * block + 2))
        start, loop = int(random.integers(-3 * block, 1)), bool(random.integers(2))
        bare.control.play_clip(bare.add_source(), 100 + number, bare.add_clip(samples), loop, start)
        wanted += expected(samples, start, loop, len(wanted))
        ending += [] if loop else [(number, 100 + number)]
    heard = np.concatenate([bare.render(block) for _ in range(0, len(wanted) + 48, block)])
    assert np.abs(heard[48:, 0][: len(wanted)] - wanted).max() < 1e-5
    assert sorted(bare.reports(ENDED)) == ending


def test_a_fade_that_is_turned_round_has_no_step_and_then_frees_its_clip():
    bare = BareEngine()
    source, clip = bare.add_source(), bare.add_clip(np.ones(5))
    bare.control.play_clip(source, 1, clip, True, 3)
    bare.control.discard(clip)
    rising = bare.render(300)
    bare.control.stop(source)
    falling = bare.render(400)
    assert not bare.reports(RELEASED) and not bare.uploads.released
    gains = np.concatenate([rising, falling, bare.render(400)])[48:, 0]
    assert np.abs(np.diff(gains, prepend=0)).max() < 1.6 / 480
    assert gains.max() > 0.6 and np.abs(gains[790:]).max() < 1e-6
    bare.render(1)
    assert not bare.reports(ENDED) and list(bare.uploads.released) == [clip]
