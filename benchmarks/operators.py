"""Count what sets the time on a GPU: the operators of a prepared call, views aside, and its waits for the host.

The waits are counted on the tests' pretend accelerator. Each is a copy to the host, or a value that Python reads.
"""

import sys
from collections import Counter
from pathlib import Path

from timing import example, print_table
from torch.utils._python_dispatch import TorchDispatchMode

from reshuffle import Stylizer

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from pretend import accelerator


class Counted(TorchDispatchMode):
    def __init__(self):
        super().__init__()
        self.operators = Counter()

    def __torch_dispatch__(self, operator, types, args=(), kwargs=None):
        self.operators[operator.name()] += not operator.is_view
        return operator(*args, **(kwargs or {}))


if __name__ == "__main__":
    photo, painting = example("astronaut", (512, 512)), example("starry-night", (512, 512))
    stylizer = Stylizer(device="cpu", precision="float32")
    stylizer(photo, style := stylizer.prepare(painting))
    with Counted() as counted:
        stylizer(photo, style)
    with accelerator() as seen:
        stylizer = Stylizer(precision="float32")
        stylizer(photo, style := stylizer.prepare(painting))
        seen.clear()
        stylizer(photo, style)
    rows = [["operators, on a CPU", counted.operators.total()], *([name, seen[name]] for name in ("wait", "upload"))]
    print_table(["in a prepared call", "count"], rows)
