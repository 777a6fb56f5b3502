"""OSC 1.0 packets.

python-osc writes them. Its reader pads a number that was cut short, skips types that it does not
know and follows bundles to any depth, so reading is done here, and strictly.
"""

import struct
from typing import Any

from pythonosc.osc_message_builder import OscMessageBuilder

from xrverb.errors import InputError

DEEPEST_BUNDLE = 8

Message = tuple[str, tuple[Any, ...]]

_BUNDLE = b"#bundle\0"
_BUNDLE_HEADER_BYTES = 16
_SIZE = struct.Struct(">i")
_NUMBERS = {
    tag: struct.Struct(f">{code}") for tag, code in zip("fdih", "fdiq", strict=True)
}  # fmt: skip
_CONSTANTS = {"T": True, "F": False, "N": None}


def packet(address: str, *arguments: Any) -> bytes:
    builder = OscMessageBuilder(address)
    for argument in arguments:
        builder.add_arg(argument)
    return builder.build().dgram


def messages(content: bytes) -> list[Message]:
    """Every message of a packet, in order. Any damage is an InputError."""
    try:
        return _element(content, 0)
    except (struct.error, IndexError):
        raise InputError("the packet is cut short.") from None
    except UnicodeDecodeError:
        raise InputError("the packet has text that is not UTF-8.") from None


def time_tag_s(content: bytes) -> float:
    """Of a sound bundle. 0 for a message, and for the tag that means "at once"."""
    tag = int.from_bytes(content[8:_BUNDLE_HEADER_BYTES]) if content.startswith(_BUNDLE) else 0
    return tag / 2**32 if tag > 1 else 0.0


def _element(content: bytes, depth: int) -> list[Message]:
    if len(content) % 4:
        raise InputError("the packet is cut short: its length is not a multiple of 4.")
    if content.startswith(_BUNDLE):
        return _bundled(content, depth)
    if not content.startswith(b"/"):
        raise InputError("this is not OSC: a packet starts with / or #bundle.")
    address, start = _string(content, 0)
    # Old programs leave out empty type tags.
    tags, start = _string(content, start) if start < len(content) else (",", start)
    if not tags.startswith(","):
        raise InputError("the message has no type tags.")
    arguments, start = _arguments(tags[1:], content, start)
    if start != len(content):
        raise InputError("the message is longer than its type tags say.")
    return [(address, arguments)]


def _bundled(content: bytes, depth: int) -> list[Message]:
    if depth == DEEPEST_BUNDLE:
        raise InputError(f"bundles are nested too deep; the limit is {DEEPEST_BUNDLE}.")
    if len(content) < _BUNDLE_HEADER_BYTES:
        raise IndexError
    found, start = [], _BUNDLE_HEADER_BYTES
    while start < len(content):
        element, start = _blob(content, start)
        found += _element(element, depth + 1)
    return found


def _arguments(tags: str, content: bytes, start: int) -> tuple[tuple[Any, ...], int]:
    found = []
    value: Any
    for tag in tags:
        if number := _NUMBERS.get(tag):
            value, start = number.unpack_from(content, start)[0], start + number.size
        elif tag in "sS":
            value, start = _string(content, start)
        elif tag == "b":
            value, start = _blob(content, start)
        elif tag in _CONSTANTS:
            value = _CONSTANTS[tag]
        else:
            raise InputError(f"the type tag {tag!r} is not one of f, d, i, h, s, b, T and F.")
        found.append(value)
    return tuple(found), start


def _string(content: bytes, start: int) -> tuple[str, int]:
    stop = content.find(0, start)
    if stop < 0:
        raise IndexError
    return content[start:stop].decode(), (stop | 3) + 1


def _blob(content: bytes, start: int) -> tuple[bytes, int]:
    (size,), start = _SIZE.unpack_from(content, start), start + _SIZE.size
    if not 0 <= size <= len(content) - start:
        raise IndexError
    return content[start : start + size], start + (size + 3 & ~3)
