"""The queue, and an engine that is sent anything at all."""

import numpy as np
import pytest
from bare_engine import RATE, BareEngine
from hypothesis import given
from hypothesis import strategies as st
from render_probes import level_db, room

from xrverb import load_head
from xrverb.dsp.filters.resampling import sinc_table
from xrverb.engine import baking, layout, messages
from xrverb.engine.queue import MESSAGE_BYTES, MESSAGE_FORMAT, Queue
from xrverb.rooms.design import design_room


def message(kind, target=0, flags=0, numbers=(0, 0), values=(0,) * 8, payload=b""):
    return MESSAGE_FORMAT.pack(kind, target, len(payload), flags, *numbers, *values) + payload


@given(st.lists(st.lists(st.integers(0, 20), max_size=2) | st.none(), max_size=80))
def test_a_queue_gives_back_whole_batches_in_order(steps):
    queue, waiting, count = Queue(1024), [], 0
    for step in [*steps, None]:
        if step is None:
            assert [(each[1], payload.tobytes()) for each, payload in queue.take()] == waiting
            waiting = []
            continue
        batch = [(count := count + 1, bytes([count % 256]) * 8 * words) for words in step]
        content = b"".join(message(1, target, payload=payload) for target, payload in batch)
        fits = queue.waiting_bytes + len(content) <= 1024
        assert queue.put(content) == len(content) * fits
        waiting += batch * fits


@pytest.mark.parametrize("size", [-96, -8, 4, 8, 2**31 - 8])
def test_a_false_size_never_enters_the_queue(size):
    queue, bad = Queue(1024), MESSAGE_FORMAT.pack(1, 0, size, 0, 0, 0, *[0] * 8)
    assert queue.put(message(1) + bad) == 2 * MESSAGE_BYTES
    assert len(list(queue.take())) == 1


def test_commands_that_overfill_the_queue_wait_their_turn():
    bare = BareEngine(queue_bytes=4096)
    source = bare.add_source()
    for step in range(1000):
        bare.control.set_source(source, gain=step)
    while not bare.control.flush():
        bare.render(0)
    bare.render(0)
    assert bare.engine.sources["settings"][source, layout.GAIN] == 999


def random_command(random, assets, discards):
    def pick(*choices):
        return choices[random.integers(len(choices))]

    def number():
        return int(pick(*assets, *range(4), -1, 32, 256, 2**15, 2**40, -(2**63)))

    kind = int(random.integers(-1, messages.SET_DIRECTIVITY + 2))
    kind = messages.SET_ROOM if kind == messages.FADE_OUT else kind
    kind = messages.MOVE if kind == messages.DISCARD and not discards else kind
    turn = random.standard_normal(4)
    values = [
        *random.uniform(-1, 8, 3),
        *turn / np.linalg.norm(turn),
        pick(0, random.uniform(0, 9)),
    ]
    values[0] = pick(values[0], values[0], 1.0, 0.0, 44100)
    if random.random() < 0.2:
        values[random.integers(8)] = pick(np.nan, np.inf, -1e300, 1e7, 1e-300)
    if kind in (messages.SET_ROOM, messages.SET_OPENING) and random.random() < 0.7:
        place = pick(0, 4), pick(0, 2, 4), pick(0, 1)
        rest = (0, 4, 4, 3, pick(0, 0.1)) if kind == messages.SET_ROOM else (2, 2, pick(0, 1), 0, 0)
        values = *place, *rest
    table, directivity = sinc_table(44100, RATE).tobytes(), random.uniform(-2, 0, 152).astype("f4")
    payload = pick(b"", b"", table, directivity.tobytes(), random.bytes(8 * random.integers(200)))
    target = pick(0, 1, 2, 3, 0, 1, 2, 3, -1, -2, 4, 2**31 - 1)
    return message(kind, target, int(random.integers(4)), (number(), number()), values, payload)


@pytest.mark.parametrize("seed", range(8))
def test_any_commands_leave_the_engine_whole(seed):
    """Afterwards every path is back in the pool, and it plays as a new engine does."""
    random, output = np.random.default_rng(seed), ["binaural", "ambix1"][seed % 2]
    used, new = (BareEngine(output, streams=2, limited=True, paths_a_source=9) for _ in range(2))
    order, walk = used.engine.size.output.order, np.array([[0, 1, 1, 1, 1, 0, 0, 0.0]] * 2)
    walk[1, :2] = 3
    rooms = [design_room(room(m, 0.6), RATE, order, True) for m in ("hybrid", "sdn", "fdn")]
    head = baking.flat_head(load_head(None).at_rate(RATE), RATE)
    assets = [used.uploads.add(baking.flat_room(plan, RATE)) for plan in rooms]
    assets += [used.uploads.add(baking.flat_sdn_lines(*size)) for size in ((2, 900), (4, 4000))]
    assets += [used.uploads.add(head), used.uploads.add(head), used.uploads.trajectory(walk)]
    assets += [used.add_clip(random.uniform(-1, 1, shape)) for shape in (3, 5000, (700, 9))]
    peak = 0.0
    for step in range(800):
        used.queues[0].put(b"".join(random_command(random, assets, step > 700) for _ in range(12)))
        out = used.engine.render(random.uniform(-1, 1, (random.integers(300), 3)).astype("f4"))
        peak = max(peak, np.abs(out).max(initial=0))
        list(used.control.take_reports())
        used.uploads.drop_released()
    assert 0.01 < peak < 0.9 and used.engine.state["refused_commands"] > 1000

    used.queues[0].put(b"".join(message(messages.REMOVE_SOURCE, k) for k in range(4)))
    for kind in (messages.REMOVE_ROOM, messages.REMOVE_OPENING):
        used.queues[0].put(b"".join(message(kind, k) for k in range(1, 5)))
    heard = []
    for bare in (used, new):
        bare.control.set_air(True)
        bare.control.move(messages.LISTENER, (3, 3, 1), (1, 0, 0, 0))
        bare.control.recenter()
        bare.control.set_room(bare.uploads.room(rooms[0], 4, 0))
        bare.control.set_head(bare.uploads.add(head))
        bare.render(4 * RATE)
        state = bare.engine.state
        assert state["free_path_count"] == state["paths_used"] - layout.SECTORS
        assert not state["pooled_paths"]
        clip = bare.add_clip(np.random.default_rng(0).uniform(-0.1, 0.1, 4000))
        bare.control.play_clip(bare.add_source(), 1, clip, False, 0)
        heard.append(bare.render(8000))
    assert level_db(heard[0] - heard[1]) < level_db(heard[1]) - 80


@pytest.mark.parametrize("model", ["hybrid", "sdn"])
def test_with_an_empty_pool_sources_lose_only_their_reflections(model):
    def heard(plan, **size):
        bare = BareEngine(sources=2, **size)
        bare.control.set_room(bare.uploads.room(plan, 2, 0))
        for name in "ab":
            bare.control.play_clip(bare.add_source(name), 1, bare.add_clip([1.0]), False, 0)
        return bare.render(4000)

    plan = design_room(room(model), RATE, 0, False)
    bare_plan = type(plan)(network=plan.network, size_m=plan.size_m)
    np.testing.assert_array_equal(heard(plan, paths_a_source=0), heard(bare_plan))
    assert level_db(heard(plan) - heard(bare_plan)) > level_db(heard(plan)) - 20
