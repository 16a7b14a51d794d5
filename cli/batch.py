"""Stylizing many photos: one bad file costs only itself, and a second run does only what is not current."""

import logging
import sys
from collections import Counter, deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from datetime import timedelta

from PIL import Image
from tqdm import tqdm

import reshuffle
from reshuffle.cli import clips
from reshuffle.cli.plan import Task
from reshuffle.cli.results import Found, inspect
from reshuffle.data.read import decode, read_file
from reshuffle.data.stamp import digest
from reshuffle.data.write import save_image
from reshuffle.infer.options.declared import ClipOptions
from reshuffle.recipe import clip_recipe

SHRUNK = "shrunk (--size 0 keeps the full size)"


class Batch:
    """While one photo is painted, the next is read and the last is written."""

    def __init__(
        self, stylizer: "reshuffle.Stylizer", style: "reshuffle.Style", clip: ClipOptions, overwrite: bool
    ) -> None:
        self.stylizer, self.style, self.clip, self.overwrite = stylizer, style, clip, overwrite
        self.recipe = stylizer._recipe(style)
        self.outcomes: Counter[str] = Counter()

    def run(self, tasks: list[Task]) -> int:
        import torch

        from reshuffle.models.ranks import join

        # The ranks wait for one another at the end, because torchrun kills them all when one exits with a failure.
        with join(torch.device("cpu"), patience=timedelta(days=30)) as ranks, _each_notice_once():
            self._paint_all([x for x in tasks if not x.moves][ranks.rank :: ranks.count], show_progress=ranks.writes)
            for task in [x for x in tasks if x.moves][ranks.rank :: ranks.count]:
                with self._reported(task):
                    self._paint_clip(task)
            total = sum(ranks.gather(self.outcomes), Counter())
            if ranks.writes:
                others = [f"{count} {name}" for name, count in sorted(total.items()) if name not in ("done", "failed")]
                print(", ".join([f"{total['done']} done", *others, f"{total['failed']} failed"]), flush=True)
            return int(ranks.any(bool(self.outcomes["failed"])))

    def _paint_all(self, tasks: list[Task], show_progress: bool) -> None:
        writing: deque[tuple[Task, Future[None], bool]] = deque()
        with ThreadPoolExecutor(2) as pool:
            reading = deque(pool.submit(self._read, task) for task in tasks[:1])
            for number, task in enumerate(
                tqdm(tasks, unit="photo", disable=None if show_progress else True, leave=False)
            ):
                reading.extend(pool.submit(self._read, each) for each in tasks[number + 1 : number + 2])
                with self._reported(task):
                    photo, recipe = reading.popleft().result()
                    if isinstance(photo, Found):
                        self.outcomes[f"skipped ({photo.value})"] += 1
                    else:
                        result = self.stylizer(photo, self.style)
                        written = pool.submit(save_image, result, task.target, recipe)
                        writing.append((task, written, max(result.size) < max(photo.size)))
                while len(writing) > (number + 1 < len(tasks)):
                    self._finish(*writing.popleft())

    def _read(self, task: Task) -> tuple[Image.Image | Found, str]:
        """Return the photo, or why it need not be painted; and its result's recipe."""
        encoded = read_file(task.source)
        recipe = digest(self.recipe.encode(), encoded.getvalue())
        return self._kept(task, recipe) or decode(encoded, str(task.source)), recipe

    def _paint_clip(self, task: Task) -> None:
        if found := self._kept(task, clip_recipe(self.recipe, task.source, self.clip)):
            self.outcomes[f"skipped ({found.value})"] += 1
        else:
            clips.paint(self.stylizer, task.source, self.style, task.target, self.clip)
            self.outcomes["done"] += 1

    def _kept(self, task: Task, recipe: str) -> Found | None:
        found = Found.NOTHING_TO_KEEP if self.overwrite else inspect(task.target, recipe)
        if found is Found.FOREIGN:
            raise reshuffle.ImageError(f"{task.target} is {found.value}")
        return None if found is Found.NOTHING_TO_KEEP else found

    def _finish(self, task: Task, written: Future[None], shrunk: bool) -> None:
        with self._reported(task):
            written.result()
            self.outcomes.update(["done", SHRUNK] if shrunk else ["done"])

    @contextmanager
    def _reported(self, task: Task) -> Iterator[None]:
        try:
            yield
        except (reshuffle.ImageError, reshuffle.OptionError, reshuffle.DeviceError, OSError, MemoryError) as error:
            named = str(task.source) in str(error)
            tqdm.write(f"reshuffle: {'' if named else f'{task.source}: '}{str(error) or 'out of memory'}", sys.stderr)
            self.outcomes["failed"] += 1


@contextmanager
def _each_notice_once() -> Iterator[None]:
    """That photos were shrunk is left to the summary."""
    said: set[object] = set()

    def is_news(record: logging.LogRecord) -> bool:
        news = record.msg not in said and not record.msg.startswith("shrinking")
        said.add(record.msg)
        return news

    log = logging.getLogger("reshuffle")
    log.addFilter(is_news)
    try:
        yield
    finally:
        log.removeFilter(is_news)
