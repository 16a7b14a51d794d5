"""Where requests become uploads and jobs, and where those that nobody waits for end."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from starlette.datastructures import FormData, UploadFile

from reshuffle.web import form, limits, selecting, uploads
from reshuffle.web.jobs import Lanes, Progress, Work
from reshuffle.web.memory import Memory
from reshuffle.web.order import Order, check_fields
from reshuffle.web.selecting import Question
from reshuffle.web.store import Entry, Store
from reshuffle.web.uploads import Upload
from reshuffle.web.worker import Worker

if TYPE_CHECKING:
    from reshuffle import Stylizer

ROUND_SECONDS, SWEEP_SECONDS = 0.1, 60

HasLeft = Callable[[], Awaitable[bool]]  # whether the sender of a request has hung up


def is_unfilled(part: object) -> bool:
    """A browser sends a file input that was left empty as a file with no name and no bytes."""
    return isinstance(part, UploadFile) and not part.filename and not part.size


def _filled(sent: FormData) -> dict[str, list[Any]]:
    return {name: [each for each in sent.getlist(name) if not is_unfilled(each)] for name in sent}


@dataclass
class Ticket:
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


class Desk:
    def __init__(self, store: Store, stylizer: Callable[[], "Stylizer"]) -> None:
        self.store, self.lanes, self.memory = store, Lanes(), Memory()
        self.worker = Worker(stylizer, self.memory)
        self._tasks: set[asyncio.Task[None]] = set()

    async def upload(self, file: UploadFile, visitor: str | None, shown: bool, has_left: HasLeft) -> Entry:
        name = uploads.plain_name(file.filename)
        with self.store.using(self.store.add(visitor)) as entry:
            receive = partial(uploads.receive, file.file, name, entry.folder, shown, self.memory)
            work = Work(receive, {entry.folder / uploads.SENT: name})
            try:
                self.lanes.start(work, "reading")
                while not await work.ends_within(ROUND_SECONDS):
                    if await has_left():
                        work.stop()
                entry.content = work.result()
            finally:
                if entry.content is None:
                    self.store.drop(entry)
        return entry

    async def order(self, sent: FormData, visitor: str | None, has_left: HasLeft) -> Ticket:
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
            order = Order.of(fields)
            patience = fields.get("patience", limits.PATIENCE)
            return self._started(order, partial(self.worker.fulfil, order), visitor, held, patience)

    async def select(self, sent: FormData, visitor: str | None, has_left: HasLeft) -> Ticket:
        """Start a job that makes a mask."""
        fields = selecting.parsed(_filled(sent))
        with ExitStack() as held:
            photo = await self._picture("photo", fields.pop("photo"), visitor, held, has_left)
            assert isinstance(photo, Upload)
            question = Question(photo, fields)
            return self._started(question, partial(self.worker.select, question), visitor, held, limits.PATIENCE)

    def read_mask(self, id: str, visitor: str | None) -> Ticket:
        """Start a job that shows an upload as it would be read for a mask."""
        entry, upload = self.store.find(id, visitor, Upload, "upload")
        with ExitStack() as held:
            held.enter_context(self.store.using(entry))
            make = partial(self.worker.read_mask, upload)
            return self._started(Question(upload, {}), make, visitor, held, limits.PATIENCE)

    def cancel(self, ticket: Ticket) -> None:
        ticket.work.stop()
        self.store.drop(ticket.entry)

    async def keep_sweeping(self) -> None:
        while True:
            await asyncio.sleep(SWEEP_SECONDS)
            self.store.sweep()

    def _started(
        self,
        order: Order | Question,
        make: Callable[[Path, Progress], Path],
        visitor: str | None,
        held: ExitStack,
        patience: float,
    ) -> Ticket:
        """The job takes over all that is `held`."""
        entry = held.enter_context(self.store.using(self.store.add(visitor)))
        out = entry.folder / f"result.{order.format}"
        work = Work(partial(make, out), {**order.names, out: order.name})
        try:
            self.lanes.start(work, order.lane)
        except BaseException:
            self.store.drop(entry)
            raise
        entry.content = ticket = Ticket(entry, work, order.name, patience)
        self._tasks.add(task := asyncio.create_task(self._see_out(ticket, held.pop_all())))
        task.add_done_callback(self._tasks.discard)
        return ticket

    async def _see_out(self, ticket: Ticket, held: ExitStack) -> None:
        with held:
            while not await ticket.work.ends_within(ROUND_SECONDS):
                if time.monotonic() - ticket.asked > ticket.patience:
                    self.cancel(ticket)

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
