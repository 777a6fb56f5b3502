"""One browser and one real server for most of the page's tests, put back as they were for each."""

import numpy as np
import pytest
import soundfile
from chromium import emulate, start_chromium
from control_page import Page, serving_page
from serving import bundle

RATE = 48000
SCENE = """
[[source]]
name = "hiss"
audio = "hiss.wav"
position = [1, 0, 0]
"""


@pytest.fixture(scope="package")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("page").resolve()
    noise = 0.05 * np.random.default_rng(0).standard_normal(RATE // 4)
    soundfile.write(folder / "hiss.wav", noise, RATE, "FLOAT")
    (folder / "more").mkdir()
    soundfile.write(folder / "more" / "tone.flac", 0.2 * np.sin(np.arange(4800) * np.pi / 24), RATE)
    (folder / "start.toml").write_text(SCENE)
    return folder


@pytest.fixture(scope="package")
def browser():
    with start_chromium() as browser:
        yield browser


@pytest.fixture(scope="package")
def running(folder):
    with serving_page(folder, "start.toml") as served:
        yield served
        served.stop()
        assert "Traceback" not in served.log


@pytest.fixture
def served(running):
    """A room of 8 by 6 by 3 m, with the listener at its middle and noise 2 m ahead."""
    running.socket.send(
        bundle(
            *((f"/xrverb/opening/door-{n}/remove",) for n in (1, 2)),
            *((f"/xrverb/room/room-{n}/remove",) for n in (1, 2)),
            ("/xrverb/room/clear",),
            ("/xrverb/room/size", 8, 6, 3),
            ("/xrverb/room/walls", 0.5),
            ("/xrverb/room/air", 1),
            ("/xrverb/listener/pose", 4, 3, 1.5, 1, 0, 0, 0),
            ("/xrverb/source/*/remove",),
            ("/xrverb/source/noise/pose", 6, 3, 1.5),
            ("/xrverb/source/noise/play", "hiss", 1),
        )
    )
    running.sync()
    return running


@pytest.fixture
def page(browser, served):
    emulate(browser)
    page = Page(browser, served.url)
    page.wait_for_values(length=8, width=6, height=3)
    yield page
    browser.get("about:blank")
    assert page.errors() == []
