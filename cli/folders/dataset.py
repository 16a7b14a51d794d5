"""Painting each photo in a style drawn from a folder. All that can be is settled before torch is imported."""

import os
import sys
from argparse import Namespace
from itertools import chain
from pathlib import Path
from typing import Any

import reshuffle
from reshuffle.checks import (
    check_drawn,
)
from reshuffle.cli.folders import manifest
from reshuffle.cli.folders.draws import Draws
from reshuffle.cli.folders.plan import Task
from reshuffle.cli.folders.summary import together
from reshuffle.cli.given import check_masks, load_stylizer, refuse_clip_options, side_inputs, sources, with_drawings
from reshuffle.data.draws import drawn
from reshuffle.data.overwrite import is_ours
from reshuffle.data.paintings import paintings_in
from reshuffle.data.read import load_image
from reshuffle.data.video.kinds import is_video
from reshuffle.data.write import check_writable, protect
from reshuffle.infer.options.declared import ClipOptions, OptionError, Options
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


def paint_dataset(arguments: Namespace, options: Options, clip: ClipOptions) -> int:
    if arguments.videos or any(map(is_video, arguments.content)):
        raise OptionError("a folder of styles paints no folder of videos; give -s one painting, or one video at a time")
    refuse_clip_options(arguments)
    (styles,), out, aids = arguments.paintings, Path(arguments.out), side_inputs(arguments, options)
    check_writable(out)
    manifest.check(out, arguments.overwrite)
    draws = Draws(arguments.content, styles, out, arguments.copies or 1, options.seed)
    inputs = chain(map(str, aids), map(draws.source, draws.folders), (f"{styles}/{x}" for x in draws.style_names))
    protect(inputs, (f"{out}/{draws.result(each)}" for each in draws))
    check_masks(given := with_drawings(arguments, sources(aids)))
    stylizer = load_stylizer(arguments)
    if os.environ.get("RANK", "0") == "0":
        drawn_from = f"the {len(draws.style_names)} in {styles}"
        print(f"Painting {len(draws)} picture(s) in styles drawn from {drawn_from}", flush=True)
    manifest.forget(out, map(draws.result, draws))
    return _run(draws, stylizer, given, clip, arguments.overwrite)


def _run(
    draws: Draws, stylizer: "reshuffle.Stylizer", options: dict[str, Any], clip: ClipOptions, overwrite: bool
) -> int:
    from reshuffle.cli.folders.runner import MOST_AT_ONCE, Making, Runner
    from reshuffle.stylizer import read_style

    def read(name: str) -> Making:
        return Making.in_style(stylizer, read_style(draws.styles / name, options))

    def making_for(task: Task) -> Making:
        assert task.draw
        return pool.first_good(draws.styles_for(task.draw))[1]

    pool = Pool(draws.style_names, read, MOST_AT_ONCE)
    # If a folder holds nothing but results of ours, they must be what is meant.
    only_results = all(is_ours(Path(draws.source(photo))) for photo in draws.folders)
    runner = Runner(making_for, overwrite, clip, leaves_out_results=not only_results)
    with together() as ranks:
        share = draws.share(*ranks.share)
        runner.paint_photos(map(draws.task, share), len(share), side_by_side=True, show_progress=ranks.writes)
        bad = set[int]().union(*ranks.gather(pool.bad))
        unknown = {task.draw for each in ranks.gather(runner.unknown) for task in each}
        if ranks.writes:
            runner.summary.count(*["bad style(s) passed over"] * len(bad))
            manifest.write(draws.out, (draws.row(each, bad) for each in draws if each not in unknown))
        return runner.summary.sum_up(ranks)
