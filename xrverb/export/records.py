"""The records of a bank, and of the tables that are built into the library."""

from xrverb.dsp.compiler.records import record_type
from xrverb.dsp.filters.shelves import SHELF_GAINS
from xrverb.dsp.units import OCTAVES_HZ
from xrverb.engine.layout import DIRECTIVITY_ANGLES
from xrverb.engine.queue import MESSAGE

MAGIC = "xrbank"

BANK = record_type(magic="S8", build="S40", size_bytes="i8", checksum="i8")
"""The checksum is Adler-32, of all that follows this record."""

PART = record_type(
    rate="i8",
    kind="i8",  # of its asset, or 0 if it has none
    size_bytes="i8",  # of the asset; for SDN lines, of one source's
    stored_bytes="i8",  # that follow this record; the rest are zeros
    command=MESSAGE,  # the asset's id goes into numbers[0]
    name="S832",  # UTF-8
)

ARENA_PART, SINC_PART, PATTERNS_PART = 101, 102, 103
"""Kinds of part that only the library's own bank has."""

# A number in an arena is `fixed`, and so much more for each SOURCE_STEP sources and each stream.
SOURCE_STEP = 16
ARENA_WORD = record_type(offset="i8", fixed="i8", by_sources="i8", by_stream="i8")
ARENA_PLAN = record_type(size=ARENA_WORD, count="i8", words="i8")

SINC = record_type(highest_rate="i8", phases="i8", taps="i8", table="i8")

# Shelf gains are linear in the octaves' levels, so any directivity is a sum over its octaves.
OCTAVES, PATTERN_STEPS = len(OCTAVES_HZ), 100
DIRECTIVITY_FLOATS = (1 + DIRECTIVITY_ANGLES) * SHELF_GAINS
PATTERNS = record_type(
    levels_db=("f4", (PATTERN_STEPS + 2, 1 + DIRECTIVITY_ANGLES, OCTAVES)),  # by k, then a voice
    shelf_gains=("f4", (OCTAVES, SHELF_GAINS)),  # for 1 dB in each octave
)
