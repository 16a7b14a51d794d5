"""What every request passes first: the server's name, the password, the site that sent it, and its size."""

import base64
import ipaddress
import secrets
from contextlib import suppress
from dataclasses import dataclass
from urllib.parse import urlsplit

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from reshuffle.web import limits
from reshuffle.web.errors import HttpError

COOKIE = "reshuffle-visitor"
LARGEST_BODY = (limits.UPLOAD_MEGABYTES + 1) * 2**20  # bytes
TOO_LARGE = f"the server takes up to {limits.UPLOAD_MEGABYTES} MB in a request; send smaller files, or one at a time"
HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' blob:; media-src blob:; connect-src 'self' blob:; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",  # with none at all, a browser would hide our own page's Origin too
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


def host_in(authority: str) -> str | None:
    """The name alone, of `name:port` or of a whole address."""
    with suppress(ValueError):
        return urlsplit(authority if "://" in authority else f"//{authority}").hostname
    return None


@dataclass(frozen=True)
class Guard:
    app: ASGIApp
    names: frozenset[str] | None  # that it answers to, beside numbers, so that no site can pose as it; or any
    public: frozenset[str]  # those of them that a proxy may hide
    password: str | None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        request, received = Request(scope), 0

        async def counted() -> Message:
            """A body that is sent in chunks states no length."""
            nonlocal received
            message = await receive()
            if (received := received + len(message.get("body", b""))) > LARGEST_BODY:
                raise HttpError(TOO_LARGE, 413)
            return message

        async def marked(message: Message) -> None:
            if message["type"] == "http.response.start":
                (headers := MutableHeaders(scope=message)).update(HEADERS)
                if scope["path"] == "/" and message["status"] == 200 and COOKIE not in request.cookies:
                    headers["Set-Cookie"] = f"{COOKIE}={secrets.token_hex(16)}; HttpOnly; SameSite=Lax; Path=/"
            await send(message)

        return await (self._refusal(request) or self.app)(scope, counted, marked)

    def _refusal(self, request: Request) -> Response | None:
        if not self._answers_to(host_in(request.headers.get("host", ""))):
            return PlainTextResponse("the server does not know this name; start it with that as its public host", 400)
        if self._is_foreign(request):
            return PlainTextResponse("another site's page cannot call this server; open the server's own", 403)
        if self.password and not secrets.compare_digest(_password_in(request), self.password.encode()):
            challenge = {"WWW-Authenticate": 'Basic realm="reshuffle", charset="UTF-8"'}
            return PlainTextResponse("give the password, with any name", 401, challenge)
        if int(request.headers.get("content-length", 0)) > LARGEST_BODY:
            return PlainTextResponse(TOO_LARGE, 413)
        return None

    def _answers_to(self, name: str | None) -> bool:
        with suppress(ValueError):
            return bool(ipaddress.ip_address(name or ""))
        return self.names is None or name in self.names

    def _is_foreign(self, request: Request) -> bool:
        """A browser says where a request comes from; over plain HTTP, only by its Origin. Any site may link to us."""
        if request.method == "GET" and request.scope["path"] == "/":
            return False
        if site := request.headers.get("sec-fetch-site"):
            return site not in ("same-origin", "none")
        if (origin := request.headers.get("origin")) is None:
            return False
        return origin.partition("://")[2] != request.headers.get("host") and host_in(origin) not in self.public


def _password_in(request: Request) -> bytes:
    with suppress(ValueError):
        return base64.b64decode(request.headers.get("authorization", "").removeprefix("Basic ")).partition(b":")[2]
    return b""
