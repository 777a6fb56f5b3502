"""The torch path against the compiled path, and its block as one graph of fixed shape."""

from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from threading import Event
from unittest.mock import Mock

import numpy as np
import pytest
import torch
from crowds import places
from levels import level_renderer, two_rooms
from render_probes import (
    EARS,
    MODELS,
    SIZE,
    circling,
    click,
    level_db,
    noise,
    play,
    random_network,
    renderer,
    room,
    tone,
    treble,
)
from torch._dynamo.testing import CompileCounter
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

from xrverb import InputError, Listener, Renderer, Room, Scene, Source, load_room, render
from xrverb.engine.layout import ASLEEP, MERGED
from xrverb.render import offline
from xrverb.render.torch import compiling, engine, graph
from xrverb.render.torch.block import Block
from xrverb.render.torch.tensors import RESIDENT, UPLOADED, zeros
from xrverb.rooms.plan import RoomPlan

PRESENT = {"cuda": torch.cuda.is_available(), "mps": torch.backends.mps.is_available()}
DEVICES = ["torch-cpu"] + [
    pytest.param(name, marks=pytest.mark.skipif(not there, reason=f"no {name} device"))
    for name, there in PRESENT.items()
]


@pytest.fixture(autouse=True)
def uncompiled(monkeypatch):
    """Inductor takes minutes. benchmarks/torch_path.py checks what it makes."""
    monkeypatch.setattr(compiling, "_failed", Mock(is_set=lambda: True))


def moving_scene(model, output="binaural"):
    walk = [
        {"time": 0, "position": EARS, "orientation": (0, 0, 0)},
        {"time": 0.5, "position": (3.4, 2.9, 1.5), "orientation": (80, 20, -10)},
    ]
    sources = [
        Source(name="a", path=circling(0.5)),
        Source(name="b", path=circling(0.5, radius_m=0.6), directivity="voice", occlusion=0.2),
        Source(name="c", position=(6.9, 0.1, 2.6), doppler=False),
    ]
    return Scene(room=room(model), output=output, listener=Listener(path=walk), sources=sources)


def assert_agree(heard, expected):
    assert level_db(heard - expected) < level_db(expected) - 80


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize(
    ("model", "output", "block"),
    [*((m, "binaural", 256) for m in MODELS), ("hybrid", "ambix3", 701), ("sdn", "stereo", 200)],
)
def test_a_moving_scene_agrees_with_the_compiled_path(device, model, output, block):
    scene, dry = moving_scene(model, output), noise(0.25, 3)
    assert_agree(*(play(Renderer(scene, device=d), dry, block) for d in (device, "cpu")))


@pytest.mark.parametrize("device", DEVICES)
def test_changes_while_it_sounds_agree_too(device):
    def perform(made):
        dry, bed = noise(0.06, 4), noise(0.06, 4, seed=1)
        parts = [made.process(dry[:, :3], bed)]
        made.set_room(room("sdn", 0.2))
        made.add_source(Source(name="late", position=(1, 1, 1)))
        parts.append(made.process(dry))
        made.set_room(room("sdn", 0.6))
        made.set_head(None)
        made.move_source("c", (0.5, 5, 1))
        made.remove_source("a")
        parts += [made.process(0 * noise(0.12, 3)), made.process(dry[:, :3])]
        return np.concatenate(parts)

    assert_agree(*(perform(Renderer(moving_scene("hybrid"), device=d)) for d in (device, "cpu")))


@pytest.mark.parametrize("device", DEVICES)
def test_a_walk_through_a_swinging_door_agrees(device):
    def perform(name):
        walk = Listener(path=[{"time": t, "position": (10.8 + 2 * t, 2, 1.6)} for t in (0, 1)])
        made = level_renderer(two_rooms(), (8, 3, 1), walk, "binaural", name, radius=1)
        first = play(made, noise(0.2))
        made.set_opening("door", 0)
        return np.concatenate([first, made.process(noise(0.1), head_locked=0.1 * noise(0.1, 2))])

    assert_agree(perform(device), perform("cpu"))


