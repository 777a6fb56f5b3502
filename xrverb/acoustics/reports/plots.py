"""Figures of one response, or of a recording and its model, each drawn as a card of a page."""

from collections.abc import Sequence

import numpy as np

from xrverb.acoustics.measures import spatial
from xrverb.acoustics.measures.analysis import Analysis
from xrverb.acoustics.measures.bands import octave_centres_hz, split_bands, third_octave_centres_hz
from xrverb.acoustics.measures.decay import (
    DecayRange,
    decay_range,
    decibels,
    energy_decay,
    hidden_energy,
    moving_mean,
)
from xrverb.acoustics.reports.tables import band_name
from xrverb.dsp.units import Array
from xrverb.files.coordinates import angles_deg, unit_vectors
from xrverb.report.page import Page, frequency_axis

_POINTS = 300  # along time, which is plenty for a page and keeps it small
_RELIEF_DB = 60
_MAP_DB = 12


def decay_curves(page: Page, responses: Array, rate: int, labels: Sequence[str]) -> None:
    """`responses` is (responses, frames), aligned; levels are shown beside the first."""
    page.section("Decay curves", "The energy still to come in each octave, with noise taken out.")
    centres_hz = octave_centres_hz(rate)
    powers = [responses**2, *(split_bands(responses, rate, centres_hz) ** 2)]
    titles = ["Full band", *map(band_name, centres_hz)]
    caption = "Each curve ends where its decay meets the noise."
    with page.figure(caption, 2, 4, height_in=4.6, sharey=True) as grid:
        for axes in grid.flat[len(titles) :]:
            axes.remove()
        for axes, title, band in zip(grid.flat, titles, powers, strict=False):
            curves = [_decay_curve(power, rate) for power in band]
            first_times_s, first_db = curves[0]
            for (times_s, level_db), style in zip(curves, ("-", "--"), strict=False):
                axes.plot(times_s, np.maximum(level_db - first_db[0], -99), style)
            axes.set(title=title, ylim=(-65, 5), xlim=(0, first_times_s[-1] + 1 / rate))
        grid[0, 0].figure.legend(grid[0, 0].lines, labels, loc="outside upper right", ncols=2)
        for axes in grid[:, 0]:
            axes.set_ylabel("dB")
        for axes in grid[-1]:
            axes.set_xlabel("seconds")


def _decay_curve(power: Array, rate: int) -> tuple[Array, Array]:
    usable = decay_range(power, rate)
    frames = _plotted_frames(usable.end_frame)
    energy = energy_decay(power, usable)[frames] + hidden_energy(power, rate, usable)
    return frames / rate, decibels(energy)


def _plotted_frames(end_frame: int) -> Array:
    return np.linspace(0, end_frame - 1, _POINTS).astype(int)


def decay_relief(page: Page, responses: Array, rate: int, labels: Sequence[str]) -> None:
    page.section("Decay relief", "The same decay in third octaves, over time and frequency.")
    centres_hz = third_octave_centres_hz(rate, lowest_hz=90)
    frames = _plotted_frames(decay_range(responses[0] ** 2, rate).end_frame)
    reliefs_db = np.empty((len(responses), len(centres_hz), len(frames)))
    for band, hz in enumerate(centres_hz):
        powers = split_bands(responses, rate, [hz], per_octave=3)[0] ** 2
        usable = decay_range(powers[0], rate)
        reliefs_db[:, band] = [_relief_row_db(power, usable, frames) for power in powers]
    reliefs_db -= np.nanmax(reliefs_db[0])
    panels = list(zip(labels, reliefs_db, strict=True))
    if len(responses) == 2:
        clear = reliefs_db[0] > reliefs_db[0][:, :1] - 30
        panels.append(("Difference", np.where(clear, reliefs_db[1] - reliefs_db[0], np.nan)))
    caption = (
        "Blank where noise hides the room. A difference is shown over each band's first 30 dB."
    )
    if len(responses) == 1:
        caption = "Blank where noise hides the room."
    with page.figure(caption, 1, len(panels), 3.2, sharey=True, squeeze=False) as grid:
        for index, (axes, (title, values_db)) in enumerate(zip(grid[0], panels, strict=True)):
            level = {"cmap": "magma", "vmin": -_RELIEF_DB, "vmax": 0}
            style = level if index < len(responses) else {"cmap": "RdBu_r", "vmin": -6, "vmax": 6}
            mesh = axes.pcolormesh(frames / rate, centres_hz, values_db, rasterized=True, **style)
            axes.set(title=title, xlabel="seconds")
            axes.grid(False)
            if index >= len(responses) - 1:
                axes.figure.colorbar(mesh, label="dB")
        frequency_axis(grid[0, 0].yaxis)


