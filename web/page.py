"""The page's own files. Unlike the API's, their addresses may change."""

import json
import math
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.responses import HTMLResponse

from reshuffle import PAINTINGS, describe
from reshuffle.web import form, limits
from reshuffle.web.errors import HttpError, as_http_errors
from reshuffle.web.routes import Held, Job, TheService, Visitor, awaited, described
from reshuffle.web.uploads import Upload

STATIC = Path(str(files("reshuffle.web").joinpath("static")))
SETUP = '"the server puts its setup here"'  # in index.html
FILES = {
    **{path.name: path for path in STATIC.iterdir()},
    **{f"{name}.jpg": each.path for name, each in PAINTINGS.items()},
    "coffee.jpg": PAINTINGS["starry-night"].path.with_name("coffee.jpg"),
}
TYPES = {  # not the system's table, which on Windows may call a script plain text
    **{".html": "text/html", ".css": "text/css", ".js": "text/javascript"},
    **{".svg": "image/svg+xml", ".jpg": "image/jpeg"},
}

router = APIRouter(include_in_schema=False)


@router.get("/")
async def index() -> Response:
    page = FILES["index.html"].read_text(encoding="utf-8")
    return HTMLResponse(page.replace(SETUP, json.dumps(_setup()).replace("<", "\\u003c")))


@router.get("/page/unfetched/{purpose}")
def unfetched(purpose: str, service: TheService) -> dict[str, int]:
    """The models about which the page must ask first."""
    with as_http_errors({}):
        return service.worker.stylizer().unfetched(purpose)


@router.post("/page/fetch/{purpose}")
async def fetch(purpose: str, service: TheService, visitor: Visitor) -> Job:
    return described(service.fetch(purpose, visitor))


@router.get("/page/crop/{id}")
def crop(id: str, width: float, height: float, service: TheService, visitor: Visitor, held: Held) -> float:
    """Where a crop of this shape keeps an upload's figures whole."""
    entry, upload = service.store.find(id, visitor, Upload, "upload")
    held.enter_context(service.store.using(entry))
    with as_http_errors({upload.still: upload.name}):
        return service.worker.crop_position(upload, (width, height))


@router.get("/page/masks/{id}")
async def mask(id: str, request: Request, service: TheService, visitor: Visitor, held: Held) -> Response:
    """An upload in white on black, so that it can be drawn on."""
    return await awaited(service.read_mask(id, visitor), request, service, held)


@router.get("/page/{name}")
async def file(name: str) -> Response:
    if name not in FILES:
        raise HttpError("there is no such page", 404)
    return Response(FILES[name].read_bytes(), media_type=TYPES[FILES[name].suffix])


def _setup() -> dict[str, Any]:
    """What the page would otherwise have to repeat."""
    return {
        "paintings": list(map(_described, PAINTINGS)),
        "options": {
            name: {"methods": each.methods, "photo": each.photo, "default": each.default}
            for name, each in form.TAKEN.items()
        },
        "limits": {
            "megabytes": limits.UPLOAD_MEGABYTES,
            "minutes": limits.KEEP_MINUTES,
            "seconds": limits.VIDEO_SECONDS,
            "megapixels": limits.PICTURE_MEGAPIXELS,
            "texture": limits.TEXTURE_SIDE,
            "frame": math.isqrt(limits.FRAME_MEGAPIXELS * 10**6),
        },
    }


@cache
def _described(name: str) -> dict[str, Any]:
    painting = PAINTINGS[name]
    width, height = describe(painting.path).size
    return {"key": name, "title": painting.title, "artist": painting.artist, "width": width, "height": height}