@pytest.mark.parametrize("full_detail", [False, True])
def test_a_crowd_agrees_as_its_reflections_are_merged(full_detail):
    def perform(device):
        sources = [Source(str(k), position=at) for k, at in enumerate(places(SIZE, 20).tolist())]
        scene = Scene(room=room("hybrid"), listener=Listener(EARS), sources=sources)
        made = Renderer(replace(scene, full_detail=full_detail), device=device)
        heard = made.process(noise(0.1, 20) * np.r_[5, [1] * 19])
        assert bool(made._engine.state["counts"][MERGED]) != full_detail
        return heard

    assert_agree(perform("torch-cpu"), perform("cpu"))


@pytest.mark.parametrize(("outputs", "lines", "shortest"), [(4, 12, 13), (9, 16, 300), (1, 0, 1)])
def test_any_network_agrees(outputs, lines, shortest):
    def perform(device):
        made = renderer(output="ambix2", device=device, direct=False)
        made.set_room(RoomPlan(network=random_network(outputs, lines, shortest)))
        return play(made, click(0.07), 250)

    assert_agree(perform("torch-cpu"), perform("cpu"))


def test_a_fitted_room_after_a_box_agrees():
    """Its networks are larger in every way, so the box's tail goes on in a larger graph."""
    fitted = load_room(Path(__file__).parents[1] / "rooms" / "places_version_2.xrroom")

    def perform(device):
        made = renderer("hybrid", "binaural", device=device)
        first = made.process(noise(0.05))
        made.set_room(fitted)
        made.move_source("s", fitted.reverb.places[0].source)
        made.move_listener(fitted.reverb.places[0].mic)
        return np.concatenate([first, made.process(noise(0.15))])

    assert_agree(perform("torch-cpu"), perform("cpu"))


@pytest.mark.parametrize("model", ["hybrid", "sdn"])
def test_a_silent_room_sleeps_and_wakes_again(model):
    def perform(device):
        dead = Room(size=(12, 11, 10), walls=0.95, model=model)
        scene = Scene(16000, output="mono", room=dead, sources=[Source("s", position=(3, 4, 5))])
        made = Renderer(scene, device=device)
        made.move_listener((6, 6, 5))
        made.process(np.pad(noise(0.02), ((0, 20000), (0, 0))))
        assert made._engine.sources["state"][0] == ASLEEP
        assert device == "cpu" or not made._engine._slots
        made.move_source("s", (8, 4, 5))
        return made.process(noise(0.06))

    assert_agree(perform("torch-cpu"), perform("cpu"))


def test_a_source_that_wakes_farther_away_does_not_repeat_itself():
    made = renderer(device="torch-cpu")
    made.process(np.pad(noise(0.02), ((0, 6000), (0, 0))))
    made.move_source("s", (60, 3, 1.6))
    assert np.abs(made.process(1e-6 * noise(0.1))).max() < 1e-6


def under_dynamo(made):
    counter, playing = CompileCounter(), made._engine.graph
    torch.compiler.reset()
    playing.compilation.block = torch.compile(
        Block(playing.capacity), fullgraph=True, dynamic=False, backend=counter
    )
    return counter


def test_one_graph_plays_a_thousand_blocks_as_sources_and_doors_come_and_go(monkeypatch):
    monkeypatch.setattr(engine, "_CPU_SOURCES", 3)
    level, walk = two_rooms((0.3, 0.5)), [(9, 2, 1.6), (13, 2, 1.6)]
    listener = Listener(path=[{"time": 4 * k, "position": at} for k, at in enumerate(walk)])
    pair = [level_renderer(level, (8, 3, 1), listener, "binaural", d) for d in ("torch-cpu", "cpu")]
    pair[0]._engine.warm_up()
    first, counter = pair[0]._engine.graph, under_dynamo(pair[0])

    def perform(made):
        rng, blocks = np.random.default_rng(0), []
        for n in range(1000):
            if n % 100 == 10:
                place = rng.uniform((1, 1, 1), (15, 7, 3)).tolist()
                made.add_source(Source("guest", position=place, directivity="voice"))
            elif n % 100 == 60:
                made.remove_source("guest")
            if n % 250 in (100, 170):
                made.set_level(level["rooms"], level["openings"] * (n % 250 == 170))
            elif n % 250 in (30, 200):
                made.set_opening("door", rng.choice([0, 0.5]))
            if n == 500:
                made.set_head(None)
            frames = rng.choice([256, 256, 256, 1, 99])
            blocks.append(made.process(rng.normal(size=(frames, len(made.source_names)))))
        return np.concatenate(blocks)

    assert_agree(*map(perform, pair))
    assert counter.frame_count == 1
    assert pair[0]._engine.graph is first


