"""A source's dry sound: a clip, a column of the caller's input or a stream, with their fades."""

import math

from xrverb.dsp.compiler.jit import inline, routine
from xrverb.dsp.compiler.records import Record, address_of, floats_in, record_at
from xrverb.dsp.compiler.simd import (
    CACHE_LINE,
    LANES,
    Floats,
    floats,
    floats_at,
    lane_numbers,
    larger,
    largest_of,
    load,
    magnitude,
    prefetch,
    splat,
    store,
    transpose,
    zero_unless_below,
)
from xrverb.dsp.filters.blocks import ROW, clear, first_lanes
from xrverb.dsp.filters.fades import approach, rise
from xrverb.engine import layout, messages
from xrverb.engine.assets import CLIP_SAMPLES, asset_address
from xrverb.engine.layout import CLIP, GAIN, INPUT, PLAYERS, RELEASE, SILENT, STREAM, source_at
from xrverb.engine.streams.pool import stream_at, stream_output

FADE_S = 0.01
GAIN_POLE_S = 0.008
_RELEASE_S = 0.005
_QUIETEST = 1e-15


@inline
def _fade_frames(e: Record) -> int:
    return round(FADE_S * e.rate)


@inline
def _gain(e: Record, player: Record, frame: int) -> float:
    share = rise(player.faded_frames + frame, _fade_frames(e))
    return player.start_gain + (player.gain - player.start_gain) * share


@inline
def _clip(e: Record, player: Record) -> Record:
    return record_at(asset_address(e, player.index), CLIP_SAMPLES)


@inline
def start(e: Record, source: Record, kind: int, index: int, position: int, flags: int) -> None:
    player, fades = source.players[0], flags & messages.FADE_IN != 0
    player.kind, player.index, player.position, player.last = kind, index, position, False
    player.start_gain, player.gain = 0.0, 1.0
    player.faded_frames = 0 if fades else _fade_frames(e)
    player.loop = kind == CLIP and flags & messages.LOOP != 0 and _clip(e, player).frames > 0
    if player.loop and position > 0:
        player.position %= _clip(e, player).frames
    player.use = layout.HEAD_LOCKED if source.settings[layout.LOCKED] else layout.POINT
    player.use = layout.BED_FIELD if source.settings[layout.AMBISONIC] else player.use
    source.playing |= player.use


@inline
def _silence(e: Record, player: Record) -> None:
    if player.kind == STREAM:
        stream_at(e, player.index).open = False
    player.kind = SILENT


@routine
def stop(e: Record, source: Record) -> None:
    """Fade out the present sound. If too many are fading already, it is cut."""
    present = source.players[0]
    for place in range(1, PLAYERS if present.kind else 1):
        if source.players[place].kind == SILENT:
            source.players[place] = present
            old, present.kind = source.players[place], SILENT
            if old.kind != RELEASE:
                old.start_gain, old.gain, old.faded_frames = _gain(e, old, 0), 0.0, 0
                old.last = True
            return
    _silence(e, present)


@inline
def drop_column(e: Record, column: int) -> None:
    """Its source has no more input, so its last sample sinks to zero without a step."""
    for source_id in range(e.sources_used if column >= 0 else 0):
        source = source_at(e, source_id)
        for player in source.players:
            if player.kind == INPUT and player.index == column:
                player.kind, player.gain = RELEASE, source.last_sample
            elif player.kind == INPUT and player.index > column:
                player.index -= 1


@routine
def take_input(e: Record, address: int, columns: int, column_step: int, first: int) -> None:
    """Make each column of the segment a row. A step of 1 between columns means interleaved."""
    e.columns, frames = min(columns, e.most_columns), e.frames
    if column_step != 1 or columns == 1:
        e.input_address, e.input_step = address + 4 * first, column_step
        return
    rows, samples = floats_in(e, e.input_rows), floats_at(address) + first * columns
    e.input_address, e.input_step = address_of(rows), ROW
    tiled_frames, tiled = frames - frames % LANES, e.columns - e.columns % LANES
    for n in range(0, tiled_frames, LANES):
        for at in range(0, LANES * columns, CACHE_LINE):
            prefetch(samples, (n + 2 * LANES) * columns + at)
        for column in range(0, tiled, LANES):
            transpose(samples + (n * columns + column), columns, rows + (column * ROW + n), ROW)
    for column in range(e.columns):
        for n in range(tiled_frames if column < tiled else 0, frames):
            rows[column * ROW + n] = samples[n * columns + column]


@routine
def _add_run(
    e: Record, player: Record, row: Floats, samples: Floats, step: int, first: int, stop: int
) -> None:
    """Add samples that are `step` apart to frames `first` to `stop` of a row."""
    out, frames = row + first, stop - first
    steady = player.faded_frames + first >= _fade_frames(e) and step == 1
    whole = frames - frames % LANES if steady else 0
    for n in range(0, whole, LANES):
        store(out, n, load(out, n) + load(samples, n) * player.gain)
    for n in range(whole, frames):
        out[n] += _gain(e, player, first + n) * samples[n * step]


