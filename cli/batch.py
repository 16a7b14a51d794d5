"""Stylizing many photos in one style. A second run does only what is not current."""

from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor

from PIL import Image
from tqdm import tqdm

import reshuffle
from reshuffle.cli import clips
from reshuffle.cli.plan import Task
from reshuffle.cli.results import Found, kept
from reshuffle.cli.tally import SHRUNK, Tally, together
from reshuffle.data.read import decode, read_file
from reshuffle.data.stamp import digest
from reshuffle.data.write import save_result
from reshuffle.infer.options.declared import ClipOptions
from reshuffle.recipe import clip_recipe


class Batch:
    """While one photo is painted, the next is read and the last is written."""

    def __init__(
        self, stylizer: "reshuffle.Stylizer", style: "reshuffle.Style", clip: ClipOptions, overwrite: bool
    ) -> None:
        self.stylizer, self.style, self.clip, self.overwrite = stylizer, style, clip, overwrite
        self.recipe = stylizer._recipe(style)
        self.tally = Tally()

    def run(self, tasks: list[Task]) -> int:
        with together() as ranks:
            self._paint_all([x for x in tasks if not x.moves][ranks.rank :: ranks.count], show_progress=ranks.writes)
            for task in [x for x in tasks if x.moves][ranks.rank :: ranks.count]:
                with self.tally.reported(task.source):
                    self._paint_clip(task)
            return self.tally.sum_up(ranks)

    def _paint_all(self, tasks: list[Task], show_progress: bool) -> None:
        writing: deque[tuple[Task, Future[None], bool]] = deque()
        with ThreadPoolExecutor(2) as pool:
            reading = deque(pool.submit(self._read, task) for task in tasks[:1])
            for number, task in enumerate(
                tqdm(tasks, unit="photo", disable=None if show_progress else True, leave=False)
            ):
                reading.extend(pool.submit(self._read, each) for each in tasks[number + 1 : number + 2])
                with self.tally.reported(task.source):
                    photo, recipe = reading.popleft().result()
                    if isinstance(photo, Found):
                        self.tally.count(f"skipped ({photo.value})")
                    else:
                        result = self.stylizer(photo, self.style)
                        written = pool.submit(save_result, result, task.target, recipe)
                        writing.append((task, written, max(result.size) < max(photo.size)))
                while len(writing) > (number + 1 < len(tasks)):
                    self._finish(*writing.popleft())

    def _read(self, task: Task) -> tuple[Image.Image | Found, str]:
        """Return the photo, or why it need not be painted; and its result's recipe."""
        encoded = read_file(task.source)
        recipe = digest(self.recipe.encode(), encoded.getvalue())
        return kept(task.target, recipe, self.overwrite) or decode(encoded, str(task.source)), recipe

    def _paint_clip(self, task: Task) -> None:
        if found := kept(task.target, clip_recipe(self.recipe, [task.source], self.clip), self.overwrite):
            self.tally.count(f"skipped ({found.value})")
        else:
            clips.paint(self.stylizer, task.source, self.style, task.target, self.clip)
            self.tally.count("done")

    def _finish(self, task: Task, written: Future[None], shrunk: bool) -> None:
        with self.tally.reported(task.source):
            written.result()
            self.tally.count("done", *[SHRUNK] * shrunk)
