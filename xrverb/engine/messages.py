"""The kinds of message on the two queues, and what their fields hold."""

from xrverb.dsp.compiler.jit import routine
from xrverb.dsp.compiler.records import Record
from xrverb.engine.queue import MESSAGE_BYTES, free_bytes, next_message, publish

LISTENER = -1
"""As a target of MOVE and FOLLOW. Any other target is a source's id, unless it says otherwise."""

# Commands. A sound's number, in numbers[0], comes back in ENDED.
ADD_SOURCE = 1  # values: a pose; numbers: its generation; payload: its directivity, if any
REMOVE_SOURCE = 2
MOVE = 3  # values: a pose, then its time tag in seconds or 0
FOLLOW = 4  # numbers: a trajectory
SET_SOURCE = 5  # numbers: which of layout.SETTINGS; values: its value
PLAY_CLIP = 6  # numbers: the sound's, a clip; values: the first frame
PLAY_INPUT = 7  # numbers: the sound's, a column
PLAY_STREAM = 8  # numbers: the sound's, the taps; values: its rate; payload: a sinc table
PACKET = 9  # numbers: its sequence number, its frames; payload: the samples
STOP = 10
# From here to SET_FULL_DETAIL, no command is for a source.
DROP_COLUMN = 11  # no target; numbers: the column, after which all move down by one
# target: a zone, of which 0 is all that is outside the others; numbers: a room's asset, or 0;
# values: its corner, its yaw in radians, its size, and the energy that its walls pass
SET_ROOM = 12
SET_SDN_LINES = 13  # no target; numbers: the asset
SET_HEAD = 14  # no target; numbers: the asset
SET_AIR = 15  # no target; values: 0 or 1
DISCARD = 16  # no target; numbers: an asset, which is RELEASED once nothing uses it
FADE_OUT = 17  # no target
RECENTER = 18  # no target; the listener's present heading becomes the front
REMOVE_ROOM = 19  # target: a zone
SET_OPENING = 20  # target: its id, from 1; numbers: two zones; values: centre, width, height, open
SET_OPEN = 21  # target: an opening; values: 0 to 1
REMOVE_OPENING = 22
SET_FULL_DETAIL = 23  # no target; values: 0 or 1
SET_DIRECTIVITY = 24  # target: a source; payload: as for ADD_SOURCE

# Flags.
POSITION, TURN = 1, 2  # of MOVE: the parts that it gives
LOOP, FADE_IN = 1, 2  # of PLAY_CLIP and PLAY_INPUT

# Reports.
ENDED = 101  # numbers: the sound's
FREED = 102  # numbers: the source's generation
RELEASED = 103  # target: an asset
# numbers: dropouts so far, frames; values: its start, its time, the limiter's gain, the sources
# that have lost detail; payload: its samples
BLOCK = 104
PEAKS = 105  # payload: each source's
WAYS = 106  # payload: each source's WAY_POINTS


@routine
def report(e: Record, kind: int, target: int, number: int) -> bool:
    """False if the queue is full, and then the caller tries again in a later segment."""
    if free_bytes(e.reports) < MESSAGE_BYTES:
        return False
    message = next_message(e.reports, kind, target, 0)
    message.numbers[0] = number
    publish(e.reports, message)
    return True
