import shutil
import socket
import threading
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import httpx
import pytest
import uvicorn
from playwright.sync_api import expect, sync_playwright
from visiting import DESK, command, give

from forms import PAINTING, PHOTO
from reshuffle.web import page as files
from reshuffle.web.app import application
from reshuffle.web.guard import Guard
from support import encoded, example

PATIENCE = 60  # s; only a test that fails waits so long


class Gated:
    """The stylizer, whose pictures stay half done, reporting their progress, while the gate is shut."""

    def __init__(self, stylizer):
        self.stylizer, self.gate = stylizer, threading.Event()
        self.entered, self.stopped = threading.Semaphore(0), threading.Semaphore(0)
        self.gate.set()

    def __getattr__(self, name):
        return getattr(self.stylizer, name)

    def __copy__(self):
        return self  # so that the pretrained models are loaded once

    def __call__(self, *pictures, progress, **options):
        if not self.gate.is_set():
            self.entered.release()
        try:
            while not self.gate.wait(0.01):
                progress(0.5)
        except BaseException:
            self.stopped.release()
            raise
        return self.stylizer(*pictures, progress=progress, **options)


@pytest.fixture
def serving(stylizer, tmp_path_factory):
    """Starts a server in a thread. Gives its `url`, its `folder`, a `client`, and the `gate` before its stylizer.

    `entered()` waits until a picture has come to the shut gate, and `stopped()` until one was cancelled there.
    """
    running = []

    def start(public=(), password=None):
        folder, gated = tmp_path_factory.mktemp("store"), Gated(stylizer)
        app = Guard(application(folder, lambda: gated), frozenset({"localhost", *public}), frozenset(public), password)
        server = uvicorn.Server(uvicorn.Config(app, ws="none", log_config=None, timeout_graceful_shutdown=1))
        listener = socket.create_server(("127.0.0.1", 0))
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        (thread := threading.Thread(target=server.run, args=[[listener]])).start()
        url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        client = httpx.Client(base_url=url, trust_env=False, timeout=PATIENCE, verify=False)
        running.append((client, server, thread))
        entered, stopped = (partial(each.acquire, timeout=PATIENCE) for each in (gated.entered, gated.stopped))
        return SimpleNamespace(url=url, folder=folder, client=client, gate=gated.gate, entered=entered, stopped=stopped)

    yield start
    for client, server, thread in running:
        client.close()
        server.should_exit = True
        thread.join()


@pytest.fixture
def server(serving):
    return serving()


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        pytest.skip("the page's tests need Chromium; install it, as .ci/run does")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def page(browser, server, tmp_path, monkeypatch):
    """With a small photo and painting in use. Whatever a test does, it calls no other host and has no error."""
    monkeypatch.chdir(tmp_path)
    Path("example.jpg").write_bytes(encoded(example("coffee", (512, 16))))  # quick to paint, even enlarged
    monkeypatch.setitem(files.FILES, "coffee.jpg", tmp_path / "example.jpg")
    context = browser.new_context(viewport=DESK, reduced_motion="reduce")
    context.set_default_timeout(1000 * PATIENCE)
    page, errors = context.new_page(), []
    page.asked = []
    context.on("request", lambda request: page.asked.append((request.method, request.url)))
    page.on("pageerror", lambda error: errors.append(error))
    server.gate.clear()
    page.goto(server.url)
    expect(page.get_by_role("button", name="Download")).to_be_enabled()
    give(page, "Add a painting", *PAINTING)
    expect(page.get_by_role("radio", name="oil.png")).to_be_checked()
    give(page, "Choose a photo", *PHOTO)
    expect(page.locator("#format")).to_have_value("png")
    server.gate.set()
    command(page, "photo.png -s oil.png")
    yield page
    context.close()
    assert not errors and [url for _, url in page.asked if not url.startswith((server.url, "blob:"))] == []
