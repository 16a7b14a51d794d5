"""What stands before Gradio, which by itself would fetch URLs and serve any visitor's files to whoever names them."""

import base64
import hashlib
import json
import re
import secrets
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from starlette.middleware.base import RequestResponseEndpoint
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response

from reshuffle.web import limits

COOKIE = "reshuffle-visitor"
LOOPBACK_NAMES = ("127.0.0.1", "localhost", "::1")
PUBLIC = re.compile(r"/(|config|theme\.css|favicon\.ico|manifest\.json|(assets|static|svelte)/.*)")
CALLS = re.compile(r"/gradio_api/(queue/(join|data)|upload(_progress)?|heartbeat/\w+|app_id|info)")
FILES = "/gradio_api/file="
LARGEST_CALL = 2**20  # bytes
HEADERS = {
    "Content-Security-Policy": "default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:; frame-ancestors 'none'",
    "Referrer-Policy": "no-referrer",
}


def folder_of(store: Path, cookies: Mapping[str, str]) -> Path:
    """The one folder from which this browser is served. Its name does not give the cookie away."""
    return store / "visitors" / hashlib.sha256(cookies.get(COOKIE, "").encode()).hexdigest()[:32]


@dataclass(frozen=True)
class Guard:
    store: Path
    names: tuple[str, ...]  # that the server answers to, so that no other site can pose as it; or none, for any
    password: str | None

    async def __call__(self, request: Request, proceed: RequestResponseEndpoint) -> Response:
        response = await self._refusal(request) or await proceed(request)
        response.headers.update(HEADERS)
        if COOKIE not in request.cookies and request.url.path == "/" and response.status_code == 200:
            response.set_cookie(COOKIE, secrets.token_hex(16), httponly=True, samesite="lax")
        return response

    async def _refusal(self, request: Request) -> Response | None:
        path = request.scope["path"]
        if self.names and request.url.hostname not in self.names:
            return PlainTextResponse(f"this page answers to {self.names[0]} alone; see --host", 400)
        if self.password and not secrets.compare_digest(_password_in(request), self.password.encode()):
            return PlainTextResponse(
                "give the password, with any name", 401, {"WWW-Authenticate": 'Basic realm="reshuffle"'}
            )
        if PUBLIC.fullmatch(path):
            return None
        if COOKIE not in request.cookies:
            return PlainTextResponse("allow this page's cookie, and reload it", 403)
        if path.startswith(FILES):
            own = folder_of(self.store, request.cookies) in Path(path.removeprefix(FILES)).parents
            return None if own and ".." not in path else PlainTextResponse("no such file", 404)
        if not CALLS.fullmatch(path):
            return PlainTextResponse("no such page", 404)
        return await self._refusal_of_body(request) if request.method == "POST" else None

    async def _refusal_of_body(self, request: Request) -> Response | None:
        length, is_call = request.headers.get("content-length", ""), request.scope["path"].endswith("/join")
        most = LARGEST_CALL if is_call else limits.UPLOAD_MEGABYTES * 2**20 + LARGEST_CALL
        if not length.isdecimal() or int(length) > most:
            return PlainTextResponse(f"the page takes files of up to {limits.UPLOAD_MEGABYTES} MB", 413)
        if not is_call:
            full = _bytes_in(self.store) + int(length) > limits.STORE_MEGABYTES * 2**20
            return PlainTextResponse("the server has no room for uploads now; try later", 507) if full else None
        with suppress(ValueError, LookupError, TypeError, RecursionError):
            if not _names_a_file(json.loads(await request.body())["data"]):
                return None
        return PlainTextResponse("only uploaded files can be used", 400)


def _password_in(request: Request) -> bytes:
    with suppress(ValueError):
        return base64.b64decode(request.headers.get("authorization", "").removeprefix("Basic ")).partition(b":")[2]
    return b""


def _names_a_file(data: object) -> bool:
    """In the way that Gradio looks for, and would open or fetch. Our page never does."""
    if isinstance(data, dict):
        return "path" in data or _names_a_file(list(data.values()))
    return isinstance(data, list) and any(map(_names_a_file, data))


def _bytes_in(folder: Path) -> int:
    total = 0
    for path in folder.rglob("*"):
        with suppress(OSError):  # deleted meanwhile
            total += path.stat().st_size
    return total
