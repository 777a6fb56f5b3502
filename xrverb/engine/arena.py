"""An engine's memory: the arena, which is sized when it opens, and the assets beside it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numba import types

from xrverb.ambisonics.harmonics import channel_count, harmonics
from xrverb.ambisonics.rotation import rotator
from xrverb.dsp.compiler.jit import c_address
from xrverb.dsp.compiler.records import Record, Zeros, flatten, table, view
from xrverb.dsp.compiler.simd import LANES, aligned_zeros, group_count
from xrverb.dsp.filters.blocks import GROUP, ROW, SEGMENT
from xrverb.dsp.filters.concealment import PREDICTOR
from xrverb.dsp.filters.delay_line import ring_floats
from xrverb.dsp.filters.sections import COEFFICIENTS, delta_sections
from xrverb.dsp.filters.shelves import nearest_shelf_gains, warped_corners
from xrverb.dsp.units import OCTAVES_HZ, Array
from xrverb.engine import assets, layout
from xrverb.engine.baking import FlatAsset, bed_equalizers, edge_table
from xrverb.engine.block import render_block
from xrverb.engine.layout import ENGINE, PATH, SOURCE, WHOLE_BLOCK
from xrverb.engine.level.records import LINK, MOST_LINKS, ZONE
from xrverb.engine.limiter import LOOK_AHEAD_S
from xrverb.engine.outputs import OutputFormat
from xrverb.engine.queue import Queue
from xrverb.engine.streams.pool import stream_bytes
from xrverb.rooms.air import air_table
from xrverb.rooms.plan import MOST_ROOMS

OCCLUDED_DB = (-8.0, -10.0, -13.0, -18.0, -23.0, -28.0, -33.0, -36.0)
"""What full occlusion takes from the direct sound, by octave. About a light door."""


@dataclass(frozen=True)
class EngineSize:
    rate: int
    output: OutputFormat
    sources: int
    longest_delay_s: float = 0.65
    """Sound from farther away comes no later."""
    streams: int = 0
    inputs: int = 0
    """Columns of input, if they may be more than the sources."""
    block_frames: int = SEGMENT
    """The longest block in which streams play."""
    limited: bool = False
    paths_a_source: int = 48
    """In the pool, for reflections. When it is empty, sources go without them."""


class Engine:
    """The audio thread calls `render`. Assets may be stored from one other thread meanwhile."""

    def __init__(self, size: EngineSize, commands: Queue, reports: Queue) -> None:
        self.size, self._queues = size, (commands, reports)
        self._assets: dict[int, Array] = {}
        self._use(new_arena(size, commands, reports))
        self.render_address = c_address(render_block, *[types.int64] * 7)

    def _use(self, arena: Array) -> None:
        self._arena, self.address = arena, int(arena.ctypes.data)
        self.state: Record = view(arena, ENGINE)
        self.sources = self.table("sources", SOURCE, self.size.sources)

    def table(self, name: str, kind: Record, count: int) -> Array:
        return table(self._arena, self.state[name], kind, count)

    @property
    def clock(self) -> int:
        """Frames rendered so far."""
        return int(self.state["clock"] + self.state["frames"])

    def grow(self, sources: int) -> None:
        """Move to a larger arena, from the thread that renders."""
        old, before, self.size = self._arena, self.state, replace(self.size, sources=sources)
        awake = np.flatnonzero(self.sources["state"] == layout.AWAKE)
        self._use(new_arena(self.size, *self._queues))
        for name in set(ENGINE.names) - _SIZED_FIELDS:
            self.state[name] = before[name]
        line_bytes, paths = 8 * before["line_floats"], before["paths_used"] + 1
        for name, first, size_bytes in (
            ("assets", 0, assets.ASSET.itemsize * (max(self._assets, default=0) + 1)),
            ("rooms", 0, layout.ROOM_ROW.itemsize * before["rows_used"]),
            ("zones", 0, ZONE.itemsize * (1 + before["level"]["zones_used"])),
            ("links", 0, LINK.itemsize * MOST_LINKS),
            ("sources", 0, SOURCE.itemsize * before["sources_used"]),
            ("source_powers", 0, 4 * before["sources_used"]),
            ("sector_rings", 0, layout.SECTORS * line_bytes // 2),
            ("paths", 0, PATH.itemsize * paths),
            ("free_paths", 0, 4 * paths),
            ("limiter_delay", 0, 4 * before["limiter"]["frames"] * before["channels"]),
            ("streams", 0, before["stream_bytes"] * before["streams_used"]),
            *(("lines", source_id * line_bytes, line_bytes) for source_id in awake),
        ):
            kept = old[before[name] + first :][:size_bytes]
            self._arena[self.state[name] + first :][:size_bytes] = kept

    def store(self, asset: int, flat: FlatAsset, touched_bytes: int = 0) -> None:
        """Zeros that have been touched cost the audio thread no page faults."""
        content = aligned_zeros(max(flat.size_bytes, len(flat.content)), np.uint8)
        content[:touched_bytes] = 0
        content[: len(flat.content)] = flat.content
        self._assets[asset] = content
        row = self.table("assets", assets.ASSET, assets.MOST_ASSETS)[asset]
        row["kind"], row["address"] = flat.kind, content.ctypes.data

    def asset(self, asset: int) -> Array:
        return self._assets[asset]

    def write(self, asset: int, offset: int, part: Array) -> None:
        """Fill in part of an asset that no command has named yet."""
        self._assets[asset][offset:][: part.nbytes] = part.ravel().view(np.uint8)

    def drop(self, asset: int) -> None:
        """Free an asset that has been RELEASED."""
        del self._assets[asset]

    def render(self, dry: Array, beds: Sequence[Array] = ()) -> Array:
        """From float32 (frames, columns), with contiguous rows or columns, and C-ordered beds.

        A bed of two channels is head-locked stereo.
        """
        out = np.empty((len(dry), self.size.output.channels), np.float32)
        for slot, bed in enumerate(beds):
            self.state["bed_inputs"][slot] = bed.ctypes.data, bed.shape[1]
        self.play(dry, out)
        if beds:
            self.state["bed_inputs"] = 0
        return out

    def play(self, dry: Array, out: Array, part: int = WHOLE_BLOCK) -> None:
        """Fill a C-ordered `out`."""
        frames, columns = dry.shape
        step = dry.strides[1] // 4
        render_block(self.address, dry.ctypes.data, columns, step, out.ctypes.data, frames, part)


_SIZED_FIELDS = {
    *("most_sources", "most_columns", "most_pooled_paths", "list_size"),
    *ENGINE.names[ENGINE.names.index("no_asset") :],
}


def new_arena(size: EngineSize, commands: Queue, reports: Queue) -> Array:
    rate, output, sources = size.rate, size.output, size.sources
    channels, columns = channel_count(output.order), max(sources, size.inputs)
    bus_width, pooled = group_count(channels) * LANES, size.paths_a_source * sources
    paths = 1 + layout.SECTORS + 2 * layout.WALL_PATHS * sources + pooled
    matrix, power = np.zeros((bus_width, 0), np.float32), np.zeros((channels, len(OCTAVES_HZ)))
    if output.matrix is not None:
        matrix = np.zeros((bus_width, group_count(output.channels) * LANES), np.float32)
        matrix[:channels, : output.channels] = output.matrix.T
        power += np.square(output.matrix).sum(axis=0)[:, None]
    air = np.pad(delta_sections(air_table(rate)), ((0, 0), (0, LANES - COEFFICIENTS)))
    look_ahead = round(LOOK_AHEAD_S * rate) * size.limited
    line_floats, one_stream = ring_floats(size.longest_delay_s * rate), 0
    if size.streams:
        one_stream = stream_bytes(rate, size.block_frames)
    arena = flatten(
        ENGINE,
        transparent=np.arange(2 * LANES) % COEFFICIENTS == 0,
        rotator=rotator(output.order),
        shelf_corners=warped_corners(rate),
        occluded=nearest_shelf_gains(OCCLUDED_DB, rate),
        rate=rate,
        order=output.order,
        bus_width=bus_width,
        channels=output.channels,
        matrix_width=matrix.shape[1],
        binaural=output.binaural,
        panned=output.panned,
        most_sources=sources,
        most_columns=columns,
        most_streams=size.streams,
        most_pooled_paths=pooled,
        list_size=paths,
        block_frames=size.block_frames,
        stream_bytes=one_stream,
        line_floats=line_floats,
        longest_frames=size.longest_delay_s * rate,
        commands=commands.address,
        reports=reports.address,
        segment=1,  # so that what has never played is not taken for what just did
        rows_used=1,
        paths_used=layout.SECTORS,
        heading=(1.0, 0.0),
        head_age_s=1.0,
        head_fade=(1.0, 1.0),
        bus_used_frame=-rate,
        no_asset=Zeros(assets.ROOM.itemsize, np.uint8),
        air_table=air.astype(np.float32),
        speaker_matrix=matrix,
        bed_sections=bed_equalizers(power if power.any() else power[:1], rate),
        locked_gains=_locked_gains(output).astype(np.float32),
        edge_table=edge_table(rate),
        drive=Zeros(max(2 * layout.MOST_GAINS, matrix.shape[1]) // LANES * GROUP),
        limiter_delay=Zeros(look_ahead * output.channels),
        predictor=Zeros(1, PREDICTOR),
        assets=Zeros(assets.MOST_ASSETS, assets.ASSET),
        rooms=Zeros(layout.ROOM_ROWS, layout.ROOM_ROW),
        zones=Zeros(1 + MOST_ROOMS, ZONE),
        links=Zeros(MOST_LINKS, LINK),
        sources=Zeros(sources, SOURCE),
        source_powers=Zeros(sources + LANES),
        samples=Zeros((sources + 1) * ROW),
        input_rows=Zeros(columns * ROW),
        lists=Zeros(layout.LISTS * paths),
        paths=Zeros(paths, PATH),
        free_paths=Zeros(paths),
        streams=Zeros(size.streams * one_stream, np.uint8),
        sector_rings=Zeros(layout.SECTORS * line_floats),
        lines=Zeros(2 * line_floats * sources),
    )
    state = view(arena, ENGINE)
    limiter, listener = state["limiter"], state["listener"]
    limiter["frames"], limiter["held_gain"], limiter["gains"] = look_ahead, 1.0, 1.0
    listener["pose"][3] = listener["target"][3] = listener["turn"]["value"][0] = 1.0
    listener["position"]["arrival_s"] = listener["turn"]["arrival_s"] = -np.inf
    table(arena, state["rooms"], layout.ROOM_ROW, 1)["axes"] = np.eye(3)
    return arena


def _locked_gains(output: OutputFormat) -> Array:
    """(2, channels). Where there are no two ears, it comes from 30 degrees to each side."""
    if output.binaural or output.panned:
        return np.eye(2)
    gains = harmonics(np.array([[0.75**0.5, 0.5, 0], [0.75**0.5, -0.5, 0]]), output.order) / 2
    return gains if output.matrix is None else gains @ output.matrix.T
