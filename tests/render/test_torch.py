"""The torch path against the compiled path, and what it sends to and from its device."""

from collections import Counter

import numpy as np
import pytest
import torch
from levels import level_renderer, two_rooms
from render_probes import EARS, MODELS, circling, level_db, noise, play, random_network, room
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

from xrverb import InputError, Listener, Renderer, Scene, Source
from xrverb.dsp.filters.fdn import fdn_response, flat_fdn
from xrverb.render import devices
from xrverb.render.torch.fdn import TorchFdn

PRESENT = {"cuda": torch.cuda.is_available(), "mps": torch.backends.mps.is_available()}
DEVICES = ["torch-cpu"] + [
    pytest.param(name, marks=pytest.mark.skipif(not there, reason=f"no {name} device"))
    for name, there in PRESENT.items()
]


def moving_scene(model, output="binaural", extra=0):
    walk = [
        {"time": 0, "position": EARS, "orientation": (0, 0, 0)},
        {"time": 0.5, "position": (3.4, 2.9, 1.5), "orientation": (80, 20, -10)},
    ]
    sources = [
        Source(name="a", path=circling(0.5)),
        Source(name="b", path=circling(0.5, radius_m=0.6), directivity="voice", occlusion=0.2),
        Source(name="c", position=(6.9, 0.1, 2.6), doppler=False),
        *(Source(name=str(k), position=(6.9, 0.1, 2.6)) for k in range(extra)),
    ]
    return Scene(room=room(model), output=output, listener=Listener(path=walk), sources=sources)


def assert_agree(heard, expected):
    assert level_db(heard - expected) < level_db(expected) - 80


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize(
    ("model", "output", "block"),
    [*((m, "binaural", 256) for m in MODELS), ("hybrid", "ambix3", 701), ("sdn", "stereo", 100)],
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


@pytest.mark.parametrize(("outputs", "lines", "shortest"), [(4, 12, 13), (9, 16, 300), (2, 0, 1)])
def test_any_network_agrees(outputs, lines, shortest):
    network, send = random_network(outputs, lines, shortest), torch.eye(1, 3000)[0]
    batched = TorchFdn(flat_fdn(network), torch.device("cpu"))
    heard = torch.cat([batched.run(send[n : n + 250], n) for n in range(0, 3000, 250)], 1)
    assert_agree(heard.T.numpy(), fdn_response(network, 3000))


class Watch(TorchDispatchMode):
    """Counts operations by the devices that they touch. Plain numbers are not tensors."""

    def __init__(self):
        super().__init__()
        self.counts = Counter()

    def __torch_dispatch__(self, function, types, args=(), kwargs=None):
        result = function(*args, **(kwargs or {}))
        tensors = [x for x in tree_leaves((args, kwargs, result)) if isinstance(x, torch.Tensor)]
        if function is not torch.ops.aten.lift_fresh.default:  # from_numpy
            self.counts[frozenset(x.device.type for x in tensors)] += 1
        return result


def watched_block(monkeypatch, scene, frames):
    """A meta tensor has no values, so any read of one by the host raises."""
    monkeypatch.setattr(devices, "torch_device", lambda name: torch.device("meta"))
    monkeypatch.setattr(Renderer, "_apply_commands", lambda made: made._control.flush())
    made = Renderer(scene, device="cuda")
    with Watch() as watch:
        out = made._engine.play_on_device(np.ones((frames, len(scene.sources)), np.float32))
    assert out.is_meta
    assert out.shape == (frames, 2)
    return watch.counts


@pytest.mark.parametrize("model", MODELS[1:])
def test_a_block_is_one_upload_and_its_operations_do_not_grow_with_sources(monkeypatch, model):
    few, many = (watched_block(monkeypatch, moving_scene(model, extra=n), 260) for n in (0, 40))
    assert few == many
    assert few.keys() == {frozenset({"meta"}), frozenset({"cpu", "meta"})}
    assert few[frozenset({"cpu", "meta"})] == 1


@pytest.mark.parametrize("device", ["tpu", *(name for name, there in PRESENT.items() if not there)])
def test_an_absent_device_is_a_clear_error(device):
    with pytest.raises(InputError, match=device):
        Renderer(Scene(), device=device)
