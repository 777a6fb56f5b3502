"""Rooms, doors and the settings of sources on the page, judged by the recording."""

import numpy as np
import pytest
from control_page import left_db
from render_probes import level_db
from selenium.webdriver import Keys
from waiting import wait_until

from xrverb import load_scene


@pytest.fixture
def level(page, served):
    """The box, and a room of 5 by 4 m beyond its front wall, with the noise in it."""
    page.find("#add-room").click()
    page.wait_for("#between", "room-1 ↔ room-2")
    page.wait_for_values(**{"room-list": "room-2", "room-x": 8, "opening-x": 8, "opening-y": 2})
    served.send("/xrverb/source/noise/pose", 10, 1, 1.5)
    page.wait_for_values(x=10)
    return page


def pixels_a_metre(page):
    return page.box(page.find('#plan .room-floor[data-room="room-1"]'))[1][0] / 6


def value(page, name):
    return float(page.find(f"#{name}").get_property("value"))


def test_a_door_is_dragged_along_its_wall_and_shut(level, served):
    served.send("/xrverb/listener/pose", 7, 2, 1.5)
    metre = pixels_a_metre(level)
    level.drag(level.find("#plan .opening .grip"), -1.4 * metre, 0.2 * metre)
    wait_until(lambda: value(level, "opening-y") == pytest.approx(3.4, abs=0.05))
    assert value(level, "opening-x") == 8
    served.hear(lambda sound: left_db(sound) > 1.5)

    def way_bends_in_the_door():
        points = level.find('#plan [data-by="way-0"] polyline').get_dom_attribute("points")
        source, bend, _ = np.array([point.split(",") for point in points.split()], float)
        left, front = (source - bend) / metre + [1, 10]
        return abs(front - 8) < 0.05 and abs(left - 3.4) < 0.6

    wait_until(way_bends_in_the_door)
    assert not level.all('[data-by="direct"]')
    open_db = level_db(served.listen(0.25))
    level.find("#open").send_keys(Keys.HOME)
    served.hear(lambda sound: level_db(sound) < open_db - 10)
    level.wait_for("#open-value", "shut")


def test_a_room_is_dragged_edited_saved_and_removed(level, served, folder):
    metre = pixels_a_metre(level)
    level.drag(level.find('#plan .room-name[data-room="room-2"]'), -1.9 * metre, 0.1 * metre)
    level.wait_for_values(**{"room-x": 8, "room-y": 2})  # Its corner meets the box's.
    level.type("#opening-y", 4)
    level.choose("#material-floor", "Carpet")
    level.find("#transmits").click()
    wait_until(level.find("#transmission").is_enabled)
    level.browser.refresh()
    level.choose("#room-list", "room-2")
    level.wait_for_values(**{"material-floor": "carpet", "transmission": -30, "opening-y": 4})
    scene = load_scene(level.save(folder))
    assert (len(scene.rooms), len(scene.openings)) == (2, 1)

    level.find("#remove-room").click()
    wait_until(lambda: len(level.all("#plan .room-floor")) == 1 and not level.all(".opening"))
    served.hear(lambda sound: level_db(sound) < -90)
    level.find("#add-opening").click()
    level.wait_for("#between", "room-1 ↔ outdoors")
    served.hear(lambda sound: level_db(sound) > -60)


def test_the_settings_of_a_source_are_heard_and_drawn(page, served):
    page.choose("#room-choice", "Free field")
    page.find("#more summary").click()
    served.listen(1)
    plain_db = level_db(served.listen(0.25))
    page.type("#rolloff", 2)
    served.hear(lambda sound: abs(level_db(sound) - plain_db + 6) < 0.3, 0.25)
    page.choose("#directivity", "Cardioid")  # It faces away.
    served.hear(lambda sound: level_db(sound) < plain_db - 25)
    page.choose("#directivity", "Omni")
    page.find("#limited").click()
    wait_until(page.find("#far").is_enabled)
    page.type("#far", 1.5)
    served.hear(lambda sound: level_db(sound) < -90)
    near, far = (page.box(page.find(f"#plan .{end}"))[1][0] for end in ("near", "far"))
    assert far / near == pytest.approx(1.5, rel=0.03)

    page.choose("#add-kind", "Head-locked")
    page.find("#add button").click()
    page.wait_for("#selected-note", "Head-locked")
    served.hear(lambda sound: level_db(sound) > -40 and np.allclose(*sound.T, atol=1e-5))
