"""The scene file: as documented, as people save it, and as they mistype it."""

import unicodedata

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from xrverb import InputError, InputWarning, Listener, Room, Scene, Source, load_scene, save_scene

SCENE = """\
sample_rate = 44100
duration = 8.0
output = "ambix2"
air_absorption = false

[room]
size = [7.0, 6.4, 2.7]
walls = "plaster"
floor = 0.4
model = "sdn"

[listener]
position = [3.0, 3.0, 1.6]
orientation = [90, 0, 0]

[[source]]
name = "voice"
audio = "mes sons/voilà.wav"
position = [5.0, 4.0, 1.6]
gain_db = -3
start = 0.5
loop = true
directivity = "cardioid"
direct = false
doppler = false

[[source]]
audio = "mes sons/voilà.wav"
path = [{ time = 0, position = [1, 1, 1] }, { time = 2, position = [2, 1, 1] }]
"""


@pytest.fixture(scope="module")
def load(scratch):
    (scratch / "mes sons").mkdir()
    soundfile.write(scratch / "mes sons" / "voilà.wav", np.zeros(10), 48000)

    def load(content):
        (scratch / "s.toml").write_bytes(content.encode() if isinstance(content, str) else content)
        return load_scene(scratch / "s.toml")

    return load


def check_is_the_example(scene):
    assert (scene.sample_rate, scene.duration, scene.output) == (44100, 8, "ambix2")
    assert (scene.room.size, scene.room.model, scene.air_absorption) == (
        (7, 6.4, 2.7),
        "sdn",
        False,
    )
    np.testing.assert_allclose(scene.listener_keyframes, [[0, 3, 3, 1.6, 0.5**0.5, 0, 0, 0.5**0.5]])
    voice, walker = scene.sources
    assert (voice.name, voice.gain_db, voice.start, voice.directivity) == (
        "voice",
        -3,
        0.5,
        "cardioid",
    )
    assert (voice.loop, voice.direct, voice.doppler) == (True, False, False)
    assert (voice.audio.name, walker.name) == ("voilà.wav", "source2")
    np.testing.assert_array_equal(walker.keyframes[:, :2], [[0, 1], [2, 2]])


ALIKE = {
    "clean": SCENE,
    "byte-order mark": SCENE.encode("utf-8-sig"),
    "utf-16 and crlf": SCENE.replace("\n", "\r\n").encode("utf-16"),
    "code page": SCENE.encode("cp1252"),
    "decomposed accents": unicodedata.normalize("NFD", SCENE),
    "letter case": SCENE.replace("[room]", "[Room]")
    .replace("ambix", "AmbiX")
    .replace("_db", "_dB"),
    "backslashes": SCENE.replace('"mes sons/voilà.wav"', "'mes sons\\voilà.wav'"),
}


@pytest.mark.filterwarnings("ignore:.*not UTF-8")
@pytest.mark.parametrize("form", ALIKE)
def test_an_ordinary_file_gives_the_clean_scene(load, form):
    check_is_the_example(load(ALIKE[form]))


def test_a_saved_scene_loads_alike_from_another_folder(load, tmp_path):
    save_scene(load(SCENE), tmp_path / "copy.toml")
    check_is_the_example(load_scene(tmp_path / "copy.toml"))


def test_samples_and_odd_names_survive_saving(tmp_path):
    name, samples = 'a "b" \\ [[c]] \x7f 🎻', np.linspace(-2, 2, 9, dtype="f4")
    save_scene(Scene(sources=[Source(name, samples, np.ones(3))]), tmp_path / "s.toml")
    (source,) = load_scene(tmp_path / "s.toml").sources
    assert source.name == name
    np.testing.assert_array_equal(soundfile.read(source.audio)[0], samples)


def test_saving_again_spares_a_sound_that_the_scene_still_plays(tmp_path):
    path, old, new = tmp_path / "s.toml", np.full(9, 0.25), np.full(9, 0.5)
    save_scene(Scene(sources=[Source("old", old, (1, 0, 0))]), path)
    save_scene(Scene(sources=[Source("new", new, (1, 0, 0)), *load_scene(path).sources]), path)
    assert [soundfile.read(s.audio)[0][0] for s in load_scene(path).sources] == [0.5, 0.25]


