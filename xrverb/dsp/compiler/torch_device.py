"""What `--device` means to torch."""

from typing import TYPE_CHECKING

from xrverb.errors import InputError

if TYPE_CHECKING:
    import torch


def check_fitting_device(name: str) -> None:
    """Refuse Apple's GPU, on which torch lacks operations that fitting needs."""
    if name == "mps":
        raise InputError(
            "Fitting cannot run on mps, where torch has no float64, complex solve or matrix "
            "exponential. Use --device cpu, which is the default."
        )


def torch_device(name: str) -> "torch.device":
    """The device for "cpu", "torch-cpu", "mps", "cuda" or "cuda:N", if this machine has it."""
    kind, _, number = name.partition(":")
    if name not in ("cpu", "torch-cpu", "mps", "cuda") and not (
        kind == "cuda" and number.isdigit()
    ):
        raise InputError(f"There is no device {name!r}. Use cpu, cuda, cuda:N, mps or torch-cpu.")
    try:
        import torch
    except ImportError:
        raise InputError(
            f'The device {name} needs torch. In the xrverb folder, run: pip install ".[gpu]"'
        ) from None
    if (kind == "cuda" and int(number or 0) >= torch.cuda.device_count()) or (
        kind == "mps" and not torch.backends.mps.is_available()
    ):
        raise InputError(
            f"torch {torch.__version__} finds no {name} device on this machine. Use --device cpu, "
            "or install a build of torch and a driver for your GPU."
        )
    return torch.device(name.removeprefix("torch-"))
