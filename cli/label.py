"""`reshuffle label`: photos as examples from which the network for figures can learn."""

from argparse import Namespace
from importlib.metadata import version
from pathlib import Path

from reshuffle.cli.folders.plan import plan_batch
from reshuffle.cli.folders.summary import together
from reshuffle.data.extras import require_vision
from reshuffle.data.stamp import digest
from reshuffle.data.write import protect
from reshuffle.infer.options.declared import ClipOptions


def label(arguments: Namespace) -> int:
    require_vision()
    tasks = plan_batch(arguments.content, Path(arguments.out), videos=False, suffix=".png")
    protect([task.source for task in tasks], [task.target for task in tasks])
    from reshuffle.cli.folders.runner import Making, Runner
    from reshuffle.models.device import choose_device, choose_dtype
    from reshuffle.models.vision.networks import Vision
    from reshuffle.train.figures.teachers import Teachers

    device = choose_device(arguments.device)
    teachers = Teachers(Vision(device, choose_dtype("auto", device), arguments.models))
    making = Making(digest(b"label", version("reshuffle").encode()), lambda photo, progress: teachers.example(photo))
    runner = Runner(lambda task: making, arguments.overwrite, ClipOptions())
    with together() as ranks:
        share = tasks[ranks.rank :: ranks.count]
        runner.paint_photos(share, len(share), side_by_side=True, show_progress=ranks.writes)
        return runner.summary.sum_up(ranks)
