"""Where requests become uploads and jobs, and where those that nobody waits for end."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from starlette.datastructures import FormData, UploadFile

from reshuffle.web import form, limits, selecting, uploads
from reshuffle.web.job_request import JobRequest, check_fields
from reshuffle.web.jobs import Progress, Queues, Work
from reshuffle.web.memory import Memory
from reshuffle.web.selecting import SelectRequest
from reshuffle.web.store import Entry, Store
from reshuffle.web.uploads import Upload
from reshuffle.web.worker import Worker

if TYPE_CHECKING:
    from reshuffle import Stylizer

ROUND_SECONDS, SWEEP_SECONDS = 0.1, 60
FETCH_PATIENCE = 10  # s

HasLeft = Callable[[], Awaitable[bool]]  # whether the sender of a request has hung up


def is_unfilled(part: object) -> bool:
    """A browser sends a file input that was left empty as a file with no name and no bytes."""
    return isinstance(part, UploadFile) and not part.filename and not part.size


def _filled(sent: FormData) -> dict[str, list[Any]]:
    return {name: [each for each in sent.getlist(name) if not is_unfilled(each)] for name in sent}


class FetchRequest:
    format, queue, name = "none", "fetching", "models"
    names: Mapping[Path, str] = {}


@dataclass
class JobRecord:
    """A job, as its visitor knows it."""

    entry: Entry
    work: Work
    name: str  # of its result
    patience: float  # s for which it goes on while nobody asks after it
    asked: float = field(default_factory=time.monotonic)

    async def wait(self, seconds: float, has_left: HasLeft) -> None:
        """Until the job ends, the time is up, or whoever waits has left."""
        self.asked = time.monotonic()
        until = self.asked + seconds
        while self.asked < until and not await self.work.ends_within(ROUND_SECONDS) and not await has_left():
            self.asked = time.monotonic()


class Service:
    def __init__(self, store: Store, stylizer: Callable[[], "Stylizer"]) -> None:
        self.store, self.queues, self.memory = store, Queues(), Memory()
        self.worker = Worker(stylizer, self.memory)
        self._tasks: set[asyncio.Task[None]] = set()

    async def upload(self, file: UploadFile, visitor: str | None, shown: bool, has_left: HasLeft) -> Entry:
        name = uploads.plain_name(file.filename)
        with self.store.using(self.store.add(visitor)) as entry:
            receive = partial(uploads.receive, file.file, name, entry.folder, shown, self.memory)
            work = Work(receive, {entry.folder / uploads.SENT: name})
            try:
                self.queues.start(work, "reading")
                while not await work.ends_within(ROUND_SECONDS):
                    if await has_left():
                        work.stop()
                entry.content = work.result()
            finally:
                if entry.content is None:
                    self.store.drop(entry)
        return entry

    async def stylize(self, sent: FormData, visitor: str | None, has_left: HasLeft) -> JobRecord:
        """Start a job. The files that it needs stay until it ends, and those that came with it go then."""
        fields = form.parsed(_filled(sent))
        check_fields(fields)
        with ExitStack() as held:
            for name in fields.keys() & form.PICTURES:
                listed = name in form.LISTS
                each = [
                    await self._picture(name, x, visitor, held, has_left)
                    for x in (fields[name] if listed else [fields[name]])
                ]
                fields[name] = each if listed else each[0]
            asked = JobRequest.of(fields)
            patience = fields.get("patience", limits.PATIENCE)
            return self._started(asked, partial(self.worker.paint, asked), visitor, held, patience)

    async def select(self, sent: FormData, visitor: str | None, has_left: HasLeft) -> JobRecord:
        """Start a job that makes a mask."""
        fields = selecting.parsed(_filled(sent))
        with ExitStack() as held:
            photo = await self._picture("photo", fields.pop("photo"), visitor, held, has_left)
            assert isinstance(photo, Upload)
            asked = SelectRequest(photo, fields)
            return self._started(asked, partial(self.worker.select, asked), visitor, held, limits.PATIENCE)

    def read_mask(self, id: str, visitor: str | None) -> JobRecord:
        """Start a job that shows an upload as it would be read for a mask."""
        entry, upload = self.store.find(id, visitor, Upload, "upload")
        with ExitStack() as held:
            held.enter_context(self.store.using(entry))
            make = partial(self.worker.read_mask, upload)
            return self._started(SelectRequest(upload, {}), make, visitor, held, limits.PATIENCE)

    def fetch(self, purpose: str, visitor: str | None) -> JobRecord:
        """Start a job that fetches the pretrained models."""
        return self._started(FetchRequest(), partial(self.worker.fetch, purpose), visitor, ExitStack(), FETCH_PATIENCE)

    def cancel(self, record: JobRecord) -> None:
        record.work.stop()
        self.store.drop(record.entry)

    async def keep_sweeping(self) -> None:
        while True:
            await asyncio.sleep(SWEEP_SECONDS)
            self.store.sweep()

    def _started(
        self,
        asked: JobRequest | SelectRequest | FetchRequest,
        make: Callable[[Path, Progress], Path],
        visitor: str | None,
        held: ExitStack,
        patience: float,
    ) -> JobRecord:
        """The job takes over all that is `held`."""
        entry = held.enter_context(self.store.using(self.store.add(visitor)))
        out = entry.folder / f"result.{asked.format}"
        work = Work(partial(make, out), {**asked.names, out: asked.name})
        try:
            self.queues.start(work, asked.queue)
        except BaseException:
            self.store.drop(entry)
            raise
        entry.content = record = JobRecord(entry, work, asked.name, patience)
        self._tasks.add(task := asyncio.create_task(self._watch(record, held.pop_all())))
        task.add_done_callback(self._tasks.discard)
        return record

    async def _watch(self, record: JobRecord, held: ExitStack) -> None:
        with held:
            while not await record.work.ends_within(ROUND_SECONDS):
                if time.monotonic() - record.asked > record.patience:
                    self.cancel(record)

    async def _picture(
        self, name: str, value: Any, visitor: str | None, held: ExitStack, has_left: HasLeft
    ) -> Upload | str:
        if isinstance(value, UploadFile):
            entry = held.enter_context(
                self.store.using(await self.upload(value, visitor, shown=False, has_left=has_left))
            )
            self.store.drop(entry)
        elif value in form.WORDS.get(name, ()):
            return str(value)
        else:
            entry = held.enter_context(self.store.using(self.store.find(value, visitor, Upload, "upload")[0]))
        upload: Upload = entry.content
        return upload
