"""One open page. Binary frames are OSC packets; text frames ask for state, files or a save."""

import asyncio
import json
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any

from aiohttp import WSMsgType, web

from xrverb.errors import InputError, reason
from xrverb.live.osc import codec
from xrverb.live.server import Server
from xrverb.live.web.files import offered_files, saved_scene
from xrverb.live.web.state import StateFeed, greeting


class Browser:
    """At most one answer of each kind is ever waiting, so a stalled page holds nothing up."""

    def __init__(
        self, link: web.WebSocketResponse, name: str, server: Server, feed: StateFeed
    ) -> None:
        self._link, self._name, self._server = link, name, server
        self._loop = asyncio.get_running_loop()
        self._waiting: dict[str, asyncio.Task[None]] = {}
        self._answers: dict[str, Callable[[], Awaitable[str]]] = {
            "state": feed.next,
            "files": lambda: self._from_disk(offered_files),
            "save": lambda: self._from_disk(saved_scene),
        }

    async def attend(self) -> None:
        """Until the page is closed."""
        try:
            await self._send(json.dumps(greeting(self._server)))
            async for frame in self._link:
                if frame.type is WSMsgType.BINARY:
                    self._server.receive(frame.data, self._name, self._reply)
                elif frame.type is WSMsgType.TEXT and frame.data in self._answers:
                    self._answer(frame.data, self._answers[frame.data])
        finally:
            for task in self._waiting.values():
                task.cancel()

    def _answer(self, kind: str, make: Callable[[], Awaitable[str]]) -> None:
        async def answer() -> None:
            await self._send(await make())

        if kind not in self._waiting or self._waiting[kind].done():
            self._waiting[kind] = self._loop.create_task(answer())

    async def _send(self, text: str) -> None:
        with suppress(ConnectionError):
            await self._link.send_str(text)

    async def _from_disk(self, work: Callable[[Server], dict[str, Any]]) -> str:
        try:
            return json.dumps(await asyncio.to_thread(work, self._server))
        except (InputError, OSError) as error:
            return await _refusal(reason(error))

    def _reply(self, packet: bytes) -> None:
        """What the server would send back over UDP. It may come from any thread."""
        address, arguments = codec.messages(packet)[0]
        if address == "/xrverb/error":
            with suppress(RuntimeError):  # the page's loop has closed
                self._loop.call_soon_threadsafe(
                    self._answer, "refused", lambda: _refusal(arguments[1])
                )


async def _refusal(why: str) -> str:
    return json.dumps({"type": "refused", "reason": why})
