"""The bridges' real code in a process of its own, worked by lines on its standard input.

A line holds commands, separated by semicolons, that run before one frame. Words are separated by
tabs. The answer is a line that starts with "ok". The commands:

    add KIND NAME PARENT KEY=VALUE...    set NAME KEY=VALUE...    get NAME KEY
    call NAME METHOD    gizmo NAME    remove NAME    disable NAME    enable NAME
    hitch SECONDS    time_scale FACTOR    engine_peak    channels    mix FRAMES    run_card

`mix` takes the sound card off the clock until `run_card`, and has it play so many frames, a
multiple of 1024. In Godot, both must start their line, and `disable` takes a node out of the tree.
`audio=FILE` plays raw 16-bit samples, in stereo if the name ends in .stereo.
Both have pause and resume. Unity also has one_shot=FILE, audio_thread_bytes, open_editor, build,
and `mix FRAMES FILE`, which records. Godot has buses, add_bus, reset_buses, route and describe.
"""

import os
import queue
import re
import shutil
import subprocess
import threading
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from needs import need

BRIDGES = Path(__file__).parents[1] / "bridges"
HARNESS = Path(__file__).parent / "bridges"


class Engine:
    def __init__(self, name, process):
        self.name, self.log, self._process, self._answers = name, [], process, queue.Queue()
        self._roots, self._held = [], None
        self.reader = threading.Thread(target=self._read, daemon=True)
        self.reader.start()

    def _read(self):
        for line in self._process.stdout:
            if line.startswith("ok"):
                self._answers.put(line[3:].strip())
            else:
                self.log.append(line.rstrip())
        self._answers.put(None)

    def at(self, right=0.0, up=0.0, front=0.0):
        """A position in the engine's own axes."""
        return right, up, front if self.name == "unity" else -front

    def do(self, *words, **settings):
        texts = (
            f"{key}={value if isinstance(value, str) else ','.join(map(str, np.ravel(value) * 1))}"
            for key, value in settings.items()
        )
        line = "\t".join([*map(str, words), *texts])
        return self._ask(line) if self._held is None else self._held.append(line)

    def _ask(self, line):
        print(line, file=self._process.stdin, flush=True)
        answer = self._answers.get(timeout=120)
        assert answer is not None, "\n".join(self.log)
        return answer

    @contextmanager
    def one_frame(self):
        self._held = []
        yield
        line, self._held = ";".join(self._held), None
        self._ask(line)

    def add(self, kind, name, parent="", /, **settings):
        if not parent and name not in self._roots:
            self._roots.append(name)
        self.do("add", kind, name, parent, **settings)

    def remove(self, name):
        self._roots = [root for root in self._roots if root != name]
        self.do("remove", name)

    def clear(self):
        """Remove everything, and give what the engine has printed."""
        while self._roots:
            self.remove(self._roots[-1])
        log, self.log = self.log, []
        return log

    def warnings(self, text):
        return [line for line in self.log if line.startswith("WARNING") and text in line]


def _unity(folder, package):
    program = folder / "puppet.exe"
    if not program.exists():
        sources = [*package.rglob("*.cs"), *(HARNESS / "unity").glob("*.cs")]
        options = ["-warnaserror", "-r:System.Numerics", f"-out:{program}"]
        subprocess.run(["mcs", *options, *sources], check=True)
    return ["mono", program]


def _godot(folder, package):
    project, harness = folder / "project", HARNESS / "godot"
    need((harness / "node_modules").is_dir(), "Godot, from npm")
    if not (project / "puppet.gd").exists():
        addon = shutil.copytree(package, project / "addons/xrverb")
        shutil.copy(harness / "relayed_native.gd", addon / "internal/native.gd")
        shutil.copy(harness / "relayed_socket.gd", addon / "internal/socket.gd")
        for name in ("project.godot", "puppet.gd", "puppet.tscn"):
            shutil.copy(harness / name, project)
        # The editor would write this list of named classes.
        classes = [
            f'{{"base": &"Node3D", "class": &"{named[1]}", "icon": "", "is_abstract": false, '
            f'"is_tool": false, "language": &"GDScript", "path": "res://addons/xrverb/{path.name}"}}'
            for path in addon.glob("*.gd")
            if (named := re.search(r"class_name (\w+)", path.read_text()))
        ]
        (project / ".godot").mkdir()
        (project / ".godot/global_script_class_cache.cfg").write_text(f"list=[{','.join(classes)}]")
    return ["node", harness / "run.mjs", project]


@contextmanager
def running(name, folder, rate=48000, channels=2, bridges=BRIDGES, package=None):
    """`rate` and `channels` are those of the engine's own sound card. It works in `folder`.

    `package` is one that has been exported, in place of that under `bridges`.
    """
    package = package or bridges / {"unity": "unity", "godot": "godot/addons/xrverb"}[name]
    env = os.environ | {"LD_LIBRARY_PATH": str(package / "Plugins" / "linux-x64")}
    build = {"unity": _unity, "godot": _godot}[name]
    command = [*build(folder, package), str(rate), str(channels)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(command, encoding="utf-8", cwd=folder, env=env, **pipes) as process:
        engine = Engine(name, process)
        try:
            engine.do("engine_peak")
            assert not any("ERROR" in line for line in engine.log), "\n".join(engine.log)
            engine.log.clear()
            yield engine
        finally:
            process.kill()
            engine.reader.join(10)
