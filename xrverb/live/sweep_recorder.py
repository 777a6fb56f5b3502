"""Play sweeps on a sound device, and record what comes back."""

import queue
import re
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
from scipy.signal import correlate

from xrverb.acoustics.measures.bands import band_pass
from xrverb.acoustics.measures.decay import decibels
from xrverb.acoustics.measuring.sweep import PEAK_DB, exponential_sweep
from xrverb.acoustics.recordings.capsules import channels_in_words
from xrverb.ambisonics.arrays import MOST_CAPSULES
from xrverb.dsp.units import Array
from xrverb.errors import InputError, InputWarning
from xrverb.files.audio import audio_writer
from xrverb.live.device.choice import (
    NULL,
    ChosenDevices,
    Wanted,
    cannot_open,
    choose_devices,
    portaudio,
)

_BLOCK_FRAMES, _BUFFER_S = 2048, 0.2  # delay does no harm here, and a dropout does
_STALL_S = 10.0
_LONGEST_LATENCY_S = 1.0
_PROBE_S = 0.8
_QUIETEST_DB, _STEP_DB = -48.0, 12.0
_WANTED_PEAK_DB = -14.0  # a long sweep excites a room's modes more than the probe does
_HEARD_ABOVE_MEDIAN = 15.0  # in the probe's correlation; noise alone peaks at about 7
_CLIPPED = 0.98

Advance = Callable[[float, float, str], None]


def unused_names(response: Path) -> tuple[Path, Path]:
    """Names beside the response for a take and its sweep. An earlier take is never replaced."""
    pairs = (
        tuple(response.with_name(f"{response.stem}.{kind}{n}.wav") for kind in ("take", "sweep"))
        for n in count(1)
    )
    return next((take, sweep) for take, sweep in pairs if not (take.exists() or sweep.exists()))


def _devices(wanted: Wanted) -> ChosenDevices:
    """With two channels each way where they have them.

    A system copies a mono stream to both loudspeakers, and mixes both inputs into one.
    """
    if NULL in (wanted.name, wanted.input_name):
        raise InputError(f"The device {NULL} hears nothing. Choose one from `xrverb devices`.")
    for outputs, inputs in ((2, 2), (2, 1), (1, 2)):
        outputs, inputs = max(outputs, wanted.outputs), max(inputs, wanted.inputs)
        with suppress(InputError):
            return choose_devices(replace(wanted, outputs=outputs, inputs=inputs))
    try:
        return choose_devices(wanted)
    except InputError as error:  # its remedies are those of `xrverb serve`
        text = re.sub(f" Or give --audio-device {NULL}.*|, or --output binaural", "", str(error))
        raise InputError(text) from None


