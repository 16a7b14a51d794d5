"""Painting a plan. Each picture gets one thread, since sums that are split among several round by their number."""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import torch
from tqdm import tqdm

from reshuffle.cli.dataset import manifest
from reshuffle.cli.dataset.plan import Job, Plan
from reshuffle.cli.results import Found, is_ours, kept
from reshuffle.cli.tally import SHRUNK, Tally, together
from reshuffle.data.read import decode, read_file
from reshuffle.data.stamp import digest, read_stamp
from reshuffle.data.write import save_result
from reshuffle.pool import Pool
from reshuffle.stylizer import Style, Stylizer, read_style

MOST_AT_ONCE = 4  # pictures; more would wait for Python's lock, and processes do not


class Run:
    def __init__(self, plan: Plan, stylizer: Stylizer, options: dict[str, Any], overwrite: bool) -> None:
        self.plan, self.stylizer, self.options, self.overwrite = plan, stylizer, options, overwrite
        self.pool = Pool(plan.style_names, self._read_style, MOST_AT_ONCE)
        self.tally, self.unlisted = Tally(), set[Job]()
        # If a folder holds nothing but results of ours, they must be what is meant.
        self.repaints = all(is_ours(Path(plan.source(photo))) for photo in plan.folders)

    def paint_all(self) -> int:
        with together() as ranks:
            waiting: deque[Future[None]] = deque()
            with _painters() as painters:
                for job in tqdm(self.plan.share(*ranks.share), unit="photo", disable=None if ranks.writes else True):
                    waiting.append(painters.submit(self._paint, job))
                    if len(waiting) > 2 * MOST_AT_ONCE:
                        waiting.popleft().result()
                for each in waiting:
                    each.result()
            bad, unlisted = (
                set[int]().union(*ranks.gather(self.pool.bad)),
                set[Job]().union(*ranks.gather(self.unlisted)),
            )
            if ranks.writes:
                self.tally.count(*["bad style(s) passed over"] * len(bad))
                manifest.write(self.plan.out, (self._row(job, bad) for job in self.plan if job not in unlisted))
            return self.tally.sum_up(ranks)

    def _read_style(self, name: str) -> tuple[Style, str]:
        style = read_style(self.plan.styles / name, self.options)
        return style, self.stylizer._recipe(style)

    def _paint(self, job: Job) -> None:
        _, (style, recipe) = self.pool.first_good(self.plan.draws(job))
        source, target = Path(self.plan.source(job.photo)), self.plan.out / self.plan.result(job)
        self.unlisted.add(job)
        with self.tally.reported(source):
            encoded = read_file(source)
            if not self.repaints and read_stamp(encoded):
                self.tally.count("left out (earlier results)")
                return
            recipe = digest(recipe.encode(), encoded.getvalue())
            if found := kept(target, recipe, self.overwrite):
                self.tally.count(f"skipped ({found.value})")
            else:
                encoded.seek(0)
                photo = decode(encoded, str(source))
                save_result(result := self.stylizer(photo, style), target, recipe)
                self.tally.count("done", *[SHRUNK] * (max(result.size) < max(photo.size)))
            if found is not Found.UNSTAMPED:
                self.unlisted.remove(job)

    def _row(self, job: Job, bad: set[int]) -> tuple[str, str, str]:
        number = next(each for each in self.plan.draws(job) if each not in bad)
        return self.plan.result(job), job.photo, self.plan.style_names[number]


@contextmanager
def _painters() -> Iterator[ThreadPoolExecutor]:
    threads = torch.get_num_threads()
    painters = ThreadPoolExecutor(min(threads, MOST_AT_ONCE), initializer=torch.set_num_threads, initargs=(1,))
    try:
        yield painters
    finally:
        painters.shutdown(cancel_futures=True)
        torch.set_num_threads(threads)
