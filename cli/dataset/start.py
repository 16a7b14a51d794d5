"""What is settled before torch is imported."""

import os
import sys
from argparse import Namespace
from itertools import chain
from pathlib import Path

from reshuffle.cli.dataset import manifest
from reshuffle.cli.dataset.plan import Plan
from reshuffle.cli.given import check_masks, load_stylizer, refuse_clip_options, sources, with_drawings
from reshuffle.data.draws import drawn
from reshuffle.data.paintings import paintings_in
from reshuffle.data.read import load_image
from reshuffle.data.video.kinds import is_video
from reshuffle.data.write import check_writable, protect
from reshuffle.infer.options.checks import (
    check_drawn,
)
from reshuffle.infer.options.declared import OptionError, Options
from reshuffle.pool import Pool


def check_draw(arguments: Namespace, options: Options) -> None:
    check_drawn(options)
    if len(arguments.paintings) > 1:
        raise OptionError("a folder of styles cannot be mixed with others; give -s once")
    if arguments.copies is not None and arguments.copies < 1:
        raise OptionError(f"--copies is {arguments.copies}; give a whole number of 1 or more")


def drawn_for_one(arguments: Namespace, options: Options) -> Path:
    """Return the painting that the photo would get in a folder."""
    (folder,), name = arguments.paintings, arguments.content[0].name
    pool = Pool([folder / each for each in paintings_in(folder)], load_image, 1)
    painting: Path = pool.sources[pool.first_good(drawn(len(pool.sources), options.seed, name))[0]]
    print(f"reshuffle: painting with {painting}", file=sys.stderr)
    return painting


def paint_dataset(arguments: Namespace, options: Options) -> int:
    if arguments.videos or any(map(is_video, arguments.content)):
        raise OptionError("a folder of styles paints no folder of videos; give -s one painting, or one video at a time")
    refuse_clip_options(arguments)
    (styles,), out, aids = arguments.paintings, Path(arguments.out), list(map(Path, options.drawings))
    check_writable(out)
    if not arguments.overwrite:
        manifest.check(out)
    plan = Plan(arguments.content, styles, out, arguments.copies or 1, options.seed)
    inputs = chain(map(str, aids), map(plan.source, plan.folders), (f"{styles}/{name}" for name in plan.style_names))
    protect(inputs, (f"{out}/{plan.result(job)}" for job in plan))
    check_masks(given := with_drawings(arguments, sources(aids)))
    stylizer = load_stylizer(arguments)
    from reshuffle.cli.dataset.run import Run

    if os.environ.get("RANK", "0") == "0":
        print(
            f"Painting {len(plan)} picture(s) in styles drawn from the {len(plan.style_names)} in {styles}", flush=True
        )
    return Run(plan, stylizer, given, arguments.overwrite).paint_all()
