"""The curves that fades follow."""

from xrverb.dsp.compiler.jit import inline


@inline
def eased(share: float) -> float:
    """From 0 to 1 as `share` is, with no corner at either end."""
    share = min(max(share, 0.0), 1.0)
    return share * share * (3.0 - 2.0 * share)


@inline
def toward(value: float, target: float, step: float) -> float:
    """One step of a linear ramp."""
    return min(max(target, value - step), value + step)


@inline
def approach(value: float, target: float, pole: float) -> float:
    """One step of a one-pole filter that reaches its target."""
    return target if abs(value - target) < 1e-5 else target + pole * (value - target)


@inline
def rise(frame: int, frames: int) -> float:
    """From just above 0 at frame 0 to 1 at `frames`."""
    return eased((frame + 0.5) / frames)
