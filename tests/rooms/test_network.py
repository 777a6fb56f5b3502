"""The compiled feedback delay network against its transfer function."""

import dataclasses

import numpy as np
import pytest
from render_probes import random_network

from xrverb.dsp.filters.fdn import fdn_response


def response_by_transfer_function(net, frames):
    size = 2 * frames
    radius = 1e9 ** (1 / size)
    z = np.exp(-2j * np.pi * np.arange(size // 2 + 1) / size)[:, None] / radius

    def cascade(sos):
        powers = z ** np.arange(3)
        top, bottom = (np.einsum("csk,fk->fcs", x, powers) for x in (sos[..., :3], sos[..., 3:]))
        return (top / bottom).prod(axis=-1)

    delayed, gains = z[..., None] ** net.diffuser_frames, net.diffuser_gains
    feeds = cascade(net.feed_sos) * ((delayed - gains) / (1 - gains * delayed)).prod(axis=-1)
    outputs, lines = net.output_gains.shape
    taps = feeds[:, net.tap_feeds] * z**net.tap_frames * net.tap_gains
    tapped = taps @ np.eye(outputs + lines)[net.tap_targets]
    line = cascade(net.line_sos) * z**net.line_frames
    loop = np.eye(lines) - line[..., None] * net.feedback
    heard = np.linalg.solve(loop, (line * tapped[:, outputs:])[..., None])[..., 0]
    spectrum = cascade(net.output_sos) * (heard @ net.output_gains.T + tapped[:, :outputs])
    return np.fft.irfft(spectrum, axis=0)[:frames] * radius ** np.arange(frames)[:, None]


@pytest.mark.parametrize(
    ("outputs", "lines", "shortest"),
    [(1, 6, 1), (4, 12, 13), (9, 16, 150), (16, 8, 700), (2, 0, 1)],
)
def test_response_is_the_transfer_function(outputs, lines, shortest):
    network = random_network(outputs, lines, shortest)
    expected = response_by_transfer_function(network, 6001)
    error = fdn_response(network, 6001) - expected
    assert np.linalg.norm(error) < 1e-5 * np.linalg.norm(expected)


def test_an_index_out_of_range_never_reaches_the_kernel():
    network = random_network(2, 4, 50)
    with pytest.raises(ValueError, match="do not fit"):
        fdn_response(dataclasses.replace(network, tap_feeds=network.tap_feeds + 3), 10)
