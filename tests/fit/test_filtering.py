import numpy as np
import pytest
import torch
from scipy.signal import butter, sosfilt

from xrverb.dsp.design.equalizer import attenuation_sos
from xrverb.dsp.units import OCTAVES_HZ
from xrverb.fit.networks.fdn import FeedbackDelayNetwork, LineGains
from xrverb.fit.networks.filtering import cascade, recirculate


def noise(*shape, seed=0):
    return torch.tensor(np.random.default_rng(seed).standard_normal(shape))


def relative_error(got, wanted):
    return float((got - wanted).detach().norm() / wanted.detach().norm())


def band_filters(channels):
    edges = np.geomspace(0.01, 0.4, channels)
    return torch.tensor(np.array([butter(2, [e, 2 * e], "band", output="sos") for e in edges]))


def loop_arguments(delays, frames):
    lines = len(delays)
    sos = attenuation_sos(OCTAVES_HZ[1:5], [0.3, 0.2, 0.2, 0.1], np.array(delays) / 8000, 8000)
    feedback = torch.linalg.qr(noise(lines, lines, seed=1))[0]
    delays = torch.tensor(np.array(delays))
    return [noise(frames, lines), delays, torch.tensor(sos), feedback]


def gradients(function, arguments, compiled):
    leaves = [x.clone().requires_grad_(x.is_floating_point()) for x in arguments]
    out = function(*leaves, compiled)
    (out * noise(*out.shape, seed=2)).sum().backward()
    return [out, *(x.grad for x in leaves if x.requires_grad)]


@pytest.mark.parametrize("compiled", [True, False])
def test_a_cascade_is_scipys(compiled):
    signals, sos = noise(700, 11), band_filters(11)
    wanted = np.stack([sosfilt(s, x) for s, x in zip(sos.numpy(), signals.T, strict=True)], 1)
    assert relative_error(cascade(signals, sos, compiled), torch.tensor(wanted)) < 1e-5


@pytest.mark.parametrize("compiled", [True, False])
def test_one_line_is_a_comb_filter(compiled):
    impulse = torch.eye(400, 1)
    sos = torch.tensor([[[0.9, 0, 0, 1, 0, 0]]])
    out = recirculate(impulse, torch.tensor([70]), sos, -torch.ones(1, 1), compiled)
    wanted = torch.zeros(400, 1)
    wanted[70::70, 0] = -((-0.9) ** torch.arange(1, 6))
    assert relative_error(out, wanted) < 2e-4


@pytest.mark.parametrize(
    ("function", "arguments"),
    [
        (cascade, [noise(700, 11), band_filters(11)]),
        (recirculate, loop_arguments([67, 83, 101, 131, 150, 171, 199, 230, 263], 900)),
        (recirculate, loop_arguments([1.7, 12.2, 31.9, 77.4], 300)),
    ],
)
def test_both_routes_give_the_same_output_and_gradients(function, arguments):
    both = zip(*(gradients(function, arguments, route) for route in (True, False)), strict=True)
    assert max(relative_error(*pair) for pair in both) < 1e-3


def test_gradients_agree_with_finite_differences():
    arguments = [x.requires_grad_() for x in loop_arguments([2.2, 5.9, 9.3], 40)]
    assert torch.autograd.gradcheck(
        lambda *given: recirculate(*given, False), arguments, eps=1e-7, rtol=1e-3, fast_mode=True
    )


def test_a_delay_too_short_for_the_kernel_is_refused():
    with pytest.raises(ValueError, match="at least 1 frame"):
        recirculate(*loop_arguments([1.2, 5.0], 40))


def test_the_module_learns_a_fractional_delay_and_stays_orthogonal():
    def network(delays):
        gains = LineGains(torch.full((2,), 0.7))
        parts = torch.tensor(delays), torch.ones(2, 1), torch.ones(1, 2), gains
        return FeedbackDelayNetwork(*parts, rotation=torch.ones(2, 2), learn_delays=True)

    pulse = torch.exp(-(((torch.arange(200.0)[:, None] - 20) / 5) ** 2))
    wanted, learner = network([20.3, 33.8])(pulse).detach(), network([21.1, 33.1])
    optimizer = torch.optim.Adam([learner.delays_frames], 0.05, betas=(0.7, 0.999))
    for _ in range(80):
        optimizer.zero_grad()
        (learner(pulse) - wanted).square().sum().backward()
        optimizer.step()
    assert learner.delays_frames.tolist() == pytest.approx([20.3, 33.8], abs=0.02)
    matrix = learner.feedback_matrix()
    assert torch.allclose(matrix @ matrix.T, torch.eye(2), atol=1e-6)
