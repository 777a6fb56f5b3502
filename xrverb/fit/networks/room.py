"""The analytic design as a torch module, whose every gain, equaliser and decay time can learn.

All parameters start at zero, and are scaled so that one learning rate suits them all.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor, nn
from torch.nn.functional import pad
from torch.nn.utils.parametrize import register_parametrization

from xrverb.dsp.design.equalizer import Equalizers, peak_db
from xrverb.dsp.filters.fdn import fdn_response
from xrverb.dsp.units import Array
from xrverb.fit.analytic.design import Design
from xrverb.fit.networks.fdn import FeedbackDelayNetwork
from xrverb.fit.networks.filtering import cascade
from xrverb.fit.networks.taps import Taps
from xrverb.fit.target import colour_smoothing
from xrverb.fit.tensors import as_doubles
from xrverb.rooms.fitted.fdn import LONGEST_DECAY_S, FittedFdn
from xrverb.rooms.fitted.specular import highpass_sos

_FEED_S = 0.6
"""By now a feed's equaliser and diffuser have died away, so no more of it is computed."""
_EQUALIZER_DB, _EQUALIZER_REACH_DB = 4.0, 15.0
_COLOUR_REACH = 2.0
"""Of the doubt in the colour."""
_DECAY, _DECAY_REACH = 0.25, 0.5
"""A unit's worth, and the limit, of the change in the logarithm of a decay time."""


def _limited(raw: Tensor, unit: float, reach: float) -> Tensor:
    return reach * torch.tanh(raw * (unit / reach))


class _Offset(nn.Module):
    """A parametrisation: the starting value, plus `scale` times the parameter."""

    start: Tensor
    scale: Tensor

    def __init__(self, start: Array, scale: Array) -> None:
        super().__init__()
        self.register_buffer("start", torch.tensor(start))
        self.register_buffer("scale", torch.tensor(scale))

    def forward(self, raw: Tensor) -> Tensor:
        return self.start + self.scale * raw

    def right_inverse(self, value: Tensor) -> Tensor:
        return torch.zeros_like(value)


def _learn_from_here(module: nn.Module, name: str, scale: Array) -> None:
    register_parametrization(module, name, _Offset(as_doubles(getattr(module, name)), scale))


def _rms(values: Array, axis: int) -> Array:
    return np.sqrt((values**2).mean(axis, keepdims=True))


class _LearnedEqualizers(nn.Module):
    start_db: Tensor
    reach_db: Tensor
    spread: Tensor

    def __init__(self, start: Equalizers, reach_db: ArrayLike, smooth: bool = False) -> None:
        """`reach_db` is how far each of the settings may move, and is broadcast to them."""
        super().__init__()
        self.layout = start.layout
        self.register_buffer("start_db", torch.tensor(start.settings_db))
        self.register_buffer("reach_db", torch.tensor(np.array(reach_db, float)))
        spread = np.eye(start.settings_db.shape[1])
        if smooth:
            spread[:-1, :-1] = colour_smoothing(len(spread) - 1).T
        self.register_buffer("spread", torch.tensor(spread))
        self.raw = nn.Parameter(torch.zeros_like(self.start_db))

    def change_db(self) -> Tensor:
        return (
            self.reach_db * _limited(self.raw, _EQUALIZER_DB / _EQUALIZER_REACH_DB, 1) @ self.spread
        )

    def settings_db(self) -> Tensor:
        return self.start_db + self.change_db()

    def forward(self, signals: Tensor, compiled: bool) -> Tensor:
        if self.layout.active < 2:
            return signals
        sos = self.layout.sections(self.settings_db()[: signals.shape[1]], torch)
        return cascade(signals, sos.expand(signals.shape[1], -1, -1), compiled)

    def fitted(self) -> Equalizers:
        return Equalizers(self.layout, as_doubles(self.settings_db()))


