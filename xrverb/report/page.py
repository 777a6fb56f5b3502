"""One HTML file that holds its figures, tables and sounds, and loads nothing from elsewhere."""

import io
from base64 import b64encode
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from html import escape
from importlib.resources import files
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from xrverb.files.atomic import replacing

Tone = Literal["", "good", "fair", "poor"]

COLOURS = ("#1f6feb", "#e8710a", "#1a9d63", "#a23fc4", "#5b6675")  # measured first, then model
_WIDTH_IN = 10.0
_PLOT_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "text.parse_math": False,  # a dollar sign in a file name is only a dollar sign
    "text.color": "#1c2430",
    "axes.labelcolor": "#5b6675",
    "axes.edgecolor": "#c3cad4",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.grid": True,
    "grid.color": "#e9ecf1",
    "xtick.color": "#5b6675",
    "ytick.color": "#5b6675",
    "legend.frameon": False,
    "lines.linewidth": 1.5,
    "svg.hashsalt": "xrverb",  # the same figure gives the same bytes
}


class Cell(NamedTuple):
    """Text in a table or a tile, tinted by how good it is."""

    text: str
    tone: Tone = ""


class Page:
    """Add parts from top to bottom, then `write`. Every string is shown as text, never markup."""

    def __init__(self, title: str, subtitle: str = "") -> None:
        self._title, self._subtitle = title, subtitle
        self._sections: list[list[str]] = [[]]  # the first stands above the cards

    def _add(self, html: str) -> None:
        self._sections[-1].append(html)

    def section(self, heading: str, explanation: str = "") -> None:
        """Start a card, which holds whatever is added next."""
        self._sections.append([_tag("h2", heading), _tag("p", explanation)])

    def notice(self, text: str, tone: Tone = "") -> None:
        """A verdict or a warning. Its first line is bold."""
        first, end, rest = text.partition("\n")
        self._add(f'<div class="notice {tone}">{_tag("b", first)}{escape(end + rest)}</div>')

    def tiles(self, tiles: Iterable[tuple[str, str | Cell, str]]) -> None:
        """A row of headline figures, each a label, a value and a remark."""
        insides = (_tag("span", top) + _cell("b", x) + _tag("span", foot) for top, x, foot in tiles)
        boxes = (f'<div class="tile">{inside}</div>' for inside in insides)
        self._add(f'<div class="tiles">{"".join(boxes)}</div>')

    def table(self, header: Sequence[str], rows: Iterable[Sequence[str | Cell]]) -> None:
        lines = ["".join(_tag("th", name) for name in header)]
        lines += ["".join(_cell("td", cell) for cell in row) for row in rows]
        body = "".join(f"<tr>{line}</tr>" for line in lines)
        self._add(f'<div class="scroll"><table>{body}</table></div>')

    @contextmanager
    def figure(
        self, caption: str, rows: int = 1, columns: int = 1, height_in: float = 3.0, **options: Any
    ) -> Iterator[Any]:
        """Give matplotlib axes to draw on, as `subplots(rows, columns, **options)` does.

        The figure is a vector drawing, so pass `rasterized=True` to large meshes.
        """
        import matplotlib
        from matplotlib.figure import Figure
        from matplotlib.rcsetup import cycler

        lines = cycler(linestyle=["-", "--", ":"]) * cycler(color=COLOURS)
        style: Any = _PLOT_STYLE | {"axes.prop_cycle": lines}
        with matplotlib.rc_context(style):
            figure = Figure((_WIDTH_IN, height_in), layout="constrained")
            yield figure.subplots(rows, columns, **options)
            drawing = io.BytesIO()
            figure.savefig(drawing, format="svg", dpi=130, metadata={"Date": None})
        image = f'<img alt="{escape(caption)}" src="{_data_url("image/svg+xml", drawing)}">'
        self._add(f"<figure>{image}{_tag('figcaption', caption)}</figure>")

    def players(self, sounds: Mapping[str, NDArray[Any]], rate: int) -> None:
        """A player for each labelled sound (frames, 1 or 2). One gain serves them all."""
        import soundfile

        gain = 0.8 / max(1e-30, *(float(np.abs(sound).max()) for sound in sounds.values()))
        players = []
        for label, sound in sounds.items():
            encoded = io.BytesIO()
            soundfile.write(encoded, gain * sound, rate, "PCM_16", format="FLAC")
            audio = f'<audio controls src="{_data_url("audio/flac", encoded)}"></audio>'
            players.append(f"<figure>{_tag('figcaption', label)}{audio}</figure>")
        self._add(f'<div class="players">{"".join(players)}</div>')

    def html(self) -> str:
        top, *cards = ("\n".join(parts) for parts in self._sections)
        style = files("xrverb.report").joinpath("page.css").read_text(encoding="utf-8")
        return "\n".join(
            [
                '<!doctype html><html lang="en"><head><meta charset="utf-8">',
                '<meta name="viewport" content="width=device-width, initial-scale=1">',
                f"{_tag('title', self._title + ' · xrverb')}<style>{style}</style></head><body>",
                f"<header>{_tag('p', 'xrverb', 'brand')}{_tag('h1', self._title)}",
                f"{_tag('p', self._subtitle)}</header><main>{top}",
                *(f"<section>{card}</section>" for card in cards),
                "</main></body></html>\n",
            ]
        )

    def write(self, path: str | Path) -> None:
        """Write the page whole or not at all."""
        with replacing(path) as temporary:
            temporary.write_text(self.html(), encoding="utf-8", errors="replace")


def frequency_axis(axis: Any) -> None:
    """Make `axes.xaxis` or `axes.yaxis` logarithmic, with a tick at each octave."""
    from matplotlib.ticker import FixedLocator, NullLocator

    axis.axes.set(**{f"{axis.axis_name}scale": "log"})
    axis.set_major_locator(FixedLocator([1000 * 2.0**octave for octave in range(-5, 6)]))
    axis.set_major_formatter(lambda hz, _: f"{hz / 1000:g}k" if hz >= 1000 else f"{hz:.0f}")
    axis.set_minor_locator(NullLocator())
    axis.set_label_text("Hz")


def _tag(name: str, text: str, classes: str = "") -> str:
    opening = f'{name} class="{classes.strip()}"' if classes else name
    return f"<{opening}>{escape(text)}</{name}>"


def _cell(name: str, content: str | Cell) -> str:
    return _tag(name, *content) if isinstance(content, Cell) else _tag(name, content)


def _data_url(media_type: str, content: io.BytesIO) -> str:
    return f"data:{media_type};base64,{b64encode(content.getvalue()).decode()}"
