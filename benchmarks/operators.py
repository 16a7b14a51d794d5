"""Count what sets the time on a GPU: the operators of a prepared call, views aside, and its waits for the host.

Both are counted on the tests' pretend accelerator. A wait is a copy to the host, or a value that Python reads.
"""

import sys
from pathlib import Path

import torch
from timing import example, print_table

from reshuffle import Stylizer

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from pretend import accelerator


def is_work(name):
    """Whether `name`, such as "add.Tensor", is an operator that is no view."""
    base, _, overload = name.partition(".")
    return name not in ("wait", "upload") and not getattr(getattr(torch.ops.aten, base), overload or "default").is_view


def counted(photo):
    with accelerator() as seen:
        stylizer = Stylizer(precision="float32")
        stylizer(photo, style := stylizer.prepare(example("starry-night", (512, 512))))
        seen.clear()
        stylizer(photo, style)
    return [sum(count for name, count in seen.items() if is_work(name)), seen["wait"], seen["upload"]]


if __name__ == "__main__":
    rows = ([name, *counted(example(name, (512, 512)))] for name in ("coffee", "astronaut"))
    print_table(["in a prepared call", "operators", "waits", "uploads"], rows)
