"""The examples in the README and docs/ run, in their page's order, and links lead somewhere.

A `toml` block is a scene, and is rendered; or a recipe, if it has no key of a scene. If its first
line is a comment with a file's name, it is also saved under that name, as is such a `csv` block.
"""

import re
import shlex
import shutil
import subprocess
import tomllib
from pathlib import Path

import numpy as np
import pytest
import soundfile

import xrverb
from xrverb.files.audio import write_audio
from xrverb.scene.instruments import RATE, mallets
from xrverb.scene.scene_file import SETTINGS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
SCENE = """
[room]
size = [7.0, 6.4, 2.7]
walls = 0.3

[listener]
position = [3.0, 3.0, 1.6]

[[source]]
name = "voice"
audio = "speech.wav"
position = [5.0, 4.0, 1.6]
"""


def blocks(page):
    pattern = r"^```(toml|csv|python|sh)\n(.*?)^```$"
    return re.findall(pattern, page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def page_name(page):
    return page.relative_to(ROOT).as_posix()


@pytest.fixture(scope="module")
def props(scratch, data):
    """The files that examples may take for granted."""
    soundfile.write(scratch / "speech.wav", mallets()[:RATE], RATE)
    (scratch / "scene.toml").write_text(SCENE)
    shutil.copyfile(data / "heads" / "3dti_listen_1008_256taps_96000.sofa", scratch / "me.sofa")
    click = xrverb.Source(audio=np.ones(1), position=(5, 4, 1.6))
    scene = xrverb.Scene(room=xrverb.Room(size=(7, 6.4, 2.7), walls=0.3), sources=[click])
    write_audio(scratch / "hall.wav", xrverb.render(scene, output="ambix1"), RATE, comment="AmbiX")
    return scratch


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=page_name)
def test_the_examples_run(page, props, tmp_path, monkeypatch, cli):
    monkeypatch.chdir(shutil.copytree(props, tmp_path / "page"))
    names = {}
    for language, code in blocks(page):
        if language == "python":
            exec(compile(code, page_name(page), "exec"), names)
        elif language == "sh":
            run_shell(code, cli)
        else:
            named = re.match(r"# (\S+\.(?:toml|csv))\b", code)
            path = Path(named[1] if named else f"example.{language}")
            path.write_text(code, encoding="utf-8")
            if language == "toml":
                run_toml(path)


def run_shell(code, cli):
    """Plain xrverb commands run in this process, to save the time of starting one."""
    for line in code.replace("\\\n", " ").splitlines():
        words = shlex.split(line, comments=True)
        if words[:1] == ["xrverb"] and not re.search(r"[*|&>$]", " ".join(words)):
            outcome = cli(*words[1:])
            assert outcome.code == 0, f"{line}\n{outcome.err}"
        elif words:
            subprocess.run(line, shell=True, check=True, timeout=600)


def run_toml(path):
    if not {*SETTINGS[1:], "room", "listener", "source"} & set(
        tomllib.loads(path.read_text("utf-8"))
    ):
        from xrverb.fit.recipe import load_recipe

        load_recipe(path)
        return
    scene = xrverb.load_scene(path)
    if scene.sources and all(source.audio for source in scene.sources):
        assert xrverb.render(scene).any()


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.+)$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=page_name)
def test_the_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / file if file else page
        assert target.exists()
        assert not anchor or anchor in anchors(target), f"{file} has no heading #{anchor}"
