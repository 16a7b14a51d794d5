"""Muon for kernels and Adam for biases."""

import torch
from torch import Tensor, nn

from reshuffle.models.checkpoint import section

WARM_UP = 0.02  # of a phase's steps
PRETRAINED_RATE = 0.15  # of the others'


class Optimizer:
    """torch's Muon takes only matrices, so it is given flat views that share the kernels' memory."""

    def __init__(
        self, module: nn.Module, peak_rate: float, steps: int, decay: float = 0, pretrained: nn.Module | None = None
    ) -> None:
        """The `pretrained` part of the module moves gently, by AdamW, or it would forget what it knows."""
        self.module, self.peak_rate, self.steps = module, peak_rate, steps
        gentle = list(pretrained.parameters()) if pretrained else []
        own = [x for x in module.parameters() if not any(x is each for each in gentle)]
        self.kernels = [x for x in own if x.ndim == 4]
        self.matrices = [nn.Parameter(_flat(kernel.data)) for kernel in self.kernels]
        self.parts: dict[str, torch.optim.Optimizer] = {
            "muon": torch.optim.Muon(self.matrices, weight_decay=decay, adjust_lr_fn="match_rms_adamw"),
            "adam": torch.optim.Adam([x for x in own if x.ndim == 1]),
        }
        if gentle:
            self.parts["pretrained"] = torch.optim.AdamW(gentle, weight_decay=decay)

    def step(self, number: int) -> None:
        """Apply and clear the gradients of step `number`. The rate rises briefly, then falls linearly to zero."""
        rate = self.peak_rate * min((number + 1) / (WARM_UP * self.steps), 1 - number / self.steps)
        for kernel, matrix in zip(self.kernels, self.matrices, strict=True):
            assert kernel.grad is not None
            matrix.grad = _flat(kernel.grad.contiguous(memory_format=torch.channels_last))
        for name, part in self.parts.items():
            part.param_groups[0]["lr"] = rate * (PRETRAINED_RATE if name == "pretrained" else 1)
            part.step()
        self.module.zero_grad()

    def tensors(self) -> dict[str, Tensor]:
        return {
            f"{name}.{index}.{key}": value
            for name, part in self.parts.items()
            for index, state in part.state_dict()["state"].items()
            for key, value in state.items()
        }

    def restore(self, tensors: dict[str, Tensor]) -> None:
        for name, part in self.parts.items():
            count = len(part.param_groups[0]["params"])
            states = {index: section(tensors, f"{name}.{index}.") for index in range(count)}
            part.load_state_dict({**part.state_dict(), "state": {i: state for i, state in states.items() if state}})


def _flat(kernel: Tensor) -> Tensor:
    return kernel.permute(0, 2, 3, 1).view(len(kernel), -1)
