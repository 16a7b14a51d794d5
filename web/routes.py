"""The HTTP API. Its routes are a promise to plug-ins, and docs/http.md describes them."""

import json
import math
from collections.abc import AsyncIterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.responses import FileResponse
from starlette.datastructures import FormData, UploadFile

from reshuffle.web import form, guard, selecting
from reshuffle.web.errors import HttpError
from reshuffle.web.jobs import State
from reshuffle.web.service import JobRecord, Service, is_unfilled
from reshuffle.web.uploads import Kind, Upload

MOST_PARTS, LONGEST_WAIT = 100, 30  # in a form; seconds
TYPES = {  # not the system's table, which may lack some
    **{each: f"image/{each}" for each in ("png", "webp", "avif", "tiff", "gif", "bmp", "apng")},
    **{"jpg": "image/jpeg", "mp4": "video/mp4", "webm": "video/webm", "mov": "video/quicktime"},
    "mkv": "video/x-matroska",
}
_LINE = {"description": "One line that says what is wrong", "content": {"text/plain": {"schema": {"type": "string"}}}}
# Generated clients know none of our types, and read any answer as a file if this one is named first.
_FILES = {each: {"schema": form.FILE} for each in ("application/octet-stream", *TYPES.values())}
_NOTICES = {"Reshuffle-Notices": {"description": "Lines for a person, as a JSON list", "schema": {"type": "string"}}}
_RESULT: dict[int | str, Any] = {200: {"description": "The result", "content": _FILES}}
_NOTED_RESULT: dict[int | str, Any] = {200: {**_RESULT[200], "headers": _NOTICES}}

router = APIRouter(
    prefix="/api", responses={"4XX": _LINE, 503: _LINE, 507: _LINE}, generate_unique_id_function=lambda x: x.name
)


@dataclass
class Uploaded:
    id: str
    name: str
    kind: Kind
    width: int
    height: int
    frames: int
    format: str
    sha256: str


@dataclass
class Job:
    id: str
    state: State
    progress: float
    notices: list[str]
    error: str | None
    name: str
    notice_codes: list[str]
    error_code: str | None


def _taking(schema: form.Schema) -> dict[str, Any]:
    return {"requestBody": {"required": True, "content": {"multipart/form-data": {"schema": schema}}}}


async def _service(request: Request) -> Service:
    service: Service = request.state.service
    return service


async def _visitor(request: Request) -> str | None:
    return request.cookies.get(guard.COOKIE)


async def _held() -> AsyncIterator[ExitStack]:
    """What is left only once the answer has been sent."""
    with ExitStack() as stack:
        yield stack


TheService = Annotated[Service, Depends(_service)]
Visitor = Annotated[str | None, Depends(_visitor)]
Held = Annotated[ExitStack, Depends(_held)]


async def _form(request: Request, service: TheService) -> AsyncIterator[FormData]:
    for name in request.query_params:
        raise HttpError(f"{name!r} is in the address, where nothing is read; send it as a field of the form")
    with service.store.room_for(int(request.headers.get("content-length", guard.LARGEST_BODY))):
        async with request.form(max_files=MOST_PARTS, max_fields=MOST_PARTS) as sent:
            yield sent


async def _job(id: str, service: TheService, visitor: Visitor, held: Held) -> JobRecord:
    entry, record = service.store.find(id, visitor, JobRecord, "job")
    held.enter_context(service.store.using(entry))
    return record


Form = Annotated[FormData, Depends(_form)]
TheJob = Annotated[JobRecord, Depends(_job)]


@router.post("/stylize", response_class=Response, responses=_NOTED_RESULT, openapi_extra=_taking(form.schema()))
async def stylize(request: Request, sent: Form, service: TheService, visitor: Visitor, held: Held) -> Response:
    """Paint, and answer with the result. The header `Reshuffle-Notices` is a JSON list. Hanging up cancels."""
    return await awaited(await service.stylize(sent, visitor, request.is_disconnected), request, service, held)


