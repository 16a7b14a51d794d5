"""Following a method's progress from outside, by hooks on its steps."""

from collections.abc import Callable, Iterable

from torch import nn

Progress = Callable[[float], None]  # is told the part done, from 0 to 1


def ignore_progress(done: float) -> None:
    pass


class Step(nn.Module):
    """A part of a method that is called so many times, and each time takes about as long as `cost` pixels do."""

    def __init__(self, cost: float, calls: int = 1) -> None:
        super().__init__()
        self.cost, self.calls = cost, calls


def follow(steps: Iterable[Step], progress: Progress) -> None:
    done, steps = 0.0, list(steps)
    total = sum(step.cost * step.calls for step in steps)

    def advance(step: Step, *_: object) -> None:
        nonlocal done
        done += step.cost
        progress(min(1, round(done / total, 9)))

    for step in steps:
        step.register_forward_hook(advance)
