"""What the shell takes from Python: constants and records as C, and the library's own bank."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from xrverb.dsp.compiler.records import flatten, view
from xrverb.dsp.filters.resampling import sinc_table
from xrverb.dsp.filters.shelves import nearest_shelf_gains
from xrverb.dsp.units import HIGHEST_RATE_HZ, Array
from xrverb.engine import assets, baking, layout, messages
from xrverb.engine.arena import EngineSize, new_arena
from xrverb.engine.baking import FlatAsset
from xrverb.engine.outputs import output_format
from xrverb.engine.queue import MESSAGE, QUEUE, Queue
from xrverb.engine.streams.pool import LOWEST_STREAM_RATE_HZ
from xrverb.export import banks, entries, records
from xrverb.export.records import ARENA_PLAN, ARENA_WORD, PATTERNS, SINC, SOURCE_STEP
from xrverb.head.head_file import load_head
from xrverb.rooms.directivity import directivity_db, radiated_db
from xrverb.rooms.plan import MOST_OPENINGS, MOST_ROOMS
from xrverb.scene.level import OPENING_RANGE_M
from xrverb.scene.model import MOST_SOURCES
from xrverb.scene.pose import FARTHEST_M

_STREAM_BLOCK_FRAMES = 1024
_SINC_RATES = (48000, 64000, 96000, HIGHEST_RATE_HZ)
_STRUCTS = {
    "message": MESSAGE,
    "queue": QUEUE,
    "clip_samples": assets.CLIP_SAMPLES,
    "sdn_lines": assets.SDN_LINES,
    "bank": records.BANK,
    "part": records.PART,
    "sinc": SINC,
}
_C_TYPES = {"i4": "int32_t", "i8": "int64_t", "f4": "float", "f8": "double"}


def generated_header() -> str:
    lines = [f"#define {name} ({value!r})" for name, value in _numbers().items()]
    lines += [f'#define MAGIC "{records.MAGIC}"', f'#define BUILD "{banks.build_name()}"']
    lines += [_struct(name, kind) for name, kind in _STRUCTS.items()]
    settings = "".join(f'{{"{name}", {limit}}},' for name, (_, limit) in layout.SETTINGS.items())
    lines += [
        f"static const struct {{ const char *name; double limit; }} SETTINGS[] = {{{settings}}};"
    ]
    lines += [f"static const double SOLID_SHARES[] = {{{str(banks.SOLID_SHARES)[1:-1]}}};"]
    kernels: dict[str, Any] = entries.RENDER | entries.HELPERS
    for name, entry in kernels.items():
        arguments = ", ".join(["int64_t"] * entry.py_func.__code__.co_argcount)
        lines.append(f"int64_t engine_{name}({arguments});")
    return "\n".join([*lines, ""])


def _numbers() -> dict[str, float]:
    numbers = {
        name: value
        for module in (messages, assets, records)
        for name, value in vars(module).items()
        if name.isupper() and isinstance(value, int)
    }
    empty_clip = baking.flat_clip(0, 1)
    return numbers | {
        "CLIP_HEADER_BYTES": len(empty_clip.content),
        "CLIP_SPARE_BYTES": empty_clip.size_bytes,
        "FARTHEST_M": FARTHEST_M,
        "GAIN": layout.GAIN,
        "LARGEST_OPENING_M": OPENING_RANGE_M[1],
        "LOWEST_STREAM_RATE_HZ": LOWEST_STREAM_RATE_HZ,
        "MOST_CLIP_CHANNELS": layout.ORDERS**2,
        "MOST_OPENINGS": MOST_OPENINGS,
        "MOST_ROOMS": MOST_ROOMS,
        "MOST_SDN_BYTES": banks.MOST_SDN_BYTES,
        "MOST_SOURCES": MOST_SOURCES,
        "RADIANS_A_DEGREE": np.pi / 180,
        "SETTING_COUNT": len(layout.SETTINGS),
        "SMALLEST_OPENING_M": OPENING_RANGE_M[0],
        "WHOLE_BLOCK": layout.WHOLE_BLOCK,
    }


def _struct(name: str, kind: Any) -> str:
    members = "".join(_member(field, kind[field]) for field in kind.names)
    check = f'_Static_assert(sizeof({name}) == {kind.itemsize}, "{name}");'
    return f"typedef struct {{ {members}}} {name};\n{check}"


def _member(name: str, kind: Any) -> str:
    if kind.kind == "S":
        return f"char {name}[{kind.itemsize}]; "
    known = {each: c_name for c_name, each in _STRUCTS.items()}
    c_type = known.get(kind.base) or _C_TYPES[kind.base.str[1:]]
    return f"{c_type} {name}{''.join(f'[{count}]' for count in kind.shape)}; "


def built_in_bank() -> bytes:
    return banks.bank_of(part for rate in banks.RATES for part in _built_in_parts(rate))


def _built_in_parts(rate: int) -> Iterator[bytes]:
    for highest in sorted({rate, *_SINC_RATES}):
        table = sinc_table(highest, rate)
        phases, taps = len(table) - 1, table.shape[1]
        sinc = flatten(SINC, highest_rate=highest, phases=phases, taps=taps, table=table)
        yield banks.part_of(rate, FlatAsset(records.SINC_PART, sinc))
    yield banks.part_of(rate, FlatAsset(records.ARENA_PART, _arena_plan(rate)))
    yield banks.part_of(rate, FlatAsset(records.PATTERNS_PART, _patterns(rate)))
    yield banks.head_part(load_head(), rate)


def _patterns(rate: int) -> Array:
    content = flatten(PATTERNS, shelf_gains=nearest_shelf_gains(np.eye(records.OCTAVES), rate))
    known = [*(np.arange(records.PATTERN_STEPS + 1) / records.PATTERN_STEPS).tolist(), "voice"]
    for table, pattern in zip(view(content, PATTERNS)["levels_db"], known, strict=True):
        if (levels_db := directivity_db(pattern)) is not None:
            table[:] = np.vstack([radiated_db(levels_db), levels_db])
    return content


def _engine_size(rate: int, sources: int, streams: int) -> EngineSize:
    output, block_frames = output_format("binaural"), _STREAM_BLOCK_FRAMES
    return EngineSize(
        rate, output, sources, streams=streams, block_frames=block_frames, limited=True
    )


def _arena_plan(rate: int) -> Array:
    """Every word of an arena is linear in its sources and streams, so three arenas give all."""
    sizes = (1, 1), (2, 1), (1, 2), (5, 3)
    arenas = [_arena_words(rate, steps * SOURCE_STEP, streams) for steps, streams in sizes]
    offsets = np.unique(np.concatenate([np.flatnonzero(arena) for arena in arenas]))
    first, more_sources, more_streams, other = (
        np.append(8 * len(arena), arena.take(offsets, mode="clip")) for arena in arenas
    )
    words = np.zeros(len(first), ARENA_WORD)
    words["offset"][1:] = 8 * offsets
    words["by_sources"] = by_sources = more_sources - first
    words["by_stream"] = by_stream = more_streams - first
    words["fixed"] = first - by_sources - by_stream
    if not np.array_equal(first + 4 * by_sources + 2 * by_stream, other):
        raise RuntimeError("the arena's layout is not linear in its sources and streams")
    return flatten(ARENA_PLAN, size=words[0], count=len(offsets), words=words[1:])


def _arena_words(rate: int, sources: int, streams: int) -> Array:
    arena = new_arena(_engine_size(rate, sources, streams), Queue(8), Queue(8))
    state = view(arena, layout.ENGINE)
    state["commands"] = state["reports"] = 0
    return arena.view(np.int64)
