"""The application: the routes and the page, with every error as one line of text."""

import asyncio
import logging
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import PlainTextResponse
from python_multipart.exceptions import FormParserError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import Route

from reshuffle.web import page, routes
from reshuffle.web.errors import HttpError
from reshuffle.web.service import Service
from reshuffle.web.store import Store

if TYPE_CHECKING:
    from reshuffle import Stylizer

EXPLAINED = HttpError, HTTPException, RequestValidationError, FormParserError, ClientDisconnect
PASSWORD = {"type": "http", "scheme": "basic", "description": "If the server has one: its password, with any name"}
LINES = {
    400: "the form cannot be read; send it as multipart/form-data, with a few dozen fields at most",
    404: "there is no such page; /openapi.json lists the routes",
    405: "that address does not take this method; /openapi.json lists the routes",
}


def application(folder: Path, stylizer: Callable[[], "Stylizer"]) -> FastAPI:
    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[dict[str, Service]]:
        service = Service(Store(folder), stylizer)
        sweeping = asyncio.create_task(service.keep_sweeping())
        try:
            yield {"service": service}
        finally:
            sweeping.cancel()
            service.queues.close()
            service.store.close()

    app = FastAPI(
        title="reshuffle",
        summary="Repaint a photo with any painting's own strokes",
        version=version("reshuffle"),
        lifespan=lifespan,
        docs_url=None,  # these two pages would fetch their scripts from another host
        redoc_url=None,
        redirect_slashes=False,
        exception_handlers={**dict.fromkeys(EXPLAINED, _line), Exception: _fault},
    )
    app.include_router(routes.router)
    app.include_router(page.router)
    described = app.openapi()  # FastAPI keeps this, and serves it. The guard asks for the password, and no route does.
    described["components"]["securitySchemes"] = {"password": PASSWORD}
    described["security"] = [{}, {"password": []}]
    return app


async def _line(request: Request, error: Exception) -> Response:
    if isinstance(error, HttpError):
        return PlainTextResponse(str(error), error.status, {"Reshuffle-Code": error.code} if error.code else None)
    if isinstance(error, HTTPException):
        headers = {"Allow": _methods_at(request.scope["path"])} if error.status_code == 405 else None
        return PlainTextResponse(LINES.get(error.status_code, error.detail), error.status_code, headers)
    if isinstance(error, RequestValidationError):
        first = error.errors()[0]
        return PlainTextResponse(f"{first['loc'][-1]}: {first['msg'].lower()}", 422)
    if isinstance(error, FormParserError):  # early releases of Starlette 1 let it through
        return PlainTextResponse(LINES[400], 400)
    return PlainTextResponse("the request was cut short; send it again", 400)


async def _fault(request: Request, error: Exception) -> Response:
    logging.getLogger(__name__).error("a request failed", exc_info=error)
    return PlainTextResponse("that failed by a fault of the server's own; its terminal says more", 500)


def _methods_at(path: str) -> str:
    """Starlette would name only those of the first route that fits."""
    fitting = [each for each in routes.router.routes if isinstance(each, Route) and each.path_regex.match(path)]
    return ", ".join(sorted(method for each in fitting for method in each.methods or ())) or "GET"