@inline
def _add_clip(e: Record, player: Record, channel: int, row: Floats) -> None:
    clip, done = _clip(e, player), min(max(-player.position, 0), e.frames)
    position = player.position + done
    while done < e.frames and position < clip.frames:
        count = min(e.frames - done, clip.frames - position)
        samples = floats_in(clip, clip.samples) + (position * clip.channels + channel)
        _add_run(e, player, row, samples, clip.channels, done, done + count)
        done, position = done + count, 0 if player.loop else position + count


@routine
def dry_samples(e: Record, source: Record, use: int, channel: int) -> Floats:
    """One channel of the sum of a source's players of one use. It may be in e.rows.

    A mono sound that is head-locked is in both channels.
    """
    row, present = floats(e.rows), source.players[0]
    alone = present.faded_frames >= _fade_frames(e) and e.frames % LANES == 0 and channel == 0
    alone &= present.use == use
    for place in range(1, PLAYERS):
        alone &= source.players[place].kind == SILENT
    if alone and present.kind == INPUT and present.index < e.columns:
        return floats_at(e.input_address) + present.index * e.input_step
    if alone and present.kind == CLIP:
        clip = _clip(e, present)
        if clip.channels == 1 and 0 <= present.position <= clip.frames - e.frames:
            return floats_in(clip, clip.samples) + present.position
    clear(row, e.frames)
    for player in source.players:
        channels = _clip(e, player).channels if player.kind == CLIP else 1
        own = min(channel, channels - 1) if use == layout.HEAD_LOCKED else channel
        if player.use != use or own >= channels:
            continue
        if player.kind == CLIP:
            _add_clip(e, player, own, row)
        elif player.kind == INPUT and player.index < e.columns:
            samples = floats_at(e.input_address) + player.index * e.input_step
            _add_run(e, player, row, samples, 1, 0, e.frames)
        elif player.kind == STREAM:
            samples = stream_output(e, player.index) + e.block_first
            _add_run(e, player, row, samples, 1, 0, e.frames)
        elif player.kind == RELEASE:
            pole = math.exp(-1.0 / (e.rate * _RELEASE_S))
            value = player.gain
            for n in range(e.frames):
                value *= pole
                row[n] += value
    return row


@routine
def advance_players(e: Record, source: Record) -> None:
    """Move on to the next segment."""
    source.playing, source.clip_address = 0, 0
    for place in range(PLAYERS):
        player = source.players[place]
        if player.kind == SILENT:
            continue
        player.faded_frames = min(player.faded_frames + e.frames, _fade_frames(e))
        over = player.last and player.faded_frames == _fade_frames(e)
        if player.kind == CLIP:
            player.position += e.frames
            if player.loop and player.position > 0:
                player.position %= _clip(e, player).frames
            over |= player.position >= _clip(e, player).frames
            samples = floats_in(_clip(e, player), _clip(e, player).samples)
            source.clip_address = address_of(samples + player.position)
        elif player.kind == STREAM:
            over |= stream_at(e, player.index).finished
        elif player.kind == RELEASE:
            player.gain *= math.exp(-e.frames / (e.rate * _RELEASE_S))
            over = abs(player.gain) < 1e-6
        if over:
            source.ended |= place == 0 and player.kind != RELEASE
            _silence(e, player)
        source.playing |= 0 if over else player.use


@inline
def ramp_gain(e: Record, source: Record) -> tuple[float, float]:
    """The source's gain at both ends of the segment. After silence it does not glide."""
    begin = source.smoothed[GAIN] if source.has_input else source.settings[GAIN]
    source.smoothed[GAIN] = approach(begin, source.settings[GAIN], e.gain_pole)
    return begin, source.smoothed[GAIN]


@routine
def scale_safely(out: Floats, samples: Floats, begin: float, end: float, frames: int) -> float:
    """Ramp the gain, zero what is not a number, and give the peak from before the gain."""
    peak, slope, time = splat(0.0), (end - begin) / frames, lane_numbers() + 1.0
    for n in range(0, frames, LANES):
        safe = (
            load(samples, n) if n + LANES <= frames else first_lanes(load(samples, n), frames - n)
        )
        safe = zero_unless_below(safe, magnitude(safe), splat(layout.LOUDEST))
        store(out, n, safe * (time * slope + begin))
        peak, time = larger(peak, magnitude(safe)), time + LANES
    return largest_of(peak)


@inline
def take_dry(e: Record, source: Record, out: Floats, begin: float, end: float) -> float:
    """Put a source's point sound in `out`, with its gain at both ends. Give its peak."""
    if not source.playing & layout.POINT:
        source.has_input = source.has_output = False
        source.last_sample = 0.0
        clear(out, e.frames * source.line_has_sound)
        return 0.0
    samples = dry_samples(e, source, layout.POINT, 0)
    peak, last = scale_safely(out, samples, begin, end, e.frames), samples[e.frames - 1]
    source.peak, source.has_input = max(source.peak, peak), peak > _QUIETEST
    source.has_output = source.has_input and (begin != 0.0 or end != 0.0)
    source.last_sample = last if abs(last) < layout.LOUDEST else 0.0
    return peak
