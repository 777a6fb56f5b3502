"""Sound files of every ordinary kind, checked against the signal that they were made from."""

import os
import struct
import time
import wave

import numpy as np
import pytest
import soundfile
from needs import need_linux

from xrverb.errors import InputError, InputWarning
from xrverb.files import audio
from xrverb.files.audio import read_audio, write_audio
from xrverb.files.audio_stream import AudioStream


def tone(rate, seconds=0.5):
    return 0.5 * np.sin(2 * np.pi * 440 * np.arange(round(seconds * rate)) / rate)


@pytest.mark.parametrize(
    ("name", "container", "subtype", "rate", "error_db"),
    [
        ("a.wav", "WAV", "PCM_16", 8000, -80),
        ("a.WAV", "WAV", "PCM_24", 44100, -100),
        ("a.wav", "WAV", "PCM_32", 192000, -100),
        ("voix é 声.wav", "WAV", "FLOAT", 48000, -100),
        ("a.wav", "WAV", "DOUBLE", 47999, -100),
        ("a.wav", "WAVEX", "PCM_24", 96000, -100),
        ("a.wav", "RF64", "FLOAT", 32000, -100),
        ("a.amb", "WAVEX", "FLOAT", 44100, -100),
        ("a.flac", "FLAC", "PCM_24", 88200, -100),
        ("a.aif", "AIFF", "PCM_16", 22050, -80),
        ("a.caf", "CAF", "FLOAT", 44100, -100),
        ("a.ogg", "OGG", "VORBIS", 44100, -30),
        ("a.opus", "OGG", "OPUS", 48000, -30),
        ("a.mp3", "MP3", "MPEG_LAYER_III", 44100, -30),
        ("misnamed.wav", "FLAC", "PCM_24", 44100, -100),
    ],
)
def test_any_format_and_rate_streams_as_the_same_tone(
    tmp_path, name, container, subtype, rate, error_db
):
    path = tmp_path / name
    soundfile.write(path, np.outer(tone(rate), [1.5, 0.5]), rate, subtype, format=container)
    samples, found_rate = read_audio(path)
    assert (samples.shape, samples.dtype, found_rate) == ((len(tone(rate)), 2), np.float32, rate)

    stream = AudioStream(path, 48000)
    heard = np.concatenate([stream.read(frames) for frames in (1, 999, 9000, 15000)])[:, 0]
    assert stream.frames == pytest.approx(24000, abs=1)
    error = (heard[:24000] - tone(48000))[2000:-2000]
    assert 20 * np.log10(np.std(error)) < error_db
    assert not heard[24001:].any()


@pytest.mark.parametrize("seconds", [0.025, 0.5])
def test_a_resampled_loop_has_no_seam_and_does_not_drift(tmp_path, seconds):
    soundfile.write(tmp_path / "a.wav", tone(32000, seconds), 32000, "FLOAT")
    heard = AudioStream(tmp_path / "a.wav", 44100, loop=True).read(88200)[:, 0]
    np.testing.assert_allclose(heard[500:], tone(44100, 2)[500:], atol=1e-4)


def test_a_nan_sample_is_silenced_before_it_can_spread(tmp_path):
    samples = tone(44100)
    samples[5000] = np.nan
    soundfile.write(tmp_path / "a.wav", samples, 44100, "FLOAT")
    with pytest.warns(InputWarning, match="a.wav has samples that are NaN"):
        assert np.isfinite(AudioStream(tmp_path / "a.wav", 48000).read(24000)).all()


@pytest.mark.parametrize("bits", [16, 24])
def test_integers_are_rounded_and_clip_with_a_warning(tmp_path, bits):
    top = 2 ** (bits - 1)
    with pytest.warns(InputWarning, match="clipped.*6.0 dB"):
        write_audio(tmp_path / "a.wav", np.array([0.6 / top, -0.4 / top, 2, -2]), 48000, bits)
    with wave.open(str(tmp_path / "a.wav")) as file:
        written = [int.from_bytes(file.readframes(1), "little", signed=True) for _ in range(4)]
    assert written == [1, 0, top - 1, -top]


