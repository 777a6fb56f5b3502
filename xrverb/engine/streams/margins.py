"""How early a stream's packets have been coming, and so how much of its delay is not needed.

A packet's margin is how long before it was needed it came. The least of each window of time is
kept. Buffering for the least of them all would be safe, but every stall would then cost delay for
as long as it is remembered. So only a stall that comes again is buffered for.
"""

from xrverb.dsp.compiler.jit import inline, routine
from xrverb.dsp.compiler.records import Record, record_type

WINDOW_S = 0.125
_WINDOWS, _RECENT_WINDOWS = 20, 2

MARGINS = record_type(
    least=("f8", _WINDOWS),  # in each window, oldest first, less the `shift` of its time
    windows="i8",
    window_s="f8",  # since the last one opened
    shift="f8",  # what has been added to the stream's delay so far
    settled="f8",  # what `dependable` makes of the windows, less `shift`
)


@routine
def note(margins: Record, margin: float) -> None:
    """Windows open only when a packet comes, so each holds the first and latest of some burst."""
    least, margin = margins.least, margin - margins.shift
    if not margins.windows or margins.window_s >= WINDOW_S:
        if margins.windows == _WINDOWS:
            for window in range(_WINDOWS - 1):
                least[window] = least[window + 1]
        margins.windows, margins.window_s = min(margins.windows + 1, _WINDOWS), 0.0
    elif margin >= least[margins.windows - 1]:
        return
    least[margins.windows - 1] = lowest = recent = margin
    for window in range(margins.windows):
        lowest = min(lowest, least[window])
        if window >= margins.windows - _RECENT_WINDOWS:
            recent = min(recent, least[window])
    # Until all the windows are filled, the least margin counts, so a short sound is never cut.
    is_full = margins.windows == _WINDOWS
    margins.settled = max(lowest, recent - _second_deepest_dip(margins)) if is_full else lowest


@inline
def dependable(margins: Record) -> float:
    """The margin that the coming packets can be expected to have, at least."""
    return margins.settled + margins.shift


@inline
def _second_deepest_dip(margins: Record) -> float:
    """A dip lies below windows on both sides. Time that the device lost is a step, and no dip."""
    least, deepest, second = margins.least, 0.0, 0.0
    before = least[0]
    for window in range(_WINDOWS):
        before, after = max(before, least[window]), least[window]
        for later in range(window, _WINDOWS):
            after = max(after, least[later])
        dip = min(before, after) - least[window]
        deepest, second = max(deepest, dip), max(second, min(deepest, dip))
    return second
