"""The example page in Chromium, with its fake camera, served as plain files."""

import shutil
import threading
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

ROOT = Path(__file__).parents[1]
RUNTIME = ROOT / "node_modules" / "onnxruntime-web"
PATIENCE = 120_000  # ms


class Files(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@contextmanager
def example_page(model, folder):
    site = shutil.copytree(
        ROOT / "examples" / "browser", folder / "site", ignore=shutil.ignore_patterns("node_modules")
    )
    shutil.copy(model, site / "model.onnx")
    (site / "node_modules").symlink_to(RUNTIME.parent)
    flags = ["--use-fake-device-for-media-stream", "--use-fake-ui-for-media-stream", "--disable-background-networking"]
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Files, directory=site)) as server, sync_playwright() as driver:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        page = driver.chromium.launch(executable_path=shutil.which("chromium"), args=flags).new_page()
        page.goto(f"http://127.0.0.1:{server.server_port}/")
        expect(page.get_by_role("status")).to_contain_text("Ready", timeout=PATIENCE)
        yield page
        server.shutdown()