def test_floats_are_kept_past_full_scale_and_the_bytes_do_not_depend_on_the_time(tmp_path):
    samples = np.array([[3.0, -0.1]], np.float32)
    write_audio(tmp_path / "a.wav", samples, 48000, comment="AmbiX")
    time.sleep(1.05)
    write_audio(tmp_path / "b.wav", samples, 48000, comment="AmbiX")
    assert (tmp_path / "a.wav").read_bytes() == (tmp_path / "b.wav").read_bytes()
    np.testing.assert_array_equal(read_audio(tmp_path / "a.wav")[0], samples)


def test_a_file_too_large_for_riff_is_rf64(tmp_path):
    samples = np.ones((10, 36), np.float32)
    with audio.audio_writer(tmp_path / "a.wav", 48000, 36, 2**32 // 144, comment="AmbiX") as write:
        write(samples)
    assert struct.unpack_from("<4sI4s4s", (tmp_path / "a.wav").read_bytes()) == (
        *(b"RF64", 0xFFFFFFFF),
        *(b"WAVE", b"ds64"),
    )
    np.testing.assert_array_equal(read_audio(tmp_path / "a.wav")[0], samples)


@pytest.mark.parametrize(
    ("name", "channels", "bits", "cause"),
    [
        ("a.txt", 2, None, "must end in .wav"),
        ("a.flac", 9, None, "8 ch"),
        ("a.wav", 2, 8, "8 bits"),
    ],
)
def test_an_impossible_output_is_refused(tmp_path, name, channels, bits, cause):
    with pytest.raises(InputError, match=cause):
        write_audio(tmp_path / name, np.zeros((4, channels)), 48000, bits)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("shape", "rate", "cause"),
    [((0, 1), 48000, "no samples"), ((1, 257), 48000, "limit is 256"), ((9, 1), 10, "10 Hz")],
)
def test_a_file_past_the_limits_is_refused(tmp_path, shape, rate, cause):
    soundfile.write(tmp_path / "a.wav", np.zeros(shape), rate)
    with pytest.raises(InputError, match=cause):
        read_audio(tmp_path / "a.wav")


def test_a_wrong_or_missing_file_is_named(tmp_path):
    (tmp_path / "speech.wav").write_text("not sound")
    with pytest.raises(InputError, match=r"speech\.wav cannot be read as sound"):
        read_audio(tmp_path / "speech.wav")
    with pytest.raises(InputError, match=r'does not exist. Did you mean "speech\.wav"'):
        read_audio(tmp_path / "Speach.wav")


def test_a_flac_file_that_states_no_length_is_read_whole(tmp_path):
    path = tmp_path / "piped.flac"
    soundfile.write(path, tone(48000), 48000)
    whole, content = soundfile.read(path)[0], bytearray(path.read_bytes())
    content[22:42] = bytes(20)  # STREAMINFO's count and checksum, which a pipe cannot go back to
    path.write_bytes(content)
    np.testing.assert_array_equal(read_audio(path)[0][:, 0], whole)
    assert AudioStream(path, 48000).frames == len(whole)


def mp3_with_no_index(path, *seconds):
    """Silence takes a low bit rate and noise a high one. The first frame holds the index."""
    random = np.random.default_rng(0)
    sound = np.concatenate([level * random.normal(size=48000) for level in seconds])
    soundfile.write(path, sound, 48000, bitrate_mode="VARIABLE", compression_level=0)
    content = path.read_bytes()
    path.write_bytes(content[content.index(content[:2], content.index(b"Xing")) :])
    return path


def test_an_mp3_file_with_no_index_is_whole_or_refused(tmp_path):
    soft_start = mp3_with_no_index(tmp_path / "a.mp3", 0, 0.1, 0.1)
    assert AudioStream(soft_start, 48000).frames == pytest.approx(3 * 48000, abs=3 * 1152)
    with pytest.raises(InputError, match="no Xing header"):
        read_audio(mp3_with_no_index(tmp_path / "b.mp3", 0.1, 0, 0, 0, 0, 0))


def test_a_name_that_is_not_utf_8_is_written_and_read(tmp_path):
    need_linux()
    path = tmp_path / os.fsdecode(b"caf\xe9.wav")
    write_audio(path, tone(48000), 48000)
    np.testing.assert_allclose(read_audio(path)[0][:, 0], tone(48000), atol=1e-7)
