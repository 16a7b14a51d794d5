"""Doing a folder's tasks, each in the way that it is given. A second run does only what is not current."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

import torch
from PIL import Image
from tqdm import tqdm

from reshuffle.cli import clips
from reshuffle.cli.folders.plan import Task
from reshuffle.cli.folders.summary import SHRUNK, Summary
from reshuffle.data.overwrite import check_replaceable, stamp_of
from reshuffle.data.read import decode, read_file
from reshuffle.data.stamp import Origin, digest, read_stamp, source_of
from reshuffle.data.write import LOSSY, output_format, save_result
from reshuffle.infer.options.declared import ClipOptions
from reshuffle.infer.progress import Progress
from reshuffle.recipe import clip_origin
from reshuffle.stylizer import Style, Stylizer

MOST_AT_ONCE = 4  # pictures; more would wait for Python's lock, and processes do not


class Stopped(Exception):
    """The run has ended, so this picture is not needed."""


class Making(NamedTuple):
    """How a task's result is made."""

    recipe: str
    picture: Callable[[Image.Image, Progress], Image.Image]
    clip: Callable[[Task, ClipOptions], None] | None = None  # it replaces its target

    @classmethod
    def in_style(cls, stylizer: Stylizer, style: Style) -> "Making":
        return cls(
            stylizer._recipe(style),
            lambda photo, progress: stylizer(photo, style, progress=progress),
            lambda task, options: clips.paint(stylizer, task.source, style, task.target, options, overwrite=True),
        )


@dataclass
class Runner:
    making_for: Callable[[Task], Making]
    overwrite: bool
    clip: ClipOptions  # for videos; its quality is for lossy pictures too
    leaves_out_results: bool = False  # a photo that is a result of ours is passed over
    summary: Summary = field(default_factory=Summary)
    unknown: set[Task] = field(default_factory=set)  # those whose targets cannot be said to be in their styles
    _ended: threading.Event = field(default_factory=threading.Event)

    def paint_photos(self, tasks: Iterable[Task], count: int, side_by_side: bool, show_progress: bool) -> None:
        """`side_by_side` gives each picture one thread, so that it is the same however many cores share the work.

        Otherwise one at a time gets them all, as a single photo does, while the next is read and the last is written.
        """
        cores = torch.get_num_threads()
        at_once, threads = (min(cores, MOST_AT_ONCE), 1) if side_by_side else (1, cores)
        turns = threading.Semaphore(at_once)
        waiting: deque[Future[None]] = deque()
        bar = tqdm(total=count, unit="photo", disable=None if show_progress else True, leave=False)
        with bar, self._workers(at_once if side_by_side else 2, threads) as workers:
            for task in tasks:
                waiting.append(workers.submit(self._photo, task, turns))
                if len(waiting) > 2 * MOST_AT_ONCE:
                    waiting.popleft().result()
                    bar.update()
            for each in waiting:
                each.result()
                bar.update()

    def paint_clip(self, task: Task) -> None:
        recipe, _, make = self.making_for(task)
        assert make
        with self.summary.reported(task.source):
            if self._is_due(task, clip_origin(recipe, [task.source], self.clip)):
                make(task, self.clip)
                self.summary.count("done")

    def _photo(self, task: Task, turns: threading.Semaphore) -> None:
        recipe, make, _ = self.making_for(task)
        self.unknown.add(task)
        with self.summary.reported(task.source):
            encoded = read_file(task.source)
            if self.leaves_out_results and read_stamp(encoded):
                self.summary.count("left out (earlier results)")
                return
            origin = Origin(source_of(encoded), digest(recipe.encode(), encoded.getvalue(), *self._quality_of(task)))
            if self._is_due(task, origin):
                encoded.seek(0)
                photo = decode(encoded, str(task.source))
                with turns:
                    self._go_on(0)
                    result = make(photo, self._go_on)
                check_replaceable(task.target, self.overwrite, origin.source)  # another run may have been first
                save_result(result, task.target, origin, self.clip.quality)
                self.summary.count("done")
                if max(result.size) < max(photo.size):
                    self.summary.count(SHRUNK)
            self.unknown.remove(task)

    def _is_due(self, task: Task, origin: Origin) -> bool:
        """Whether its target must be painted. It is an error if that would lose what is there."""
        if not self.overwrite and (stamp := stamp_of(task.target)) and stamp.origin.recipe == origin.recipe:
            reason = "already done" if stamp.intact else "changed since they were painted"
            self.summary.count(f"skipped ({reason}; --overwrite redoes them)")
            return False
        check_replaceable(task.target, self.overwrite, origin.source)
        return True

    def _quality_of(self, task: Task) -> list[bytes]:
        """Its part of the recipe, where it has any effect."""
        return [str(self.clip.quality).encode()] if self.clip.quality and output_format(task.target) in LOSSY else []

    def _go_on(self, done: float) -> None:
        if self._ended.is_set():
            raise Stopped

    @contextmanager
    def _workers(self, count: int, threads: int) -> Iterator[ThreadPoolExecutor]:
        """After Ctrl-C, a picture that is being written is finished, and one that is being painted is given up."""
        before = torch.get_num_threads()
        workers = ThreadPoolExecutor(count, initializer=torch.set_num_threads, initargs=(threads,))
        try:
            yield workers
        finally:
            self._ended.set()
            workers.shutdown(cancel_futures=True)
            torch.set_num_threads(before)