def test_an_sdn_has_no_graph_break():
    hall, source = Room(size=(20, 20, 20), model="sdn"), Source("s", position=(9, 9, 9))
    scene = Scene(output="mono", room=hall, listener=Listener((11, 11, 11)), sources=[source])
    made = Renderer(scene, device="torch-cpu")
    made.process(noise(0.01))
    counter = under_dynamo(made)
    made.process(noise(0.01))
    assert counter.frame_count == 1


class Recorder(TorchDispatchMode):
    """Stands in for a CUDA graph. It replays operations on the memory that they first had."""

    def __init__(self):
        super().__init__()
        self.operations, self.replays = [], 0

    def __torch_dispatch__(self, function, types, args=(), kwargs=None):
        result = function(*args, **(kwargs or {}))
        self.operations.append((function, args, kwargs or {}, result))
        return result

    def replay(self):
        self.replays += 1
        for function, args, kwargs, result in self.operations:
            if not function.is_view:
                again = function(*args, **kwargs)
                for old, new in zip(tree_leaves(result), tree_leaves(again), strict=True):
                    old.copy_(new)


def test_captured_graphs_agree_as_capacity_grows(monkeypatch):
    """Whatever Python worked out during a capture is wrong in its replays."""
    captured = []

    @contextmanager
    def capture(recorder, stream, capture_error_mode):
        captured.append(recorder)
        with recorder:
            yield

    monkeypatch.setattr(graph, "CAPTURED_DEVICES", ("cpu",))
    stand_ins = {"CUDAGraph": Recorder, "graph": capture, "Stream": Mock, "current_stream": Mock()}
    for name, stand_in in (stand_ins | {"device": nullcontext, "stream": nullcontext}).items():
        monkeypatch.setattr(torch.cuda, name, stand_in)

    def perform(made):
        first = play(made, noise(0.04, 3), 200)
        made.set_room(room("sdn"))
        return np.concatenate([first, made.process(noise(0.06, 3))])

    made = Renderer(moving_scene("hybrid"), device="torch-cpu")
    assert_agree(perform(made), perform(Renderer(moving_scene("hybrid"))))
    assert len(captured) > 1
    assert sum(each.replays for each in captured) == 10 + 12
    with Recorder() as besides:
        monkeypatch.setattr(captured[-1], "replay", lambda: None)
        made.process(noise(0.005, 3))
    assert all(function.is_view for function, *_ in besides.operations)

    # A meta tensor has no values, so any read of one by the host raises.
    capacity = made._engine.graph.capacity | {"turns": 2, "sdn_stretches": 1}
    tensors = zeros(UPLOADED | RESIDENT, capacity, torch.device("meta"))
    with Recorder() as block:
        Block(capacity)(tensors)
    assert all(x.is_meta for x in tree_leaves(block.operations) if isinstance(x, torch.Tensor))


@pytest.fixture
def slow_compiler(monkeypatch):
    """It gives the plain block, which checks every index. Calling this lets it finish."""
    may_finish = Event()

    def compile_(compilation, path):
        return not compilation._notice or may_finish.wait()

    def finish(made):
        may_finish.set()
        made._engine._larger.join()
        may_finish.clear()

    monkeypatch.setattr(compiling, "_failed", Event())
    monkeypatch.setattr(compiling.Compilation, "_compile", compile_)
    monkeypatch.setattr(compiling.Compilation, "_load", lambda self, path: Block(self.capacity))
    monkeypatch.setattr(compiling.Compilation, "_cached_path", lambda self: Path("absent"))
    monkeypatch.setattr(engine, "_CPU_SOURCES", 1)
    monkeypatch.setattr(engine, "_GROW_AFTER_S", 0.05)
    yield finish
    may_finish.set()