class _BankDecay(nn.Module):
    """Line filters that share one learned decay time in each octave."""

    start_db: Tensor
    losses_db: Tensor
    settings_per_db: Tensor

    def __init__(self, start: Equalizers, delays_s: Array, times_s: Array) -> None:
        super().__init__()
        self.layout = start.layout
        self.register_buffer("start_db", torch.tensor(start.settings_db))
        self.register_buffer("losses_db", torch.tensor(60 * delays_s[:, None] / times_s))
        per_db = start.layout.settings(np.eye(len(times_s)))
        self.register_buffer("settings_per_db", torch.tensor(per_db))
        self.raw = nn.Parameter(torch.zeros_like(self.losses_db[0]))

    def settings_db(self) -> Tensor:
        extra_db = self.losses_db * torch.expm1(-_limited(self.raw, _DECAY, _DECAY_REACH))
        return self.start_db - extra_db @ self.settings_per_db

    def forward(self, delays_frames: Tensor) -> Tensor:
        return self.layout.sections(self.settings_db(), torch)


class RoomNetwork(nn.Module):
    """Called with no arguments, it gives what a scene plays, in the colour of the recording.

    That is the specular sound and the network's response, (channels, design.frames).
    """

    diffused: Tensor
    specular: Tensor
    tap_gains: Tensor

    def __init__(self, design: Design, compiled: bool = True) -> None:
        from scipy.fft import next_fast_len

        super().__init__()
        self.design, self.frames, self.compiled = design, design.frames, compiled
        self.start = start = design.network
        target, rate = design.target, start.sample_rate
        frames = min(design.frames, int(_FEED_S * rate))
        self.register_buffer("diffused", torch.tensor(_diffused_impulses(start, frames)))
        self.size = next_fast_len(frames + target.specular.shape[1], real=True)
        self.register_buffer("specular", torch.fft.rfft(torch.tensor(target.specular), self.size))
        recorded = np.append(target.recorded[: start.feed_filters.layout.active], True)
        self.feed_filters = _LearnedEqualizers(start.feed_filters, _EQUALIZER_REACH_DB * recorded)
        self.colour = _LearnedEqualizers(
            design.colour, _COLOUR_REACH * target.colour_doubt_db, smooth=True
        )
        # The feeds already equalise the first channel.
        others = np.arange(len(target.specular)) > 0
        reach_db = _EQUALIZER_REACH_DB * others[:, None]
        self.output_filters = _LearnedEqualizers(start.output_filters, reach_db)
        self.direct_gains = nn.Parameter(torch.tensor(design.direct_gains))
        _learn_from_here(self, "direct_gains", 1.0 * others * (not target.recording.ambisonic))

        tap, channel = np.indices(start.tap_gains.shape).reshape(2, -1)
        delays_frames = np.rint(start.tap_delays_s * rate)
        self.taps = Taps(start.tap_feeds[tap], delays_frames[tap], channel, compiled)
        self.tap_gains = nn.Parameter(torch.tensor(start.tap_gains))
        _learn_from_here(self, "tap_gains", _tap_scales(start))

        self._decays: list[_BankDecay] = []
        self._banks: list[FeedbackDelayNetwork] = []
        self.entries = nn.ModuleList()
        for feed, times_s in zip(np.unique(start.input_feeds), design.decay_times_s, strict=True):
            self._add_bank(np.flatnonzero(start.input_feeds == feed), times_s)
        self.banks = nn.ModuleList(self._banks)

    def _add_bank(self, lines: Array, times_s: Array) -> None:
        start, rate = self.start, self.start.sample_rate
        filters = replace(start.line_filters, settings_db=start.line_filters.settings_db[lines])
        self._decays.append(_BankDecay(filters, start.line_delays_s[lines], times_s))
        bank = FeedbackDelayNetwork(
            torch.tensor(np.rint(start.line_delays_s[lines] * rate)).long(),
            torch.tensor(start.input_gains[lines]),
            torch.tensor(start.output_gains[:, lines]),
            self._decays[-1],
            torch.tensor(start.feedback[np.ix_(lines, lines)]),
            compiled=self.compiled,
        )
        _learn_from_here(bank, "input_gains", _rms(start.input_gains[lines], 0))
        _learn_from_here(bank, "output_gains", _rms(start.output_gains[:, lines], 1))
        self._banks.append(bank)
        wiring = start.input_feeds[lines], np.rint(start.input_delays_s[lines] * rate)
        self.entries.append(Taps(*wiring, np.arange(len(lines)), self.compiled))

    def forward(self) -> Tensor:
        return self.corners([(len(self.tap_gains.T), self.frames)])[0]

    def corners(self, shapes: Sequence[tuple[int, int]]) -> list[Tensor]:
        """The response's first (channels, frames) for each shape, without the cost of the rest."""
        feeds = self.feed_filters(self.diffused.float(), self.compiled)
        impulse = torch.eye(len(feeds), 1, device=feeds.device)
        feeds = self.colour(torch.cat([feeds, impulse], 1), self.compiled)
        colour = torch.fft.rfft(feeds[:, -1], self.size)
        specular = torch.fft.irfft(colour * self.specular.to(colour), self.size).T
        specular, feeds = specular * self.direct_gains.to(specular), feeds[:, :-1]
        tapped, lines = self.taps(feeds, self.tap_gains.flatten()), []
        for entries, bank in zip(self.entries, self._banks, strict=True):
            inputs = entries(feeds, torch.ones_like(bank.input_gains))
            lines.append(bank.line_outputs(inputs[: self.frames], self.frames))

        def corner(channels: int, frames: int) -> Tensor:
            response = pad(tapped[:, :channels], (0, 0, 0, frames - len(tapped)))
            for signals, bank in zip(lines, self._banks, strict=True):
                response = response + signals[:frames] @ bank.output_gains[:channels].T.to(signals)
            known = pad(specular[:, :channels], (0, 0, 0, frames - len(specular)))
            if self.design.target.recording.ambisonic:
                return (known + self.output_filters(response, self.compiled)).T
            return self.output_filters(known + response, self.compiled).T

        return [corner(*shape) for shape in shapes]

    def fitted(self) -> Design:
        """The parameters as they now stand."""
        start = self.start
        settings_db = as_doubles(torch.cat([decay.settings_db() for decay in self._decays]))
        # Nothing but this ceiling keeps the lines passive.
        ceiling_db = 0.4 * peak_db(start.line_filters.sos(), start.sample_rate)
        ceiling_db = np.minimum(ceiling_db, -60 * start.line_delays_s / (0.9 * LONGEST_DECAY_S))
        network = replace(
            start,
            feed_filters=self.feed_filters.fitted(),
            tap_gains=as_doubles(self.tap_gains),
            input_gains=as_doubles(torch.cat([bank.input_gains for bank in self._banks])),
            line_filters=replace(start.line_filters, settings_db=settings_db).below(ceiling_db),
            output_gains=as_doubles(torch.cat([bank.output_gains for bank in self._banks], 1)),
            output_filters=self.output_filters.fitted(),
        )
        colour, direct_gains = self.colour.fitted(), as_doubles(self.direct_gains)
        return replace(self.design, network=network, colour=colour, direct_gains=direct_gains)


def _tap_scales(network: FittedFdn) -> Array:
    """Like `tap_gains`: a tap's own size, times its channel's share of the reverberation."""
    channels = _rms(network.output_gains, 1).T
    return _rms(network.tap_gains / (channels + 1e-30), 1) * channels


def _diffused_impulses(network: FittedFdn, frames: int) -> Array:
    """(frames, feeds), before the equalisers, from the renderer's own high-pass and diffusers."""
    from scipy.signal import sosfilt

    whole, feeds = network.at_rate(network.sample_rate), np.arange(len(network.diffuser_gains))
    no_filters = np.zeros((len(feeds), 0, 6))
    diffusers = replace(
        whole,
        feed_sos=no_filters,
        tap_feeds=feeds,
        tap_frames=0 * feeds,
        tap_targets=feeds,
        tap_gains=np.ones(len(feeds)),
        output_gains=np.zeros((len(feeds), len(whole.feedback))),
        output_sos=no_filters,
    )
    return sosfilt(
        highpass_sos(network.sample_rate), fdn_response(diffusers, frames), axis=0
    ).copy()
