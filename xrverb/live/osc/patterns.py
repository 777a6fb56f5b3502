"""OSC 1.0 patterns over one part of an address, in time that is linear in the pattern."""

import re

from xrverb.errors import InputError

_SPECIAL = re.compile(r"[*?\[\]{}]")
_TOKEN = re.compile(r"\[[^\[\]]+\]|\{[^{}]*\}|\*+|[^\[\]{}]")
_RANGE = re.compile(r"(.)(?:-(.))?")


def is_pattern(name: str) -> bool:
    return _SPECIAL.search(name) is not None


def matching(pattern: str, names: list[str]) -> list[str]:
    tokens = _TOKEN.findall(pattern)
    if "".join(tokens) != pattern:
        raise InputError("a name with [ ] or { } is a pattern, and this one is not well formed.")
    return [name for name in names if _matches(tokens, name)]


def _matches(tokens: list[str], name: str) -> bool:
    """Bit n of `reached` says that the tokens so far can match the name's first n letters."""
    places: dict[str, int] = {}
    for index, letter in enumerate(name):
        places[letter] = places.get(letter, 0) | 1 << index
    reached, letters = 1, (1 << len(name)) - 1
    for token in tokens:
        if token[0] == "*":
            reached = -(reached & -reached) & (2 * letters + 1)
        elif token[0] == "{":
            before, reached = reached, 0
            for choice in token[1:-1].split(","):
                ends = before
                for letter in choice:
                    ends = (ends & places.get(letter, 0)) << 1
                reached |= ends
        elif token[0] == "[":
            negated = token[1] == "!"
            ranges = [(a, b or a) for a, b in _RANGE.findall(token[1 + negated : -1])]
            within = sum(at for c, at in places.items() if any(a <= c <= b for a, b in ranges))
            reached = (reached & (letters ^ within if negated else within)) << 1
        else:
            reached = (reached & (letters if token == "?" else places.get(token, 0))) << 1
        if not reached:
            return False
    return bool(reached >> len(name))
