"""The slow part of requests: reading clips, and designing rooms and heads, each on a thread."""

from xrverb.errors import InputError
from xrverb.live.control.engine_link import EngineLink
from xrverb.live.control.records import ClipSound, LiveSource
from xrverb.live.control.worker import Worker
from xrverb.live.control.world import World
from xrverb.live.device.audio_process import AudioLost
from xrverb.live.osc.request import Request


class Loader:
    def __init__(self, world: World) -> None:
        self._world = world
        self.clip_worker = Worker("clips", self._load_clips)
        self.edit_worker = Worker("changes of room", self._apply_edits)

    def take(self, request: Request) -> None:
        """Under the lock. Clips that are all in memory start at once."""
        try:
            if request.edits:
                self.edit_worker.submit(request)
            if link := self._world.link:
                if all(link.clips.asset(clip) for _, _, clip in request.clips):
                    self._start_clips(request, link)
                else:
                    self.clip_worker.submit(request)
        except InputError as error:
            request.refuse("", error)
            for _, source, _ in request.clips:
                self._world.state.end(source, source.number)

    def _is_wanted(self, source: LiveSource, clip: ClipSound) -> bool:
        return source.sound is clip and self._world.state.sources.get(source.name) is source

    def _start_clips(self, request: Request, link: EngineLink) -> None:
        clock = self._world.state.clock
        for _, source, clip in request.clips:
            if self._is_wanted(source, clip):
                clip.start_frame = clock if clip.start_frame is None else clip.start_frame
                asset, first = link.clips.asset(clip), clock - clip.start_frame
                link.engine.play_clip(source.id, source.number, asset, clip.loop, first)

    def _load_clips(self, requests: list[Request]) -> None:
        world = self._world
        if (link := world.link) is None:
            return
        link.uploads.drop_released()
        for request in requests:
            for address, source, clip in request.clips:
                self._load_clip(link, request, address, source, clip)
            with world.lock:
                if link is world.link:
                    self._start_clips(request, link)
                    world.post()

    def _load_clip(
        self, link: EngineLink, request: Request, address: str, source: LiveSource, clip: ClipSound
    ) -> None:
        world, state = self._world, self._world.state
        with world.lock:
            if not self._is_wanted(source, clip) or link.clips.asset(clip):
                return
            number = source.number
            most_samples = link.clips.retire([each.sound for each in state.sources.values()])
        try:
            held = link.clips.load(clip, most_samples)
            with world.lock:
                link.clips.keep(clip, held)
        except AudioLost:
            raise
        except Exception as error:
            with world.lock:
                state.end(source, number)
                request.refuse(address, error)

    def _apply_edits(self, requests: list[Request]) -> None:
        """Make every edit in turn, and design only the outcome."""
        world = self._world
        setting = world.setting
        for request in requests:
            for address, edit in request.edits:
                try:
                    setting = edit(setting)
                except Exception as error:
                    request.refuse(address, error)
        level, faults = (world.level, {}) if setting.same_level(world.setting) else setting.level()
        with world.lock:
            world.setting, world.level, link = setting, level, world.link
            for request in requests:
                for name in request.openings.keys() & faults.keys():
                    request.refuse(request.openings[name], faults[name])
        if link is not None:
            switch = link.upload(setting, level, link.engine.ids_used)
            with world.lock:
                switch(world.state.opens)
                world.post()
