"""`reshuffle select`: the mask of what is in a photo, or in each of a folder's. `reshuffle fetch`: its models."""

from argparse import Namespace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from reshuffle.cli import clips
from reshuffle.cli.folders.plan import is_batch, plan_batch
from reshuffle.cli.folders.summary import together
from reshuffle.cli.given import load_stylizer, sources
from reshuffle.cli.output import check_output, write
from reshuffle.data.extras import require_vision
from reshuffle.data.read import load_image
from reshuffle.data.stamp import digest
from reshuffle.data.video.kinds import is_video
from reshuffle.data.write import check_writable, protect
from reshuffle.infer.options.declared import ClipOptions
from reshuffle.infer.options.selections import BY_FIGURES
from reshuffle.prompts import SelectionRequest


def select(arguments: Namespace) -> int:
    given = {name: getattr(arguments, name) for name in ("kind", "include", "exclude", "box")}
    asked = SelectionRequest.of(**given)
    if asked.selection not in BY_FIGURES or asked.include or asked.exclude or asked.box:
        require_vision()
    given["invert_mask"] = arguments.invert_mask
    if is_batch(arguments.content, arguments.out):
        return _select_many(arguments, given)
    (content,) = arguments.content
    check_output(arguments, [content])
    photo = clips.first_frame(content, ClipOptions()) if is_video(content) else load_image(sources([content])(content))
    check_output(arguments, [], photo.size)
    asked.in_parts(photo.size)
    return write(load_stylizer(arguments).select(photo, **given), arguments, content)


def _select_many(arguments: Namespace, given: dict[str, Any]) -> int:
    tasks = plan_batch(arguments.content, Path(arguments.out), videos=False, suffix=".png")
    protect([task.source for task in tasks], [task.target for task in tasks])
    stylizer = load_stylizer(arguments)
    from reshuffle.cli.folders.runner import Making, Runner

    recipe = digest(repr((given, version("reshuffle"))).encode())
    making = Making(recipe, lambda photo, progress: stylizer.select(photo, **given))
    runner = Runner(lambda task: making, arguments.overwrite, ClipOptions())
    with together() as ranks:
        share = tasks[ranks.rank :: ranks.count]
        runner.paint_photos(share, len(share), side_by_side=False, show_progress=ranks.writes)
        return runner.summary.sum_up(ranks)


def fetch(arguments: Namespace) -> int:
    require_vision()
    if arguments.models is not None:
        check_writable(arguments.models)
    from reshuffle.models.vision import hub

    for model in hub.MODELS:
        print(hub.obtained(model, arguments.models, mend=True).absolute(), flush=True)
    return 0
