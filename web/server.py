"""Listening, at once, while the networks load."""

import ipaddress
import logging
import signal
import socket
import sys
import threading
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import TYPE_CHECKING, NamedTuple

import uvicorn

from reshuffle import OptionError
from reshuffle.web.app import application
from reshuffle.web.guard import Guard, host_in
from reshuffle.web.store import private_folder

if TYPE_CHECKING:
    from reshuffle import Stylizer

log = logging.getLogger("reshuffle")


class Place(NamedTuple):
    host: str
    port: int
    public_hosts: Sequence[str]


def serve(load: Callable[[], "Stylizer"], place: Place, password: str | None, announce: Callable[[str], None]) -> None:
    """Run until interrupted, or until `load` fails. `announce` is given the address."""
    public, stylizer = frozenset(map(_name, place.public_hosts)), Future["Stylizer"]()
    _take_hang_ups()
    logging.getLogger("python_multipart").setLevel(logging.CRITICAL)  # a bad form is its sender's to hear of
    if not sys.warnoptions:  # their filters are global, so one thread undoes those by which another hides its own
        warnings.showwarning = lambda *_, **__: None
    with _listener(place.host, place.port) as listener, private_folder() as folder:
        host, port, *_ = listener.getsockname()
        address = ipaddress.ip_address(host)
        if not address.is_loopback:
            remedy = "the password and pictures travel unencrypted" if password else "set --password to keep them out"
            log.warning("others on the network can reach this page; %s", remedy, extra={"code": "exposed"})
        names = public | {place.host.lower(), "localhost"} if address.is_loopback or public else None
        app = Guard(application(folder, stylizer.result), names, public, password)
        server = uvicorn.Server(
            uvicorn.Config(app, ws="none", log_level="critical", timeout_graceful_shutdown=1, server_header=False)
        )

        def load_networks() -> None:
            try:
                stylizer.set_result(load())
            except Exception as error:
                stylizer.set_exception(error)
                server.should_exit = True

        announce(f"http://{'localhost' if address.is_unspecified else f'[{host}]' if ':' in host else host}:{port}")
        threading.Thread(target=load_networks, daemon=True).start()
        server.run([listener])
    if stylizer.done():
        stylizer.result()


def _name(given: str) -> str:
    if (name := host_in(given)) and name.isascii() and "*" not in name:
        return name
    raise OptionError(f"--public-host is {given!r}; give one name in ASCII, such as paint.example.org")


def _take_hang_ups() -> None:
    """Closing the terminal stops it as politely as SIGTERM does, unless `nohup` asked that it should not."""
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:
        signal.signal(signal.SIGHUP, lambda *_: signal.raise_signal(signal.SIGTERM))


def _listener(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, OverflowError) as error:
        cause = str(getattr(error, "strerror", error)).partition(" (")[0]
        raise OptionError(f"cannot listen on {host}:{port} ({cause}); choose another --port or --host") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or each small answer waits 40 ms
    return listener
