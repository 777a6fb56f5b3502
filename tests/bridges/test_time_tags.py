"""What the bridges tell the server's motion tracker: when each pose held, and that it stopped."""

import time

import numpy as np
import pytest
from waiting import wait_until
from wire import time_tag_s


@pytest.fixture
def time_scale(game, request):
    game.do("time_scale", request.param)
    yield request.param
    game.do("time_scale", 1)


@pytest.mark.parametrize("time_scale", [0.25, 0], indirect=True)
def test_tags_count_real_seconds_through_slow_motion_and_a_long_frame(game, wire, time_scale):
    def tag_of_a_move(height):
        """The tag, and two readings of our own clock between which its frame lay."""
        before_s = time.monotonic()
        game.do("set", "ears", position=game.at(up=height))
        moved = wait_until(
            lambda: [row for row in wire.timed_poses("listener") if row[3] == height]
        )
        return moved[0][0], before_s, time.monotonic()

    game.add("XrverbListener", "ears", port=wire.port)
    first, first_from, first_to = tag_of_a_move(1)
    game.do("hitch", 0.5)
    time.sleep(0.5)
    last, last_from, last_to = tag_of_a_move(2)
    assert last_from - first_to - 0.1 < last - first < last_to - first_from + 0.1
    tags = [time_tag_s(bundle) for bundle in wire.bundles()]
    assert min(tags) >= 1
    assert np.all(np.diff(tags) >= 0)
    assert np.all(np.diff(wire.timed_poses("listener")[:, 0]) > 0)


def test_all_bundles_of_a_frame_have_one_tag(game, wire):
    with game.one_frame():
        game.add("XrverbListener", "ears", port=wire.port)
        for index in range(100):
            game.add("XrverbSource", f"bee{index}", "ears", position=game.at(up=1 + index))
    wait_until(lambda: len(wire.timed_poses("bee99")))
    assert b"bee99" not in wire.bundles()[0]
    assert wire.timed_poses("bee99")[0, 0] == time_tag_s(wire.bundles()[0])


@pytest.mark.parametrize("name", ["listener", "bell"])
def test_a_body_that_stops_is_seen_to_stop_and_is_then_left_alone(game, wire, name):
    game.add("XrverbListener", "listener", port=wire.port)
    game.add("XrverbSource", "bell")
    game.do("set", name, position=game.at(up=1))

    def since_the_move():
        rows = wire.timed_poses(name)
        return rows[rows[:, 3] == 1, 0]

    wait_until(lambda: len(since_the_move()) >= 12)
    steps_s = np.diff(since_the_move())
    tags = sorted({time_tag_s(bundle) for bundle in wire.bundles()})
    first = tags.index(since_the_move()[0])
    assert list(since_the_move()[:11]) == tags[first : first + 11]
    assert np.median(steps_s[:10]) < 0.2
    wait_until(lambda: np.diff(since_the_move()).max() > 0.9, 30)
