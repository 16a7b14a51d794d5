"""Fetching the pretrained models. The hubs here are our own, on loopback."""

import hashlib
import logging
import os
import socket
import socketserver
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import huggingface_hub.constants
import huggingface_hub.utils._http
import pytest

from reshuffle import SELECTIONS, CheckpointError, ImageError, Stylizer, cli
from reshuffle.data import extras
from reshuffle.models.vision import hub
from support import EXAMPLES, codes, run_online

CONTENTS = {"config.json": b"{}", "model.safetensors": bytes(range(256)) * 64}
DIGESTS = tuple(hashlib.sha256(each).hexdigest() for each in CONTENTS.values())
TINY = hub.Pretrained("maker/tiny", "ab" * 20, 7, DIGESTS)


def point_at(monkeypatch, port, cache):
    constants, address = huggingface_hub.constants, f"http://127.0.0.1:{port}"
    monkeypatch.setattr(constants, "HF_HUB_OFFLINE", False)
    monkeypatch.setattr(constants, "HF_HUB_CACHE", str(cache))
    monkeypatch.setattr(constants, "ENDPOINT", address)
    monkeypatch.setattr(constants, "HUGGINGFACE_CO_URL_TEMPLATE", address + "/{repo_id}/resolve/{revision}/{filename}")
    monkeypatch.setattr(huggingface_hub.utils._http, "time", SimpleNamespace(sleep=lambda seconds: None))
    monkeypatch.delenv("HF_HUB_OFFLINE")
    monkeypatch.setattr(hub, "MODELS", [TINY])


@pytest.fixture
def small_hub(monkeypatch, tmp_path):
    state = SimpleNamespace(status=200, asked=[], tokens=[])

    class Handler(BaseHTTPRequestHandler):
        def do_HEAD(self):
            body = CONTENTS.get(self.path.rpartition("/")[2], b"")
            state.asked.append(self.path)
            state.tokens += self.headers.get_all("Authorization", [])
            self.send_response(state.status if body else 404)
            self.send_header("X-Repo-Commit", TINY.revision)
            self.send_header("ETag", f'"{hashlib.sha256(body).hexdigest()}"')
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            return body

        def do_GET(self):
            self.wfile.write(self.do_HEAD())

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        point_at(monkeypatch, server.server_port, tmp_path / "cache")
        yield state
        server.shutdown()


@pytest.mark.parametrize("own", [False, True])
def test_a_pinned_model_is_fetched_once_with_its_size_and_then_needs_no_network(small_hub, tmp_path, caplog, own):
    folder = tmp_path / "own" if own else None
    place = hub.obtained(TINY, folder)
    assert {name: (place / name).read_bytes() for name in CONTENTS} == CONTENTS
    assert (tmp_path / ("own" if own else "cache")) in place.parents
    assert codes(caplog) == ["fetching"] and "7 MB" in caplog.text
    assert all(TINY.revision in path for path in small_hub.asked if "maker/tiny" in path)
    small_hub.asked.clear()
    assert hub.obtained(TINY, folder) == place and not small_hub.asked


@pytest.mark.parametrize("own", [False, True])
@pytest.mark.parametrize("name", CONTENTS)
def test_a_damaged_file_is_refused_and_fetch_mends_it(small_hub, tmp_path, name, own):
    folder = tmp_path / "own" if own else None
    (hub.obtained(TINY, folder) / name).write_bytes(b"cut")
    with pytest.raises(CheckpointError, match=f"{name} is damaged.*reshuffle fetch") as caught:
        hub.obtained(TINY, folder)
    assert caught.value.code == "bad-model"
    assert cli.run(["fetch", *["--models", str(folder)] * own]) == 0
    assert (hub.obtained(TINY, folder) / name).read_bytes() == CONTENTS[name]


def test_a_download_holds_up_no_other_thread_and_the_last_to_end_restores_the_loggers(small_hub, caplog):
    caplog.set_level(logging.INFO, "huggingface_hub")
    logger, loading = logging.getLogger("huggingface_hub"), ExitStack()
    with ThreadPoolExecutor(1) as other:
        try:
            hub.obtained(TINY, None, count=lambda _: other.submit(loading.enter_context, hub.quiet()).result(60))
            assert logger.level == logging.CRITICAL
        finally:
            other.submit(loading.close).result()
    assert logger.level == logging.INFO


def test_the_users_token_is_not_sent(small_hub, monkeypatch):
    monkeypatch.setenv("HF_TOKEN", "hf_made_up")
    hub.obtained(TINY, None)
    assert small_hub.asked and not small_hub.tokens


def test_a_socks_proxy_is_used_and_is_named_when_it_fails(monkeypatch, tmp_path):
    greetings = []

    class Proxy(socketserver.BaseRequestHandler):
        def handle(self):
            greetings.append(self.request.recv(1))

    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    with socketserver.TCPServer(("127.0.0.1", 0), Proxy) as proxy:
        threading.Thread(target=proxy.serve_forever, args=[0.01]).start()
        address = "{}:{}".format(*proxy.server_address)
        done = run_online(
            "fetch", ALL_PROXY=f"socks5://{address}", HF_ENDPOINT=f"http://{address}", HF_HOME=str(tmp_path)
        )
        proxy.shutdown()
    assert set(greetings) == {b"\x05"} and "proxy" in done.stderr


def test_a_refusal_gets_one_line_with_the_remedy(small_hub, capsys, caplog):
    small_hub.status = 403
    assert cli.run(["fetch"]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "HTTP 403" in line and "--models" in line and not codes(caplog)


def test_no_network_gets_one_line_with_the_remedy(monkeypatch, tmp_path, capsys):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        point_at(monkeypatch, deaf.getsockname()[1], tmp_path)
        assert cli.run(["fetch"]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "cannot be reached" in line and "--models" in line


def test_a_folder_that_lacks_the_models_is_no_reason_to_use_the_cache(photo, tmp_path):
    with pytest.raises(CheckpointError, match="HF_HUB_OFFLINE") as caught:
        Stylizer(models=tmp_path).select(photo, "person")
    assert caught.value.code == "no-model"


@pytest.mark.parametrize("words", [["select", "--kind", "dog"], ["stylize", "-s", "lion", "--semantic", "1"]])
def test_without_the_extra_the_command_says_how_to_get_it(monkeypatch, tmp_path, capsys, words):
    monkeypatch.setattr(extras, "find_spec", lambda name: None)
    assert cli.run([*words, str(EXAMPLES), "-o", str(tmp_path / "out")]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "pip install" in line and "transformers" in line and "torch==" in line
    with pytest.raises(ImageError):
        hub.obtained(TINY, None)


def test_every_kind_is_one_of_the_detectors(seeing):
    labels = (hub.obtained(hub.DETR, None) / "config.json").read_text()
    assert len(SELECTIONS) == 83 and all(f'"{kind}"' in labels for kind in list(SELECTIONS)[3:])
