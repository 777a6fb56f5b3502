"""The WebAssembly build in Node, and its page in Chromium."""

import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
from chromium import emulate, start_chromium
from exported import PROGRAMS, SCENES, Script, fitted_room, run
from selenium.webdriver import ActionChains
from waiting import wait_until

from xrverb.cli.main import main

# Gives the energy at each ear over half a second of the page's own output.
LISTEN = """
const done = arguments[0], { node } = await import("./page.js");
const splitter = new ChannelSplitterNode(node.context, { numberOfOutputs: 2 });
const analyser = () => new AnalyserNode(node.context, { fftSize: 32768 });
const ears = [0, 1].map((ear) => splitter.connect(analyser(), ear));
node.connect(splitter);
const until = node.context.currentTime + 1;
while (node.context.currentTime < until) await new Promise((wake) => setTimeout(wake, 20));
const samples = new Float32Array(32768);
const energy = () => samples.reduce((sum, x) => sum + x * x, 0);
done(ears.map((ear) => (ear.getFloatTimeDomainData(samples), energy())));
"""
# A headset that stands where it started, turned about the vertical by window.turn radians.
HEADSET = """
const viewer = () => ({ transform: {
  position: { x: 0, y: 0, z: 0 },
  orientation: { x: 0, y: Math.sin(turn / 2), z: 0, w: Math.cos(turn / 2) } } });
const session = {
  updateRenderState() {}, requestReferenceSpace: async () => ({}),
  requestAnimationFrame: (run) => setTimeout(() => run(0, { getViewerPose: viewer }), 14) };
Object.assign(window, { turn: 0, XRWebGLLayer: class {} });
Object.defineProperty(navigator, "xr", { value: {
  isSessionSupported: async () => true, requestSession: async () => session } });
"""


@pytest.fixture(scope="module")
def site(scratch):
    fitted_room().save(scratch / "hall #1.xrroom")
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["export", "web", "-o", str(scratch / "site"), str(scratch / "hall #1.xrroom")])
    return scratch / "site"


@pytest.fixture(scope="module")
def page(site):
    handler = partial(SimpleHTTPRequestHandler, directory=site)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server, start_chromium() as browser:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        emulate(browser, 1000, 700)
        browser.execute_cdp_cmd("Page.addScriptToEvaluateOnNewDocument", {"source": HEADSET})
        browser.get(f"http://127.0.0.1:{server.server_port}/")
        wait_until(browser.find_element("id", "xr").is_displayed)
        yield browser
        server.shutdown()


def left_over_right_db(page):
    left, right = page.execute_async_script(LISTEN)
    assert page.find_element("id", "fault").text == "" and min(left, right) > 1e-3
    return 10 * np.log10(left / right)


def stand_beside_the_source(page, right_px):
    ActionChains(page).move_to_element_with_offset(
        page.find_element("id", "source"), right_px, 0
    ).perform()


@pytest.mark.parametrize("name", SCENES)
def test_node_hears_what_python_does(site, tmp_path, name):
    script, player = Script(SCENES[name](), tmp_path), (PROGRAMS / "play.mjs", site)
    assert script.error_db("node", *player, "xrverb.wasm") < -100
    is_old = int(run("node", "--version")[1:].split(".")[0]) < 21
    node = "node", *["--experimental-wasm-relaxed-simd"] * is_old
    assert script.error_db(*node, *player, "xrverb-fma.wasm") < -100


def test_filters_come_to_rest_although_denormals_are_not_flushed(site, tmp_path):
    script = Script(SCENES["hybrid"](), tmp_path, silence_s=4)
    script.error_db("node", PROGRAMS / "play.mjs", site, "xrverb.wasm")
    assert not np.fromfile(tmp_path / "out.f32", np.float32)[-4800:].any()


def test_the_page_is_louder_on_the_side_of_the_source(page):
    page.find_element("id", "play").click()
    stand_beside_the_source(page, 50)
    assert left_over_right_db(page) > 3
    stand_beside_the_source(page, -50)
    assert left_over_right_db(page) < -3


def test_the_page_follows_a_headset(page):
    source = page.find_element("id", "source")
    ActionChains(page).move_to_element_with_offset(source, 0, 50).perform()  # behind it
    page.execute_script("document.getElementById('view').onpointermove = null; turn = Math.PI / 2")
    page.find_element("id", "xr").click()
    assert left_over_right_db(page) < -3  # WebXR's positive turn about y is to the left
    page.execute_script("turn = -Math.PI / 2")
    assert left_over_right_db(page) > 3


def test_a_refused_call_rejects_with_its_text(page):
    script = """const { node } = await import("./page.js");
    node.load("page.json").catch((error) => arguments[0]([error.code, error.message]));"""
    code, message = page.execute_async_script(script)
    assert code == -7 and message.startswith("page.json: it is damaged")
