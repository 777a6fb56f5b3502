"""A feedback delay network in seconds and decibels, which plays at any sample rate."""

from dataclasses import dataclass, fields

import numpy as np

from xrverb.dsp.design.equalizer import Equalizers, peak_db
from xrverb.dsp.design.fdn import MOST_FEEDS, Fdn
from xrverb.dsp.units import HIGHEST_RATE_HZ, LOWEST_RATE_HZ, Array
from xrverb.rooms.fitted.checks import InvalidRoomError, check_range

LONGEST_DECAY_S = 100.0
"""No line may ring for longer, at any frequency."""

# Each array's axes, and the range of its values.
_ARRAYS = {
    "diffuser_delays_s": (("feeds", "allpasses"), 0.0, 0.2),
    "diffuser_gains": (("feeds", "allpasses"), -0.95, 0.95),
    "tap_feeds": (("taps",), 0, MOST_FEEDS),
    "tap_delays_s": (("taps",), 0.0, 2.0),
    "tap_gains": (("taps", "outputs"), -1e9, 1e9),
    "input_feeds": (("lines",), 0, MOST_FEEDS),
    "input_delays_s": (("lines",), 0.0, 2.0),
    "input_gains": (("lines",), -1e9, 1e9),
    "line_delays_s": (("lines",), 1e-6, 2.0),
    "feedback": (("lines", "lines"), -1.001, 1.001),
    "output_gains": (("outputs", "lines"), -1e9, 1e9),
}
_FILTERS = {"feed_filters": "feeds", "line_filters": "lines", "output_filters": "outputs"}
MOST = {"feeds": MOST_FEEDS, "allpasses": 16, "taps": 4096, "lines": 128, "outputs": 64}


@dataclass(frozen=True, eq=False)
class FittedFdn:
    """The parameters of an `Fdn` with F feeds, T taps, N lines and C outputs. It is stable.

    At `sample_rate` it plays exactly as it was fitted.
    """

    sample_rate: int
    feed_filters: Equalizers
    diffuser_delays_s: Array
    """(F, allpasses); 0 leaves that allpass out."""
    diffuser_gains: Array
    tap_feeds: Array
    """(T,) integers. A tap goes from one feed to every output."""
    tap_delays_s: Array
    tap_gains: Array
    """(T, C)."""
    input_feeds: Array
    """(N,) integers. Each line is fed by a tap of its own."""
    input_delays_s: Array
    input_gains: Array
    line_delays_s: Array
    """(N,). If all are whole frames at `sample_rate`, they are rounded at other rates too."""
    line_filters: Equalizers
    feedback: Array
    output_gains: Array
    """(C, N)."""
    output_filters: Equalizers

    def __post_init__(self) -> None:
        if not LOWEST_RATE_HZ <= self.sample_rate <= HIGHEST_RATE_HZ:
            raise InvalidRoomError(f"a sample rate of {self.sample_rate} Hz is out of range")
        sizes = _checked_sizes({field.name: getattr(self, field.name) for field in fields(self)})
        feeds = np.append(self.tap_feeds, self.input_feeds)
        if feeds.dtype.kind != "i" or feeds.max(initial=0) >= sizes["feeds"]:
            raise InvalidRoomError("a tap names a feed that is not there")
        if min(sizes["lines"], sizes["outputs"]) < 1:
            raise InvalidRoomError("the network has no lines or no outputs")
        if np.linalg.norm(self.feedback, 2) > 1.0001 or self.longest_decay_s > LONGEST_DECAY_S:
            raise InvalidRoomError(f"the network would ring for more than {LONGEST_DECAY_S:g} s")

    @classmethod
    def plain(
        cls,
        sample_rate: int,
        line_delays_s: Array,
        line_gains: Array,
        feedback: Array,
        input_gains: Array,
        output_gains: Array,
        tap_delays_s: Array,
        tap_gains: Array,
    ) -> "FittedFdn":
        """A network with no filters: one gain (N,) a line, and one input (N,)."""
        lines = Equalizers.flat(20 * np.log10(np.maximum(line_gains, 1e-9)), sample_rate)
        return cls(
            sample_rate=sample_rate,
            feed_filters=Equalizers.flat(np.zeros(1), sample_rate),
            diffuser_delays_s=np.zeros((1, 0)),
            diffuser_gains=np.zeros((1, 0)),
            tap_feeds=np.zeros(len(tap_delays_s), int),
            tap_delays_s=tap_delays_s,
            tap_gains=tap_gains,
            input_feeds=np.zeros(len(input_gains), int),
            input_delays_s=np.zeros(len(input_gains)),
            input_gains=input_gains,
            line_delays_s=line_delays_s,
            line_filters=lines.below(-60 * line_delays_s / (0.5 * LONGEST_DECAY_S)),
            feedback=feedback,
            output_gains=output_gains,
            output_filters=Equalizers.flat(np.zeros(len(output_gains)), sample_rate),
        )

    @property
    def longest_decay_s(self) -> float:
        """A bound on the time that the lines take to fall by 60 dB."""
        return float((60 * self.line_delays_s / np.maximum(-self._line_peaks_db(), 1e-12)).max())

    def _line_peaks_db(self) -> Array:
        return peak_db(self.line_filters.sos(), self.sample_rate)

    def at_rate(self, rate: int) -> Fdn:
        outputs, lines = self.output_gains.shape
        taps, channels = np.nonzero(self.tap_gains)
        delays_s = np.concatenate([self.tap_delays_s[taps], self.input_delays_s])
        diffuser_frames = np.maximum(np.rint(self.diffuser_delays_s * rate), 1)
        line_frames, line_sos = self._lines(rate)
        return Fdn(
            feed_sos=_needed(self.feed_filters.at_rate(rate)),
            diffuser_frames=np.where(self.diffuser_delays_s > 0, diffuser_frames, 0).astype(int),
            diffuser_gains=self.diffuser_gains,
            tap_feeds=np.concatenate([self.tap_feeds[taps], self.input_feeds]),
            tap_frames=np.rint(delays_s * rate).astype(int),
            tap_targets=np.concatenate([channels, outputs + np.arange(lines)]),
            tap_gains=np.append(self.tap_gains[taps, channels], self.input_gains),
            line_frames=line_frames,
            line_sos=line_sos,
            feedback=self.feedback / max(float(np.linalg.norm(self.feedback, 2)), 1.0),
            output_gains=self.output_gains,
            output_sos=_needed(self.output_filters.at_rate(rate)),
        )

    def _line_filters_at(self, rate: int) -> Equalizers:
        filters = self.line_filters
        if rate <= self.sample_rate or filters.layout.active < 2:
            return filters.at_rate(rate, relative=True)
        # A top shelf that rises would go on rising, and the whole line be turned down to stay
        # stable. One more band holds it level.
        centres_hz = np.append(filters.layout.centres_hz, 2 * filters.layout.centres_hz[-1])
        return Equalizers.design(centres_hz, filters.gains_db(centres_hz), rate, relative=True)

    def _lines(self, rate: int) -> tuple[Array, Array]:
        sos = self._line_filters_at(rate).below(0.8 * self._line_peaks_db()).sos()
        frames, own_frames = self.line_delays_s * rate, self.line_delays_s * self.sample_rate
        if rate != self.sample_rate:
            frames = np.maximum(frames, 1.5)
        if np.abs(own_frames - np.rint(own_frames)).max() < 1e-6:
            return np.maximum(np.rint(frames), 1).astype(int), sos
        whole = np.maximum(np.floor(frames - 0.5), 1)
        rest = np.maximum(frames - whole, 0.5)
        allpass = np.tile([0.0, 1.0, 0.0, 1.0, 0.0, 0.0], (len(frames), 1, 1))
        allpass[:, 0, 0] = allpass[:, 0, 4] = (1 - rest) / (1 + rest)  # Thiran, first order
        return whole.astype(int), np.concatenate([sos, allpass], 1)


