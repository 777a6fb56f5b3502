"""The engine of one audio process, and the assets that it has been given."""

from collections.abc import Callable, Mapping

from xrverb.engine.arena import EngineSize
from xrverb.engine.baking import flat_head
from xrverb.engine.controller import Controller
from xrverb.engine.level.controller import LevelController
from xrverb.engine.uploads import Uploads
from xrverb.head.head_file import load_head
from xrverb.head.model import Head
from xrverb.live.control.clips import Clips
from xrverb.live.control.setting import Setting
from xrverb.live.device.audio_process import AudioProcess
from xrverb.rooms.design import design_room
from xrverb.rooms.level_design import centred
from xrverb.scene.level import Level

_SPARE_SDNS = 8


class EngineLink:
    def __init__(self, audio: AudioProcess, size: EngineSize) -> None:
        self._size, self.uploads = size, Uploads(audio, size.rate)
        self.engine = Controller(
            size.rate, size.sources, audio.commands, audio.reports, self.uploads
        )
        self.level = LevelController(self.engine, size.output.order)
        self.clips = Clips(self.uploads, size.rate)
        self._heard: Setting | None = None

    def upload(
        self, setting: Setting, level: Level, sources: int
    ) -> Callable[[Mapping[str, float]], None]:
        """Design and upload what is new, for so many sources. It is slow.

        The result switches to it, under the lock. It takes how far each opening is open.
        """
        size, engine, heard, room, head_asset = self._size, self.engine, self._heard, None, 0
        if heard is None or not setting.same_room(heard):
            plan = design_room(setting.room, size.rate, size.output.order, setting.air)
            plan = centred(plan, setting.room, setting.room_box)
            sounding = min(sources + _SPARE_SDNS, size.sources)
            room = self.uploads.room(plan, size.sources, sounding)
        if is_new_level := heard is None or not setting.same_level(heard):
            self.level.upload(level, setting.air)
        if size.output.binaural and (heard is None or setting.head is not heard.head):
            head = setting.head if isinstance(setting.head, Head) else load_head(setting.head)
            head_asset = self.uploads.add(flat_head(head.at_rate(size.rate), size.rate))

        def switch(opens: Mapping[str, float]) -> None:
            if room is not None:
                engine.set_air(setting.air)
                engine.set_room(room)
            if is_new_level:
                self.level.apply(level, opens)
            if head_asset:
                engine.set_head(head_asset)
            self._heard = setting

        return switch