@pytest.mark.parametrize(
    ("right", "wrong", "cause"),
    [
        ("sample_rate", "samplerate", 'unknown key "samplerate". Did you mean "sample_rate"'),
        ("[[source]]", "[[sources]]", 'Did you mean "source"'),
        ("gain_db", "gain", 'source "voice": unknown key "gain". Did you mean "gain_db"'),
        ("time = 2", "tme = 2", r'source 2: in path\[2\], unknown key "tme". Did you mean "time"'),
        ("floor", "flor", r'\[room\]: unknown key "flor". Did you mean "floor"'),
        ('"plaster"', '"plastr"', 'Did you mean "plaster"'),
        ('"cardioid"', '"cardiod"', 'Did you mean "cardioid"'),
        ("[7.0,", "[-7.0,", "size.*-7"),
        ("44100", "8000", "sample_rate = 8000.*16000"),
        ("8.0", "nan", "duration = nan"),
        ("= -3", "= true", "gain_db: true is not a number"),
        ("0.5", "0,5", "line 21.*decimal point"),
        ("[3.0, 3.0, 1.6]", "[3,0, 3,0, 1,6]", r"\[listener\]: position: .* is not a position"),
        ("position = [5.0, 4.0, 1.6]", "", 'source "voice": it has no position'),
        ("voilà", "voila", 'audio: .*voila.wav does not exist. Did you mean "voilà.wav"'),
        ("mes sons/", "C:\\Users\\", "forward slashes"),
        ("mes sons/voilà", "sons\\new", "forward slashes"),
        ('"voice"', "“voice”", "straight quotes"),
        ('"voice"', "voice", "needs quotes"),
        ("[[source]]", "[source]", "double brackets"),
        ('"voice"', '"source2"', '2 are named "source2"'),
        ('model = "sdn"', 'fitted = "a.xrroom"', "a fitted room has its own size"),
        ("doppler = false", "doppler = 2", "doppler: 2 is not true, false or 0 to 1"),
        ("[listener]", "[[room]]", "double brackets, the first one too"),
        ("doppler = false", "duration = 3", 'source "voice": duration .* above the first'),
        ("floor = 0.4", "sample_rate = 48000", r"\[room\]: sample_rate .* above the first"),
        ("loop = true", "Occlusion = 0\nSTART = 1", '"start" is given twice'),
        ('"ambix2"', "5.1", "output: 5.1 is not a format.* in quotes"),
        (", position = [2, 1, 1]", "", "source 2: path.*2 s needs a position"),
        ("8.0", "[" * 5000, "nested too deeply"),
    ],
    ids=lambda value: value[:20],
)
def test_a_slip_gets_one_line_with_the_place_and_the_remedy(load, right, wrong, cause):
    with pytest.raises(InputError, match=rf"^\S*s\.toml: .*{cause}.*$"):
        load(SCENE.replace(right, wrong))


LEVEL = """
[[room]]
size = [4, 6, 3]
yaw = 90
[[source]]
position = [-5, 2, 1]
"""
OPENING = "[[opening]]\nposition = [0, 2, 1]\nsize = [1, 2]\nbetween = "


def test_a_source_that_is_sealed_out_of_a_level_is_warned_of(load):
    assert load(LEVEL).rooms
    assert load(LEVEL.replace("-5", "5") + OPENING + "'room1'").openings
    with pytest.warns(InputWarning, match='"source1" is outside every room'):
        load(LEVEL.replace("-5", "5"))
    with pytest.raises(InputError, match="name one room alone"):
        load(LEVEL + OPENING + "['room1', 'outdoors']")


def test_python_gets_the_same_checks_as_a_file():
    with pytest.raises(InputError, match='Did you mean "position"'):
        Source(positon=(1, 2, 3))
    with pytest.raises(InputError, match="Transpose"):
        Source(audio=np.zeros((2, 48000)), position=(1, 2, 3))


def test_a_source_that_never_enters_the_room_is_pointed_out(load):
    with pytest.warns(InputWarning, match='"voice" is outside the room'):
        load(SCENE.replace("[5.0, 4.0", "[5.0, -1.0"))


def test_a_listener_with_no_position_turns_at_the_centre_of_the_room():
    listener = Listener(path=[{"time": 1, "orientation": (180, 0, 0)}])
    rows = Scene(room=Room(size=(4, 6, 3)), listener=listener).listener_keyframes
    np.testing.assert_allclose(rows, [[1, 2, 3, 1.5, 0, 0, 0, 1]], atol=1e-12)


KEYS = "time position orientation path audio name ambisonic occlusion fitted hrtf room source left"
KEY = st.sampled_from([*KEYS.split(), "listener", "self", "directivity", "output"])
LEAVES = '0 1 -1 0.5 1e300 -inf nan true "" "." "a.csv" "s.toml" "\\u0000" "~x" 1979-05-27'
VALUE = st.recursive(
    st.sampled_from([*LEAVES.split(), "9" * 400]),
    lambda inner: (
        st.lists(inner, max_size=6).map(lambda items: f"[{', '.join(items)}]")
        | st.dictionaries(KEY, inner, max_size=3).map(
            lambda table: "{" + ", ".join(f"{key} = {value}" for key, value in table.items()) + "}"
        )
    ),
    max_leaves=8,
)
LINES = SCENE.splitlines()


@pytest.mark.filterwarnings("ignore::xrverb.InputWarning")
@settings(max_examples=500)
@given(st.integers(0, len(LINES) - 1), st.none() | KEY, VALUE | st.text(max_size=8))
def test_any_value_under_any_key_gives_a_scene_or_a_refusal(load, number, key, value):
    line = f"{key or LINES[number].partition(' ')[0]} = {value}"
    try:
        scene = load("\n".join([*LINES[:number], line, *LINES[number + 1 :]]))
    except InputError as error:
        assert "s.toml" in str(error)
    else:
        rows = np.vstack([scene.listener_keyframes, *(s.keyframes for s in scene.sources)])
        assert np.isfinite(rows).all()
