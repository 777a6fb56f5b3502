"""The packages as they were first released, against today's server. Games have them built in."""

import io
import os
import subprocess
import tarfile

import numpy as np
import pytest
from engines import BRIDGES, running
from render_probes import direction, level_db
from waiting import wait_until

RELEASE = "80e25a0"
NOISE_DB = 20 * np.log10(0.02)


@pytest.fixture(scope="module", params=["unity", "godot"])
def process(request, scratch):
    command = ["git", "archive", RELEASE, "bridges"]
    archive = subprocess.run(command, cwd=BRIDGES.parent, capture_output=True)
    if archive.returncode:
        lacking = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        lacking(f"this clone lacks the released commit, {RELEASE}")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extraction_filter = getattr(tarfile, "data_filter", None)
        files.extractall(scratch)
    with running(request.param, scratch, bridges=scratch / "bridges") as engine:
        yield engine


def hear_from_the_left(server):
    server.hear(lambda sound: level_db(sound[:, 0]) > -70 and direction(sound)[1] > 0.999, 0.05)


def test_a_clip_moves_is_occluded_and_enters_a_room(game, server):
    game.add("XrverbListener", "ears", port=server.port, position=game.at(up=1.5))
    game.add("XrverbSource", "bell", "ears", position=game.at(front=1), clip="noise", loop=True)
    server.hear(lambda sound: abs(level_db(sound[:, 0]) - NOISE_DB) < 0.5)
    wait_until(lambda: game.do("get", "ears", "connected") == "true")
    game.do("set", "bell", position=game.at(right=-2), gain=2)
    hear_from_the_left(server)
    game.add("wall", "wall", position=game.at(right=-1, up=1.5))
    server.hear(lambda sound: -100 < level_db(sound[:, 0]) < NOISE_DB - 10)
    game.remove("wall")
    game.add("XrverbRoom", "room", walls="0.2")
    server.hear(lambda sound: level_db(sound[:, 0]) > NOISE_DB + 2)
    assert not game.warnings("refused")
    game.do("set", "room", ceiling="carpit")
    wait_until(lambda: game.warnings("carpit"))


def test_a_stream_is_heard_from_its_place(game, server, tmp_path):
    path = tmp_path / "noise.raw"
    np.random.default_rng(0).normal(0, 1000, 30 * 48000).astype("<i2").tofile(path)
    game.add("XrverbListener", "ears", port=server.port)
    game.add("stream", "voice", position=game.at(right=-1))
    game.do("set", "voice", audio=path.as_posix())
    hear_from_the_left(server)
    assert not game.warnings("refused")