def _needed(filters: Equalizers) -> Array:
    """The filters' sections, or none if they all do nothing."""
    sos = filters.sos()
    return sos if filters.settings_db.any() else sos[:, :0]


def _checked_sizes(parts: dict) -> dict[str, int]:
    """The length of each named axis, once every array has been found to agree on it."""
    shapes = {name: (axes, parts[name].shape) for name, (axes, _, _) in _ARRAYS.items()}
    for name, axis in _FILTERS.items():
        check_filters(name, parts[name], parts["sample_rate"])
        shapes[name] = (axis,), parts[name].settings_db.shape[:-1]
    sizes: dict[str, int] = {}
    for name, (axes, shape) in shapes.items():
        pairs = list(zip(axes, shape, strict=False))
        if len(shape) != len(axes) or any(sizes.setdefault(axis, n) != n for axis, n in pairs):
            raise InvalidRoomError(f"{name} has the shape {shape}, which does not fit the network")
    for axis, size in sizes.items():
        if size > MOST[axis]:
            raise InvalidRoomError(f"the network has {size} {axis}, and the limit is {MOST[axis]}")
    for name, (_, lowest, highest) in _ARRAYS.items():
        check_range(name, parts[name], lowest, highest)
    return sizes


def check_filters(name: str, filters: Equalizers, rate: int) -> None:
    centres_hz, settings_db = filters.layout.centres_hz, filters.settings_db
    if filters.layout.rate != rate:
        raise InvalidRoomError(f"{name} were made for another sample rate")
    check_range(f"the bands of {name}", centres_hz, 20, 24_000)
    if centres_hz.ndim != 1 or np.any(centres_hz[1:] < 1.2 * centres_hz[:-1]):
        raise InvalidRoomError(f"the bands of {name} must rise by a third of an octave or more")
    if settings_db.ndim != 2 or settings_db.shape[1] != filters.layout.active + 1:
        raise InvalidRoomError(
            f"{name} has the shape {settings_db.shape}, which does not fit its bands"
        )
    check_range(f"the band gains of {name}", settings_db[:, :-1], -150, 150)
    check_range(f"the overall gains of {name}", settings_db[:, -1], -600, 300)