def test_live_a_room_that_does_not_fit_waits_for_a_larger_graph(slow_compiler, caplog):
    made, whole = (renderer(output="binaural", device=d) for d in ("torch-cpu", "cpu"))
    direct = renderer(output="binaural", reverb=0)
    made._engine.warm_up()
    first, dry = made._engine.graph, tone(300, 0.9)
    for each in (made, direct, whole):
        each.set_room(room("fdn", 0.9))
    heard, expected = (each.process(dry[:14336]) for each in (made, direct))
    assert_agree(heard, expected)
    assert made._engine.graph is first
    slow_compiler(made)
    heard = np.concatenate([heard, made.process(dry[14336:])])
    assert_agree(heard[-999:], whole.process(dry)[-999:])
    assert level_db(treble(heard)[14336:]) < level_db(heard) - 50
    assert made._engine.graph.is_compiled
    assert ["outgrown" in line for line in caplog.messages] == [True, False]


@pytest.mark.parametrize("change", ["sources", "sdn", "level"])
def test_live_whatever_does_not_fit_is_left_out_and_then_comes_back(slow_compiler, change):
    def begin(device):
        dead = Room(size=(12, 11, 10), walls=0.95)
        scene = Scene(16000, room=dead, listener=Listener((9, 2, 1.6)))
        made = Renderer(scene, device=device, max_sources=6)
        made.add_source(Source("s", position=(8, 3, 1)))
        return made

    made, whole = begin("torch-cpu"), begin("cpu")
    made._engine.warm_up()
    first = made._engine.graph
    for each in (made, whole):
        if change == "sources":
            for k in range(4):
                each.add_source(Source(str(k), position=(2 + k, 5, 1), directivity="voice"))
        elif change == "sdn":
            each.set_room(Room(size=(12, 11, 10), walls=0.95, model="sdn"))
        else:
            each.set_level(*two_rooms((0.95, 0.95)).values())
    dry = noise(0.3, len(made.source_names))
    heard, expected = (each.process(dry[:4096]) for each in (made, whole))
    assert made._engine.graph is first
    assert abs(level_db(heard) - level_db(expected)) < 3
    slow_compiler(made)
    assert_agree(*(each.process(dry[4096:])[-999:] for each in (made, whole)))


def test_a_long_scene_is_compiled_before_it_is_rendered(slow_compiler, monkeypatch):
    monkeypatch.setattr(offline, "_WARM_UP_S", 0.1)
    source, compiled = Source("s", audio=noise(0.1)[:, 0], position=(1, 1, 1)), []
    play_block = graph.Graph.play
    monkeypatch.setattr(
        graph.Graph, "play", lambda g, a: (play_block(g, a), compiled.append(g.is_compiled))[0]
    )
    scene = Scene(room=room("hybrid"), listener=Listener(EARS), sources=[source], duration=0.1)
    assert_agree(render(scene, device="torch-cpu"), render(scene))
    assert compiled and all(compiled)


@pytest.fixture
def compiler(monkeypatch, tmp_path):
    monkeypatch.setattr(compiling, "_failed", Event())
    monkeypatch.setattr(compiling, "cache_folder", lambda name: tmp_path)


def test_with_no_compiler_it_says_so_once_and_plays(compiler, monkeypatch, caplog):
    monkeypatch.setenv("CXX", "no-such-compiler")
    for _ in range(2):
        made = renderer(device="torch-cpu")
        made._engine.warm_up()
        assert_agree(made.process(noise(0.02)), renderer().process(noise(0.02)))
    (said,) = [line for line in caplog.messages if "uncompiled" in line]
    assert "no-such-compiler" in said and "\n" not in said


def test_a_renderer_compiles_in_the_background_and_cancels_what_it_has_outgrown(
    compiler, monkeypatch, caplog, tmp_path
):
    monkeypatch.setattr(graph, "COMPILE_AFTER_S", np.inf)
    made = renderer(device="torch-cpu")
    made.process(noise(0.02))
    compilation = made._engine.graph.compilation
    assert compilation.ident is None
    monkeypatch.setattr(graph, "COMPILE_AFTER_S", 0)
    made.process(noise(0.02))
    assert compilation.ident is not None
    made.set_room(room("hybrid"))  # the graph that it was for is replaced
    monkeypatch.setattr(graph, "COMPILE_AFTER_S", np.inf)
    made.process(noise(0.02))
    compilation.join()
    assert not caplog.messages and not any(tmp_path.iterdir())


@pytest.mark.parametrize("device", ["tpu", *(name for name, there in PRESENT.items() if not there)])
def test_an_absent_device_is_a_clear_error(device):
    with pytest.raises(InputError, match=device):
        Renderer(Scene(), device=device)