@router.post("/select", response_class=Response, responses=_NOTED_RESULT, openapi_extra=_taking(selecting.SCHEMA))
async def select(request: Request, sent: Form, service: TheService, visitor: Visitor, held: Held) -> Response:
    """Answer with a PNG of the photo's size that is white on what is selected. A second call on a photo is quick."""
    return await awaited(await service.select(sent, visitor, request.is_disconnected), request, service, held)


async def awaited(record: JobRecord, request: Request, service: Service, held: ExitStack) -> Response:
    """Answer with the job's result."""
    held.enter_context(service.store.using(record.entry))
    held.callback(service.cancel, record)
    await record.wait(math.inf, request.is_disconnected)
    return _file(record.work.result(), record.name, {"Reshuffle-Notices": json.dumps(list(record.work.notices))})


@router.post(
    "/uploads",
    status_code=201,
    openapi_extra=_taking({"type": "object", "properties": {"file": form.FILE}, "required": ["file"]}),
)
async def upload(request: Request, sent: Form, service: TheService, visitor: Visitor) -> Uploaded:
    """Send a file once. Its id then stands for it in any form."""
    if not isinstance(file := sent.get("file"), UploadFile) or is_unfilled(file):
        raise HttpError("there is no file; send one in the field named file")
    entry = await service.upload(file, visitor, shown=True, has_left=request.is_disconnected)
    each: Upload = entry.content
    return Uploaded(entry.id, each.name, each.kind, *each.size, each.frames, each.format, each.sha256)


@router.get("/uploads/{id}/preview", response_class=Response, responses=_RESULT)
async def preview(id: str, service: TheService, visitor: Visitor, held: Held) -> Response:
    """The picture as it was read, or a first frame, up to 1024 px long."""
    entry, upload = service.store.find(id, visitor, Upload, "upload")
    held.enter_context(service.store.using(entry))
    assert upload.preview  # one without is never known by its id
    return _file(upload.preview)


@router.delete("/uploads/{id}", status_code=204)
async def delete_upload(id: str, service: TheService, visitor: Visitor) -> None:
    """Delete it, as soon as no job needs it."""
    service.store.drop(service.store.find(id, visitor, Upload, "upload")[0])


@router.post("/jobs", status_code=202, openapi_extra=_taking(form.schema()))
async def start_job(request: Request, sent: Form, service: TheService, visitor: Visitor) -> Job:
    """Take the same form as `/api/stylize`, and answer at once."""
    return described(await service.stylize(sent, visitor, request.is_disconnected))


@router.get("/jobs/{id}")
async def job(
    request: Request,
    record: TheJob,
    wait: Annotated[float, Query(ge=0, le=LONGEST_WAIT)] = 0,
    patience: Annotated[float, Query(ge=0, le=form.OWN["patience"]["maximum"])] = 0,
) -> Job:
    """Its state, its progress from 0 to 1, and its notices: when it ends, or after `wait` seconds.

    A `patience` above 0 replaces the job's own.
    """
    record.patience = patience or record.patience
    await record.wait(wait, request.is_disconnected)
    return described(record)


@router.get("/jobs/{id}/result", response_class=Response, responses=_RESULT)
async def result(record: TheJob) -> Response:
    """What a job that is done has made; or the line of one that failed."""
    return _file(record.work.result(), record.name)


@router.delete("/jobs/{id}", status_code=204)
async def delete_job(record: TheJob, service: TheService) -> None:
    """Cancel it, and delete its result."""
    service.cancel(record)


def described(record: JobRecord) -> Job:
    work, error, code = record.work, None, None
    if (state := work.state) == "failed":
        try:
            work.result()
        except HttpError as failure:
            error, code = str(failure), failure.code
    done, notices = 1 if state == "done" else work.progress, dict(work.notices)
    return Job(record.entry.id, state, done, list(notices), error, record.name, list(notices.values()), code)


def _file(path: Path, name: str | None = None, headers: dict[str, str] | None = None) -> Response:
    return FileResponse(path, headers=headers, media_type=TYPES[path.suffix[1:]], filename=name)
