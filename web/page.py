"""The page's own files. Unlike the API's, their addresses may change."""

import math
from importlib.resources import files
from pathlib import Path
from typing import Any

from fastapi import APIRouter, Response

from reshuffle import PAINTINGS
from reshuffle.web import form, limits
from reshuffle.web.refusal import Refusal

STATIC = Path(str(files("reshuffle.web").joinpath("static")))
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
    return await file("index.html")


@router.get("/page/setup.json")
async def setup() -> dict[str, Any]:
    """What the page would otherwise have to repeat."""
    return {
        "paintings": [{"key": name, "title": each.title, "artist": each.artist} for name, each in PAINTINGS.items()],
        "options": {
            name: {"methods": each.methods, "photo": each.photo, "default": each.default}
            for name, each in form.TAKEN.items()
        },
        "limits": {
            "megabytes": limits.UPLOAD_MEGABYTES,
            "minutes": limits.KEEP_MINUTES,
            "seconds": limits.VIDEO_SECONDS,
            "texture": limits.TEXTURE_SIDE,
            "frame": math.isqrt(limits.FRAME_MEGAPIXELS * 10**6),
        },
    }


@router.get("/page/{name}")
async def file(name: str) -> Response:
    if name not in FILES:
        raise Refusal("there is no such page", 404)
    return Response(FILES[name].read_bytes(), media_type=TYPES[FILES[name].suffix])
