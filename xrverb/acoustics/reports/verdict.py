"""How near a model is to its recording, in a few plain lines."""

from typing import NamedTuple

from xrverb.acoustics.measures.compare import MISSING_JND, Comparison
from xrverb.acoustics.reports import tables
from xrverb.report.page import Tone

_ADVICE = (
    "Check --array and any warnings, then try the default recipe or more --steps. "
    "--report shows where the model differs."
)
_MOST_HIDDEN = 0.15
"""The share of band measures that noise may hide from a good verdict. Without any decay time it
is a sixth."""


class Verdict(NamedTuple):
    text: str  # a few plain lines, of which the first can stand alone
    tone: Tone


def verdict(comparison: Comparison, subject: str = "fit") -> Verdict:
    """A fit is as good as its worst figure. Advice is given only if `subject` is a fit."""
    cells = tables.figure_cells(comparison)
    tones: list[Tone] = ["poor", "fair", "good"]
    tone = next(tone for tone in tones if any(cell.tone == tone for cell in cells.values()))
    within = cells.pop(tables.FIGURES["within_jnd"])
    del cells[tables.FIGURES["worst_jnd"]]  # it has a line of its own
    judged, hidden = len(comparison.errors_jnd), comparison.hidden_by_noise
    uncertain = hidden > _MOST_HIDDEN * (judged + hidden)
    word = "Uncertain" if uncertain and tone != "poor" else tone.capitalize()
    lines = [
        f"{word} {subject}: {within.text} of {judged} band "
        "measures are within one just-noticeable difference (JND).",
        _largest_error(comparison),
    ]
    if uncertain:
        tone = "poor" if tone == "poor" else "fair"
        lines.append(
            f"Only {judged} of {judged + hidden} could be judged, since the recording has too "
            "little decay range for the rest. Record louder or for longer."
        )
    weak = [
        f"{x.measure.label.lower()} {cell.text}" for x, cell in cells.items() if cell.tone != "good"
    ]
    if weak:
        lines.append(f"Also off: {', '.join(weak)}.")
    if tone == "poor" and subject == "fit":
        lines.append(_ADVICE)
    return Verdict("\n".join(lines), tone)


def _largest_error(comparison: Comparison) -> str:
    (_, name, hz), error = max(comparison.errors_jnd.items(), key=lambda item: abs(item[1]))
    size = "far off" if abs(error) >= MISSING_JND else f"{error:+z.1f} JND"
    return f"Largest error: {tables.MEASURES[name].label} at {tables.band_name(hz)}, {size}."
