"""What files say of their channels: read alike by all, and written as each format has it."""

import re
import struct
from itertools import product

import numpy as np
import pytest
import soundfile
from scipy.io import wavfile

from xrverb.acoustics.recordings.response_file import read_response_file
from xrverb.ambisonics.conventions import to_ambix
from xrverb.ambisonics.labelled_files import bed_to_ambix, output_labels
from xrverb.errors import InputError, InputWarning
from xrverb.files.audio import read_audio, write_audio
from xrverb.files.audio_stream import AudioStream
from xrverb.live.recorder import Recorder

RATE = 48000
SOUND = np.random.default_rng(0).uniform(-0.3, 0.3, (1001, 1))
# A plane wave from the front, in each convention.
AMBIX, N3D, FUMA = (1, 0, 0, 1), (1, 0, 0, 3**0.5), (0.5**0.5, 1, 0, 0)
PLAIN_GUID = bytes.fromhex("00001000800000aa00389b71")
B_FORMAT_GUID = bytes.fromhex("2107d3118644c8c1ca000000")


def saved(path, gains, container=None, comment="", subtype="PCM_24"):
    with soundfile.SoundFile(path, "w", RATE, len(gains), subtype, format=container) as file:
        if comment:
            file.comment = comment
        file.write(SOUND * gains)
    return path


def b_format(path, container, junk_bytes=0):
    content = saved(path, FUMA, container).read_bytes().replace(PLAIN_GUID, B_FORMAT_GUID, 1)
    if junk_bytes:
        body = b"WAVEJUNK" + struct.pack("<I", junk_bytes) + bytes(junk_bytes) + content[12:]
        content = b"RIFF" + struct.pack("<I", len(body)) + body
    path.write_bytes(content)
    return path


def caf(path, gains, tag):
    content = saved(path, gains).read_bytes()
    layout = b"chan" + struct.pack(">QIII", 12, tag << 16 | 4, 0, 0)
    path.write_bytes(content[:52] + layout + content[52:])  # after the description
    return path


MARKED = {
    "suffix": lambda at: saved(at / "a.AMB", FUMA, "WAVEX"),
    "WXY": lambda at: saved(at / "a.amb", FUMA[:3], "WAVEX"),
    "WXYZUVPQ": lambda at: saved(at / "a.amb", (*FUMA, 1, 0, 1, 0), "WAVEX"),
    "WAV mark": lambda at: b_format(at / "a.wav", "WAVEX"),
    "WAV mark after a long chunk": lambda at: b_format(at / "a.wav", "WAVEX", 9000),
    "RF64 mark": lambda at: b_format(at / "a.rf64", "RF64"),
    "FuMa comment": lambda at: saved(at / "a.flac", FUMA, comment="B-format, Furse-Malham"),
    "N3D comment": lambda at: saved(at / "a.wav", N3D, comment="ACN/N3D"),
    "AmbiX comment": lambda at: saved(at / "a.aiff", AMBIX, comment="AmbiX"),
    "CAF B-format": lambda at: caf(at / "a.caf", FUMA, 107),
    "CAF N3D": lambda at: caf(at / "a.caf", N3D, 191),
}


@pytest.mark.parametrize("mark", MARKED)
def test_every_reader_hears_the_front_in_front(tmp_path, cli, mark):
    path = MARKED[mark](tmp_path)
    samples, _ = read_audio(path)
    response = read_response_file(path)
    assert cli("encode", path, "-o", tmp_path / "encoded.wav").code == 0
    for heard in (
        samples @ bed_to_ambix(path, samples.shape[1]),
        to_ambix(response.samples, response.stated).T,
        soundfile.read(tmp_path / "encoded.wav")[0],
    ):
        np.testing.assert_allclose(heard, SOUND * AMBIX, atol=1e-6)
    np.testing.assert_allclose(AudioStream(path, RATE).read(len(SOUND)), SOUND, atol=1e-6)


