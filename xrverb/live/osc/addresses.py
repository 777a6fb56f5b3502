"""Finding the function for an address under /xrverb. docs/osc.md describes them."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial

from xrverb.errors import InputError
from xrverb.files.suggest import did_you_mean, unknown
from xrverb.live.control import sounds
from xrverb.live.control.head_loading import load_head_aside
from xrverb.live.control.setting import UNNAMED
from xrverb.live.osc import arguments as take
from xrverb.live.osc import codec, patterns
from xrverb.live.osc.arguments import Arguments
from xrverb.live.osc.request import Request
from xrverb.live.osc.room_addresses import OPENING_VERBS, ROOM_VERBS, UNNAMED_ROOM_VERBS
from xrverb.live.osc.source_addresses import BED_VERBS, SOURCE_VERBS

LONGEST_NAME = 200
PATIENCE_RANGE_S = (0, 3600)

Handler = Callable[[Request, Arguments], None]

_CONTROL_CHARACTER = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_VERBS = {"source": SOURCE_VERBS, "room": ROOM_VERBS, "opening": OPENING_VERBS}


@lru_cache(maxsize=8192)
def handler(address: str) -> Handler:
    if address in _ADDRESSES:
        return _ADDRESSES[address]
    kind, _, rest = address.removeprefix("/xrverb/").partition("/")
    name, _, verb = rest.rpartition("/")
    is_named = kind in _VERBS and (kind, name) != ("room", UNNAMED)
    if not (is_named and address.startswith(f"/xrverb/{kind}/")):
        hint = did_you_mean(address, _ADDRESSES) or "See docs/osc.md."
        raise InputError(f"unknown address. {hint}")
    if not 0 < len(name) <= LONGEST_NAME or "/" in name or _CONTROL_CHARACTER.search(name):
        raise InputError(
            f"give /xrverb/{kind}/NAME/ and a verb. NAME has 1 to {LONGEST_NAME} characters, "
            "with no / and no control characters."
        )
    if verb not in _VERBS[kind]:
        raise InputError(unknown("verb", verb, _VERBS[kind]))
    if patterns.is_pattern(name):
        return partial(_for_each, kind, name, verb)
    return partial(_VERBS[kind][verb], name)


def _for_each(kind: str, pattern: str, verb: str, request: Request, given: Arguments) -> None:
    setting, sources = request.world.setting, request.world.state.sources
    if kind == "source":
        names = [name for name in sources if verb in BED_VERBS or not sources[name].is_scene_bed]
    else:
        names = [name for name in (setting.rooms if kind == "room" else setting.openings) if name]
    request.charge(len(names))
    for name in [pattern] if pattern in names else patterns.matching(pattern, names):
        _VERBS[kind][verb](name, request, given)


def _move_listener(request: Request, given: Arguments) -> None:
    request.world.state.move(request.world.state.listener, *take.pose(given))


def _recenter(request: Request, given: Arguments) -> None:
    take.nothing(given)
    request.world.state.recenter()


def _ping(request: Request, given: Arguments) -> None:
    if given:
        request.world.senders.expect(request.sender, take.number(given, *PATIENCE_RANGE_S))
    request.reply(codec.packet("/xrverb/pong", float(request.world.load)))


def _load_head(request: Request, given: Arguments) -> None:
    file = take.text(given, "a file's name")
    path = sounds.find(request.world.sounds, file, sounds.HEAD_SUFFIXES)
    request.edit(lambda setting: replace(setting, head=load_head_aside(sounds.version(path))))


_ADDRESSES: dict[str, Handler] = {
    "/xrverb/listener/pose": _move_listener,
    "/xrverb/listener/recenter": _recenter,
    "/xrverb/ping": _ping,
    **{f"/xrverb/room/{verb}": partial(run, UNNAMED) for verb, run in UNNAMED_ROOM_VERBS.items()},
    "/xrverb/head/load": _load_head,
}
