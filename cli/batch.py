"""Stylizing many photos: one bad file costs only itself, and a second run does only what is missing."""

import logging
import sys
from collections import Counter
from datetime import timedelta

from tqdm import tqdm

import reshuffle
from reshuffle.cli.plan import Task
from reshuffle.data.read import load_image
from reshuffle.data.write import save_image


def run_batch(stylizer: "reshuffle.Stylizer", style: "reshuffle.Style", tasks: list[Task], overwrite: bool) -> int:
    import torch

    from reshuffle.models.ranks import join

    logging.getLogger("reshuffle").setLevel(logging.ERROR)  # the summary says once what it would say for each photo
    # The ranks wait for one another at the end, because torchrun kills them all when one exits with a failure.
    with join(torch.device("cpu"), patience=timedelta(days=30)) as ranks:
        share = tasks[ranks.rank :: ranks.count]
        outcomes: Counter[str] = Counter()
        for task in tqdm(share, unit="photo", disable=None if ranks.writes else True, leave=False):
            outcomes.update(_run_task(stylizer, style, task, overwrite))
        total = sum(ranks.gather(outcomes), Counter())
        if ranks.writes:
            print(_summary(total), flush=True)
        return int(ranks.any(bool(outcomes["failed"])))


def _run_task(stylizer: "reshuffle.Stylizer", style: "reshuffle.Style", task: Task, overwrite: bool) -> list[str]:
    try:
        if not overwrite and task.target.is_file():
            return ["skipped"]
        photo = load_image(task.source)
        result = stylizer(photo, style)
        save_image(result, task.target)
    except (reshuffle.ImageError, reshuffle.OptionError, reshuffle.DeviceError, OSError, MemoryError) as error:
        named = str(task.source) in str(error)
        tqdm.write(f"reshuffle: {'' if named else f'{task.source}: '}{str(error) or 'out of memory'}", sys.stderr)
        return ["failed"]
    return ["done", "shrunk"] if max(result.size) < max(photo.size) else ["done"]


def _summary(outcomes: Counter[str]) -> str:
    remarks = {"shrunk": "--size 0 keeps the full size", "skipped": "already done; --overwrite redoes them"}
    parts = [f"{outcomes['done']} done"]
    parts += [f"{outcomes[name]} {name} ({remark})" for name, remark in remarks.items() if outcomes[name]]
    return ", ".join([*parts, f"{outcomes['failed']} failed"])
