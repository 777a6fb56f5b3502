"""The one loop of gradient descent. It ends on the best step, however it ends."""

import math
import signal
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from xrverb.errors import InputWarning

if TYPE_CHECKING:
    from torch import Tensor, nn

Advance = Callable[[float, float, str], None]
"""advance(steps done, steps in all, a short note)."""

_WARM_UP = 0.04
_LAST_RATE = 0.02
_PLAIN_ADAM = {"amsgrad": False, "weight_decay": 0.0, "eps": 1e-8, "maximize": False}


@dataclass
class Trainer:
    """Runs each stage of one fit. After Ctrl-C, the later stages keep their starting values."""

    device: str = "cpu"
    advance: Advance | None = None
    losses: dict[str, list[float]] = field(default_factory=dict)
    """Each term at each step."""
    findings: list[str] = field(default_factory=list)
    """What a method has to say of its result, in sentences."""
    interrupted: bool = False

    @property
    def compiled(self) -> bool:
        """Whether networks run on the compiled kernels, and not in plain torch."""
        return self.device == "cpu"

    @contextmanager
    def finishing(self) -> Iterator[None]:
        """In this block, a first Ctrl-C only ends the descent, so that there is a room to save."""

        def stop(*_: object) -> None:
            self.interrupted = True
            signal.signal(signal.SIGINT, signal.default_int_handler)

        ours = threading.current_thread() is threading.main_thread()
        ours &= signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if ours:
            signal.signal(signal.SIGINT, stop)
        try:
            yield
        finally:
            if ours:
                signal.signal(signal.SIGINT, signal.default_int_handler)

    def place(self, module: "nn.Module") -> None:
        """Move a module's parameters and buffers to the device."""
        from xrverb.dsp.compiler.torch_device import torch_device

        if self.device == "mps":  # which has no float64
            module.float()
        module.to(torch_device(self.device))

    def train(
        self,
        module: "nn.Module",
        terms: Callable[[], Mapping[str, "Tensor"]],
        steps: int,
        learning_rate: float,
        anneal: bool = False,
        betas: tuple[float, float] = (0.9, 0.999),
    ) -> None:
        """Lower the sum of `terms()` with Adam, and leave `module` as it was at its lowest.

        With `anneal`, the rate rises over the first few steps and then falls along a cosine.
        """
        import torch
        from torch.optim.adam import adam  # the class would import torch's compiler, for seconds

        learned = [parameter for parameter in module.parameters() if parameter.requires_grad]
        means, squares = ([torch.zeros_like(each) for each in learned] for _ in range(2))
        counts = [torch.zeros(()) for _ in learned]
        settings: dict[str, Any] = {"beta1": betas[0], "beta2": betas[1], **_PLAIN_ADAM}
        lowest, best = math.inf, [parameter.detach().clone() for parameter in learned]
        try:
            for step in range(steps + 1):
                if self.interrupted:
                    break
                found = terms()
                total = torch.stack(list(found.values())).sum()
                if not math.isfinite(loss := total.item()):
                    _warn_of_divergence(step)
                    break
                if loss < lowest:
                    lowest, best = loss, [parameter.detach().clone() for parameter in learned]
                self._record(found, step, steps, loss)
                if step < steps:
                    slopes = list(torch.autograd.grad(total, learned, materialize_grads=True))
                    rate = learning_rate * (_annealed(step, steps) if anneal else 1.0)
                    with torch.no_grad():
                        adam([*learned], slopes, means, squares, [], counts, lr=rate, **settings)
        except KeyboardInterrupt:
            self.interrupted = True
        with torch.no_grad():
            for parameter, value in zip(learned, best, strict=True):
                parameter.copy_(value)

    def _record(self, terms: Mapping[str, "Tensor"], step: int, steps: int, loss: float) -> None:
        for name, value in terms.items():
            self.losses.setdefault(name, []).append(value.item())
        if self.advance:
            self.advance(step, max(steps, 1), f"loss {loss:.3g}")


def _annealed(step: int, steps: int) -> float:
    rise = min((step + 1) / (_WARM_UP * steps + 1), 1)
    return rise * (_LAST_RATE + (1 - _LAST_RATE) * math.cos(math.pi / 2 * step / steps) ** 2)


def _warn_of_divergence(step: int) -> None:
    warnings.warn(
        f"The loss stopped being a number at step {step}, so the best step before it is kept. "
        "A lower learning_rate in the recipe may go further.",
        InputWarning,
        stacklevel=3,
    )
