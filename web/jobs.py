"""Work that takes its turn in a queue, says how far it is, and can be stopped."""

import asyncio
import logging
from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from contextvars import ContextVar, copy_context
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from reshuffle.web import limits
from reshuffle.web.errors import HttpError, as_http_errors, reworded

STOPPING_SECONDS = 2

Progress = Callable[[float], None]
State = Literal["waiting", "running", "done", "failed"]

log = logging.getLogger("reshuffle")
_current: ContextVar["Work | None"] = ContextVar("work", default=None)


@dataclass(eq=False)
class Work:
    """Reading an upload, or painting a job."""

    do: Callable[[Progress], Any]
    names: Mapping[Path, str]  # what to call its files
    progress: float = 0
    notices: dict[str, str] = field(default_factory=dict)  # each line, and its code
    stopped: bool = False
    future: Future[Any] = field(default_factory=Future)
    ended: asyncio.Event = field(default_factory=asyncio.Event)

    @property
    def state(self) -> State:
        if not self.future.done():
            return "running" if self.future.running() else "waiting"
        return "failed" if self.future.cancelled() or self.future.exception() else "done"

    async def ends_within(self, seconds: float) -> bool:
        with suppress(TimeoutError):
            await asyncio.wait_for(self.ended.wait(), seconds)
        return self.ended.is_set()

    def result(self) -> Any:
        """Or else raise the `HttpError` that says why there is none."""
        if not self.future.done() or self.future.cancelled():
            raise HttpError("the job is not done; ask for its state, and wait", 409)
        return self.future.result()

    def stop(self) -> None:
        self.stopped = True
        self.future.cancel()

    def run(self) -> Any:
        _current.set(self)
        try:
            with as_http_errors(self.names):
                return self.do(self._report)
        except HttpError as error:  # a new one, whose traceback does not hold on to the pictures
            failure = HttpError(str(error), error.status, error.code)
        except Exception:
            logging.getLogger(__name__).exception("a job failed")
            failure = HttpError("painting failed, by a fault of the server's own; its terminal says more", 500)
        raise failure

    def _report(self, done: float) -> None:
        if self.stopped:
            raise HttpError("the job was cancelled", 409)
        self.progress = done


class Queues:
    """Threads for each kind of work, so that a video never holds up a slider."""

    def __init__(self) -> None:
        self._threads = {name: ThreadPoolExecutor(count, name) for name, count in limits.AT_ONCE.items()}
        self._unfinished: dict[Work, str] = {}  # with their queues
        log.addFilter(_for_the_terminal)

    def start(self, work: Work, queue: str) -> None:
        if sum(each.state == "waiting" and own == queue for each, own in self._unfinished.items()) >= limits.QUEUE:
            raise HttpError(f"the server is busy, with {limits.QUEUE} requests waiting; try again soon", 429)

        def end(future: asyncio.Future[Any]) -> None:
            if not future.cancelled():
                future.exception()  # or asyncio would report it as unseen
            del self._unfinished[work]
            work.ended.set()

        self._unfinished[work] = queue
        work.future = self._threads[queue].submit(copy_context().run, work.run)
        asyncio.wrap_future(work.future).add_done_callback(end)

    def close(self) -> None:
        """Stop all jobs, so that none writes into a folder that is being deleted."""
        for work in self._unfinished:
            work.stop()
        wait([work.future for work in self._unfinished if work.future.running()], STOPPING_SECONDS)
        for threads in self._threads.values():
            threads.shutdown(wait=False)


def _for_the_terminal(record: logging.LogRecord) -> bool:
    """A job's notices go to its visitor alone: they name files. What the server fetches is its keeper's business."""
    if getattr(record, "code", None) == "fetching":
        return True
    if work := _current.get():
        work.notices[reworded(record.getMessage(), work.names)] = getattr(record, "code", "")
    return work is None