def test_encoding_again_keeps_the_note_of_aliasing(tmp_path, cli):
    path = saved(tmp_path / "a.wav", AMBIX, comment="AmbiX, spatially aliased above 3700 Hz")
    assert cli("encode", path, "-o", tmp_path / "b.flac").code == 0
    assert read_response_file(tmp_path / "b.flac").true_to_hz == 3700


def mask_in(path):
    """From the bytes, by each format's own description. For CAF and AIFF, (tag, bitmap)."""
    content = path.read_bytes()
    if path.suffix == ".flac":
        return int(re.search(rb"WAVEFORMATEXTENSIBLE_CHANNEL_MASK=(0x[0-9A-F]+)", content)[1], 16)
    if path.suffix == ".caf":
        return struct.unpack_from(">II", content, content.index(b"chan") + 12)
    if path.suffix == ".aiff":
        return struct.unpack_from(">II", content, content.index(b"CHAN") + 8)
    start = content.index(b"fmt ") + (24 if path.suffix == ".w64" else 8)
    coding, mask = struct.unpack_from("<H18xI", content, start)
    assert coding == 0xFFFE
    return mask


OUTPUTS = [
    ("5.1", 6, 0x3F, 1 << 16),
    ("7.1.4", 12, 0x2D63F, 1 << 16),
    ("ambix1", 4, 0, 190 << 16 | 4),
    ("AmbiX2", 9, 0, 190 << 16 | 9),
    *(("ring.csv", channels, 0, 147 << 16 | channels) for channels in (2, 4, 6, 7, 8)),
]


@pytest.mark.parametrize(
    ("suffix", "bits"),
    [
        *product([".wav", ".rf64", ".caf", ".aiff"], [16, 24, 32]),
        *product([".w64", ".flac"], [16, 24]),
    ],
)
def test_each_container_states_its_loudspeakers_or_none(tmp_path, suffix, bits):
    for output, channels, mask, tag in OUTPUTS:
        if suffix == ".flac" and channels > 8:
            continue
        samples = SOUND * np.linspace(-1, 1, channels)
        write_audio(path := tmp_path / f"a{suffix}", samples, RATE, bits, *output_labels(output))
        assert mask_in(path) == ((tag, mask) if suffix in (".caf", ".aiff") else mask)
        np.testing.assert_allclose(soundfile.read(path)[0], samples, atol=2.0 ** -min(bits, 24))
        is_named = output.lower().startswith("ambix") and suffix != ".w64"
        assert read_response_file(path).stated == ("ambix" if is_named else None)
        if suffix == ".wav":
            assert wavfile.read(path)[1].shape == samples.shape


def test_float_w64_stays_readable_and_says_that_it_has_no_mask(tmp_path):
    samples = SOUND * np.ones(6)
    with pytest.warns(InputWarning, match="--bits 24"):
        write_audio(tmp_path / "a.w64", samples, RATE, None, *output_labels("5.1"))
    np.testing.assert_allclose(soundfile.read(tmp_path / "a.w64")[0], samples, atol=1e-7)


def test_float_w64_with_a_mask_is_not_played_as_noise(tmp_path):
    write_audio(path := tmp_path / "a.w64", SOUND * np.ones(4), RATE, 16)
    as_floats = b"\3\0\0\0" + PLAIN_GUID
    path.write_bytes(path.read_bytes().replace(b"\1\0\0\0" + PLAIN_GUID, as_floats))
    with pytest.raises(InputError, match=r"a\.w64 is W64 with floats"):
        read_audio(path)


@pytest.mark.parametrize(("output", "channels", "mask"), [row[:3] for row in OUTPUTS])
def test_a_live_recording_has_the_same_mask(tmp_path, output, channels, mask):
    recorder = Recorder(tmp_path / "a.wav", RATE, channels, output, pytest.fail)
    recorder.append(np.ones((5, channels), np.float32).tobytes())
    recorder.close()
    assert mask_in(tmp_path / "a.wav") == mask
    assert np.array_equal(soundfile.read(tmp_path / "a.wav")[0], np.ones((5, channels)))
