"""What a source can play, and the compiled mixing of it.

A voice holds the address of its sound, so whoever sets one keeps that memory alive.
"""

from xrverb.dsp.compiler.jit import inline, kernel, routine
from xrverb.dsp.compiler.records import Record, record_at, record_type
from xrverb.dsp.compiler.simd import (
    LANES,
    Floats,
    floats,
    floats_at,
    flush_denormals,
    load,
    restore_denormals,
    store,
    transpose,
)
from xrverb.dsp.filters.blocks import clear
from xrverb.dsp.filters.fades import rise
from xrverb.dsp.units import Array
from xrverb.live.jitter import STREAM, JitterBuffer, play_stream

FADE_S = 0.01
SILENT, SAMPLES, STREAMED = range(3)

VOICE = record_type(
    kind="i8",
    address="i8",  # of the samples, or of a STREAM
    frames="i8",
    stride="i8",  # floats from one frame to the next
    channels="i8",
    position="i8",  # before zero, it is a wait
    loop="?",
    last="?",  # it ends when its fade does
    start_gain="f8",
    gain="f8",
    faded="i8",  # frames since the fade began
    fade_frames="i8",
)


def sample_voice(samples: Array, position: int, loop: bool, gain: float, rate: int) -> Record:
    """A voice for float32 (frames,), which may be a column of a wider array, or (frames, channels).

    An input is a loop of one block, which is written anew each time.
    """
    frames, stride = len(samples), samples.strides[0] // samples.itemsize
    loop = loop and frames > 0
    position = position % frames if loop and position > 0 else position
    channels = samples.shape[1] if samples.ndim > 1 else 1
    place = samples.ctypes.data, frames, stride, channels, position, loop
    return SAMPLES, *place, *_steady(gain, rate)


def stream_voice(stream: JitterBuffer, rate: int) -> Record:
    return STREAMED, stream.state.ctypes.data, 0, 1, 1, 0, False, *_steady(1.0, rate)


def _steady(gain: float, rate: int) -> tuple[bool, float, float, int, int]:
    return False, gain, gain, round(FADE_S * rate), round(FADE_S * rate)


@kernel
def fade_to(voices: Array, index: int, gain: float, last: bool) -> None:
    voice = voices[index]
    voice.start_gain = _gain(voice, 0)
    voice.gain, voice.faded, voice.last = gain, 0, last


@kernel
def add_voice(voices: Array, out: Array) -> bool:
    """Mix the first of `voices`, which is no stream, into (frames, channels). False at its end."""
    return _add_samples(voices[0], floats(out), out.shape[1], len(out))


@kernel
def mix_sources(
    dry: Array, voices: Array, slots: Array, rows: Array, predictor: Array, ended: Array
) -> int:
    """Fill each column of `dry` from the voices of its slot. Gives how many indices are in `ended`.

    `voices` is (slots, places), and an index counts through them all. `rows` is scratch, shaped
    (LANES + 1, frames + LANES). Up to LANES rows and LANES floats after `dry` are overwritten.
    """
    mode, count, (frames, columns) = flush_denormals(), 0, dry.shape
    # From the last column down, because the last tile may spill into the next frame's first.
    for first in range((columns - 1) // LANES * LANES, -1, -LANES):
        for lane in range(min(LANES, columns - first)):
            slot, row = slots[first + lane], floats(rows[lane])
            clear(row, frames)
            for place in range(voices.shape[1]):
                voice = voices[slot, place]
                if voice.kind and not _add(voice, row, frames, floats(rows[LANES]), predictor[0]):
                    voice.kind, ended[count] = SILENT, slot * voices.shape[1] + place
                    count += 1
        for n in range(0, frames, LANES):
            transpose(floats(rows) + n, rows.shape[1], floats(dry) + (n * columns + first), columns)
    restore_denormals(mode)
    return count


@inline
def _gain(voice: Record, frame: int) -> float:
    share = rise(voice.faded + frame, voice.fade_frames)
    return voice.start_gain + (voice.gain - voice.start_gain) * share


@inline
def _add(voice: Record, row: Floats, frames: int, scratch: Floats, predictor: Record) -> bool:
    if voice.kind == SAMPLES:
        return _add_samples(voice, row, 1, frames)
    going = play_stream(record_at(voice.address, STREAM), predictor, scratch, frames)
    _add_run(voice, scratch, row, 1, 0, frames)
    return _fade_on(voice, frames) and going


@routine
def _add_samples(voice: Record, out: Floats, stride: int, frames: int) -> bool:
    done = min(max(-voice.position, 0), frames)
    voice.position += done
    while done < frames and voice.position < voice.frames:
        count = min(frames - done, voice.frames - voice.position)
        samples = floats_at(voice.address) + voice.position * voice.stride
        _add_run(voice, samples, out + done * stride, stride, done, count)
        done, voice.position = done + count, voice.position + count
        if voice.loop and voice.position == voice.frames:
            voice.position = 0
    return _fade_on(voice, frames) and voice.position < voice.frames


@routine
def _add_run(
    voice: Record, samples: Floats, out: Floats, stride: int, first: int, frames: int
) -> None:
    """`first` is the run's place in the block."""
    steady = voice.faded + first >= voice.fade_frames and voice.stride == stride == 1
    whole = frames - frames % LANES if steady else 0
    for n in range(0, whole, LANES):
        store(out, n, load(out, n) + load(samples, n) * voice.gain)
    for n in range(whole, frames):
        gain = _gain(voice, first + n)
        for channel in range(min(voice.channels, stride)):
            out[n * stride + channel] += gain * samples[n * voice.stride + channel]


@inline
def _fade_on(voice: Record, frames: int) -> bool:
    voice.faded = min(voice.faded + frames, voice.fade_frames)
    return not (voice.last and voice.faded == voice.fade_frames)