class SweepRecorder:
    """Plays on output 1, and for a loopback on output 2 as well. Use it in a `with` block."""

    def __init__(
        self, rate: int, inputs: int, loopback: int | None, name: str | None, input_name: str | None
    ) -> None:
        if not 1 <= inputs <= MOST_CAPSULES:
            raise InputError(f"--inputs is {inputs}; it must be from 1 to {MOST_CAPSULES}.")
        self._rate, self._inputs = rate, inputs
        self._microphones = np.arange(inputs) != loopback
        self._driven = 1 if loopback is None else 2
        self._chosen = _devices(Wanted(name, rate, _BLOCK_FRAMES, self._driven, inputs, input_name))
        self.name = self._chosen.name
        self._playing: Iterator[Array] = iter(())
        self._heard: queue.SimpleQueue[tuple[Array, bool]] = queue.SimpleQueue()
        self._finished = threading.Event()

    def __enter__(self) -> "SweepRecorder":
        library, settings = portaudio(), self._chosen.stream_settings | {"latency": _BUFFER_S}
        try:
            self._stream = library.Stream(
                callback=self._exchange_block, finished_callback=self._finished.set, **settings
            )
            self._stream.start()
        except library.PortAudioError as error:
            raise cannot_open(self.name, error) from None
        return self

    def __exit__(self, *_: object) -> None:
        self._playing = iter(())
        closing = threading.Thread(target=self._stream.close, daemon=True)  # a dead one may hang
        closing.start()
        closing.join(_STALL_S)

    def find_level(self, advance: Advance) -> tuple[float, float]:
        """Raise short sweeps from a whisper. Gives the level to play at, and its peak as heard."""
        probe, level_db = exponential_sweep(_PROBE_S, self._rate), _QUIETEST_DB
        while True:
            advance(level_db - _QUIETEST_DB, PEAK_DB - _QUIETEST_DB, f"{level_db:.0f} dBFS")
            blocks = [block for block, _ in self._exchange(10 ** (level_db / 20) * probe)]
            heard = np.concatenate(blocks).T[self._microphones]
            peak_db = float(decibels(float(np.abs(heard).max()) ** 2))
            audible = self._hold_the_probe(heard, probe)
            if level_db == _QUIETEST_DB and np.abs(heard).max() > _CLIPPED:
                raise InputError(
                    f"The input is clipping with the sweep at only {level_db:.0f} dBFS. Turn the "
                    "input's gain down, and turn off any monitoring that feeds it back."
                )
            spare_db = min(_WANTED_PEAK_DB - peak_db, PEAK_DB - level_db)
            if audible.any() and spare_db <= _STEP_DB / 2:
                self._warn_of_deaf_inputs(audible)
                return level_db + spare_db, peak_db + spare_db
            if level_db >= PEAK_DB:
                raise InputError(
                    f"No sweep comes back from {self.name}: the input peaks at "
                    f"{max(peak_db, -150):.0f} dBFS. Check the loudspeaker on output 1, the "
                    "microphone's gain and permission, and --input-device."
                )
            level_db += min(_STEP_DB, spare_db if audible.any() else PEAK_DB - level_db)

    def record(self, signal: Array, path: Path, advance: Advance) -> None:
        """Write the take. Whatever interrupts it is raised once the part so far is saved."""
        frames = len(signal) + round(_LONGEST_LATENCY_S * self._rate) + _BLOCK_FRAMES
        done, peak, dropouts, stop = 0, 0.0, 0, None
        with audio_writer(path, self._rate, self._inputs, frames) as write:
            try:
                for block, dropout in self._exchange(signal):
                    write(block)
                    done, dropouts = done + len(block), dropouts + dropout
                    peak = max(peak, float(np.abs(block[:, self._microphones]).max()))
                    advance(done, frames, f"peak {max(decibels(peak**2), -150):.0f} dBFS")
            except (KeyboardInterrupt, InputError) as error:
                self._playing, stop = iter(()), error
        if stop is not None:
            raise stop
        if dropouts:
            text = f"{self.name} reported {dropouts} dropouts. Close other programs."
            warnings.warn(text, InputWarning, stacklevel=2)

    def _exchange_block(
        self, heard: Array, out: Array, _frames: int, _times: Any, status: Any
    ) -> None:
        """On the audio thread. Input is kept only while something plays."""
        out.fill(0)
        if (block := next(self._playing, None)) is not None:
            out[:, : self._driven] = block[:, None]
            dropout = status.output_underflow or status.input_overflow
            self._heard.put((heard[:, : self._inputs].copy(), dropout))

    def _exchange(self, signal: Array) -> Iterator[tuple[Array, bool]]:
        """Play (frames,), and yield each block of input with whether the device dropped any."""
        blocks = -(-(len(signal) + round(_LONGEST_LATENCY_S * self._rate)) // _BLOCK_FRAMES)
        padded = np.pad(signal, (0, blocks * _BLOCK_FRAMES - len(signal)))
        self._playing = iter(padded.reshape(blocks, _BLOCK_FRAMES))
        for _ in range(blocks):
            yield self._next_block()

    def _next_block(self) -> tuple[Array, bool]:
        for _ in range(round(10 * _STALL_S)):  # Windows delivers Ctrl-C only between waits
            with suppress(queue.Empty):
                return self._heard.get(timeout=0.1)
            if self._finished.is_set():
                break
        raise InputError(f"The sound device {self.name!r} has stopped. Check it, and try again.")

    def _hold_the_probe(self, heard: Array, probe: Array) -> Array:
        """A mask of the channels in which it stands out from the noise."""
        sought = band_pass(probe, self._rate, 400, 6000)
        matches = (np.abs(correlate(channel, sought, "same")) for channel in heard)
        return np.array([x.max() > _HEARD_ABOVE_MEDIAN * np.median(x) for x in matches])

    def _warn_of_deaf_inputs(self, audible: Array) -> None:
        deaf = np.zeros(self._inputs, bool)
        deaf[self._microphones] = ~audible
        if deaf.any():
            text = f"No sweep is heard on input {channels_in_words(deaf)}. Check cables and gains."
            warnings.warn(text, InputWarning, stacklevel=3)