def _relief_row_db(power: Array, usable: DecayRange, frames: Array) -> Array:
    energy = energy_decay(power, usable)
    level_db = decibels(energy[np.minimum(frames, len(energy) - 1)])
    return np.where(frames < len(energy), level_db, np.nan)


def echo_densities(page: Page, analyses: Sequence[Analysis], labels: Sequence[str]) -> None:
    page.section("Echo density", "Near 0 while echoes come one by one, and 1 once they are noise.")
    with page.figure("Abel and Huang's measure, in windows of 20 ms.", height_in=2.6) as axes:
        axes.axhline(1, color="#c3cad4", linewidth=1)
        lines = [
            axes.plot(1000 * x.density_times_s, moving_mean(x.echo_density, 3))[0] for x in analyses
        ]
        axes.set(xlabel="milliseconds after the direct sound", xlim=(0, None), ylim=(0, 1.25))
        axes.legend(lines, labels, loc="lower right")


def direction_maps(
    page: Page, responses: Array, rate: int, band_hz: tuple[float, float], labels: Sequence[str]
) -> None:
    """`responses` is (responses, AmbiX channels, frames), aligned."""
    page.section("Directions", "Where the sound comes from, as seen from the microphone.")
    azimuths_deg, elevations_deg = np.linspace(-180, 180, 91), np.linspace(-90, 90, 46)
    directions = unit_vectors(azimuths_deg, elevations_deg[:, None])
    titles = ("direct sound", "up to 80 ms", "80 to 500 ms")
    caption = (
        f"The power of a steered beam from {band_hz[0]:.0f} to {band_hz[1]:.0f} Hz, below each "
        "map's own peak. The ring is the direct sound by intensity, and the cross by MUSIC."
    )
    height_in = 0.4 + 1.8 * len(responses)
    shared = {"sharex": True, "sharey": True, "squeeze": False}
    with page.figure(caption, len(responses), 3, height_in, **shared) as grid:
        for row, ambix, label in zip(grid, responses, labels, strict=True):
            parts = spatial.spatial_parts(ambix, rate, band_hz)
            for axes, title, part in zip(row, titles, parts, strict=True):
                map_db = decibels(spatial.steered_power(spatial.covariance(part), directions))
                image = axes.imshow(
                    map_db - map_db.max(),
                    extent=(-180, 180, -90, 90),
                    origin="lower",
                    cmap="magma",
                    vmin=-_MAP_DB,
                    vmax=0,
                    interpolation="bilinear",
                )
                axes.set(title=f"{label}: {title}", xlim=(180, -180))
                axes.set_xticks(range(180, -181, -90), ["", "left", "front", "right", ""])
                axes.set_yticks([-90, 0, 90], ["down", "level", "up"])
                axes.grid(alpha=0.25)
            by_intensity = spatial.intensity_direction(parts[0])
            by_music = spatial.music_direction(spatial.covariance(parts[0]))
            row[0].plot(*angles_deg(by_intensity), "ko", ms=10, mfc="none")
            row[0].plot(*angles_deg(by_music), "k+", ms=7)
        image.figure.colorbar(image, ax=grid, label="dB", shrink=0.85)
