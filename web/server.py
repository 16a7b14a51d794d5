"""Serving the page, and deleting what visitors leave."""

import ipaddress
import logging
import os
import socket
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import uvicorn
from fastapi import FastAPI

from reshuffle import OptionError, Stylizer
from reshuffle.web import limits
from reshuffle.web.guard import LOOPBACK_NAMES, Guard

SWEEP_SECONDS = 60

log = logging.getLogger("reshuffle")


def serve(stylizer: Stylizer, host: str, port: int, password: str | None, announce: Callable[[str], None]) -> None:
    """Run until interrupted. `announce` is given the address."""
    with (
        _listener(host, port) as listener,
        tempfile.TemporaryDirectory(prefix="reshuffle-", ignore_cleanup_errors=True) as folder,
    ):
        store, (address, port, *_) = Path(folder).resolve(), listener.getsockname()
        private = ipaddress.ip_address(address).is_loopback
        if not private:
            remedy = "the password and pictures travel unencrypted" if password else "set --password to keep them out"
            log.warning("others on the network can reach this page; %s", remedy)
        app = _app(stylizer, Guard(store, (host, *LOOPBACK_NAMES) if private else (), password))
        threading.Thread(target=_keep_sweeping, args=[store], daemon=True).start()
        address = "localhost" if ipaddress.ip_address(address).is_unspecified else address
        announce(f"http://{f'[{address}]' if ':' in address else address}:{port}")
        log.setLevel(logging.ERROR)  # notices would put visitors' file names on the terminal
        config = uvicorn.Config(app, log_level="critical", timeout_graceful_shutdown=1, server_header=False)
        uvicorn.Server(config).run([listener])


def sweep(store: Path) -> None:
    """Delete the files that have not been used for long, and then the folders that have long been empty."""
    for path in sorted(store.rglob("*"), reverse=True):
        with suppress(OSError):
            if time.time() - path.stat().st_mtime > 60 * limits.KEEP_MINUTES:
                path.rmdir() if path.is_dir() else path.unlink()


def _keep_sweeping(store: Path) -> None:
    while True:
        time.sleep(SWEEP_SECONDS)
        sweep(store)


def _listener(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, OverflowError) as error:
        cause = str(getattr(error, "strerror", error)).partition(" (")[0]
        raise OptionError(f"cannot listen on {host}:{port} ({cause}); choose another --port or --host") from None


def _app(stylizer: Stylizer, guard: Guard) -> FastAPI:
    # Gradio reads these as it is imported.
    os.environ.update(GRADIO_TEMP_DIR=str(guard.store), GRADIO_ANALYTICS_ENABLED="False", HF_HUB_DISABLE_TELEMETRY="1")
    import gradio as gr

    from reshuffle.web.actions import Actions
    from reshuffle.web.page import Page, looks
    from reshuffle.web.painter import Painter
    from reshuffle.web.wiring import connect

    with gr.Blocks(title="reshuffle", analytics_enabled=False) as blocks:
        connect(blocks, Actions(Page(), Painter(stylizer), guard.store))
    blocks.queue(max_size=limits.QUEUE, api_open=False)
    app = FastAPI(openapi_url=None)
    app.middleware("http")(guard)
    off = dict.fromkeys(["ssr_mode", "pwa", "mcp_server", "enable_monitoring", "run_history", "show_error"], False)
    size = limits.UPLOAD_MEGABYTES * 2**20
    return gr.mount_gradio_app(app, blocks, "", footer_links=[], max_file_size=size, **off, **looks())
