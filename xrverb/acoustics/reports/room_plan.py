"""A room from above and from the side, with the places that were recorded and their echoes."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from xrverb.dsp.units import Array
from xrverb.report.page import COLOURS, Page

_VIEWS = (("From above", [0, 1], "y, left (m)"), ("From the right", [0, 2], "z, up (m)"))
_WALL_HALF_M = 0.5
_ECHO_COLOURS = (*COLOURS[:4], "#d1344b", "#0e9aa7")


class Echo(NamedTuple):
    transform: Array
    """(3, 4): from the source to its image."""
    delay_s: float
    level_db: float
    """Both beside the direct sound."""


def draw_plan(
    page: Page, size_m: Sequence[float] | None, places: Array, echoes: Sequence[Echo]
) -> None:
    """`places` is (places, source and microphone, 3). The echoes are those of the first."""
    caption = (
        "The ways of the echoes that follow the listener, at the first place, with their delay and "
        "level beside the direct sound. A dotted one has met two surfaces."
    )
    with page.figure(caption, 1, 2, height_in=4.2) as grid:
        for axes, (title, view, label) in zip(grid, _VIEWS, strict=True):
            if size_m:
                corners = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]) * np.take(size_m, view)
                axes.plot(*corners.T, "-", color=COLOURS[4])
            for number, echo in enumerate(sorted(echoes, key=lambda echo: echo.delay_s)):
                _draw_echo(axes, view, echo, places[0], _ECHO_COLOURS[number], with_wall=not size_m)
            axes.plot(*places[:, 0, view].T, "k*", ms=11, label="source")
            axes.plot(*places[:, 1, view].T, "ko", ms=7, mfc="white", label="microphone")
            axes.set(title=title, xlabel="x, front (m)", ylabel=label)
            axes.set_aspect("equal", "datalim")
        axes.figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4)


def _draw_echo(
    axes: Any, view: list[int], echo: Echo, place: Array, colour: str, with_wall: bool
) -> None:
    source, mic = place
    image, turn = echo.transform @ np.append(source, 1), echo.transform[:, :3]
    label = f"{1000 * echo.delay_s:.1f} ms, {echo.level_db:z.0f} dB"
    if np.linalg.det(turn) > 0:  # the surfaces are not kept apart, so only its last leg is known
        reach = np.linalg.norm(source - mic) / np.linalg.norm(image - mic)
        axes.plot(
            *np.array([mic, mic + reach * (image - mic)])[:, view].T, ":", color=colour, label=label
        )
        return
    normal = (image - source) / np.linalg.norm(image - source)
    point = mic + (image - mic) * (normal @ ((source + image) / 2 - mic)) / (normal @ (image - mic))
    axes.plot(*np.array([source, point, mic])[:, view].T, "-", color=colour, label=label)
    if with_wall:
        along = _WALL_HALF_M * normal[view][::-1] * [1, -1]
        axes.plot(*(point[view] + [-along, along]).T, "-", color=COLOURS[4], linewidth=3)
