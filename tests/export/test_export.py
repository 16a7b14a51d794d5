"""One graph, with two passes and an enlarging, is exported once and then tried in every way."""

import base64
import io
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor, wait

import numpy as np
import onnx
import onnxruntime
import pytest
import torch
from PIL import Image

from browser_example import PATIENCE, RUNTIME, example_page
from reshuffle import CheckpointError, DeviceError, ImageError, OptionError, Stylizer, cli
from reshuffle.export.graph import Exported
from reshuffle.masks import masks_of_size
from reshuffle.models.checkpoint import SHIPPED
from reshuffle.models.kernels import Trace, tracing
from support import HALVES, ROOT, distance, encoded, example, opened, structure, tensor

SIZE, OPTIONS = (256, 192), {"working_size": 128, "seed": 3}
needs_runtime = pytest.mark.skipif(not RUNTIME.exists(), reason="`make lint` fetches onnxruntime-web")


def as_picture(planes):
    return Image.fromarray((255 * np.asarray(planes)[0].transpose(1, 2, 0)).round().astype(np.uint8))


@pytest.fixture(scope="module")
def exact():
    return Stylizer(device="cpu", precision="float32")


def check_like_the_library(painted, exact, photo, style, **options):
    """Matching is chaotic, so it is held to what another seed changes."""
    ours, other = (exact(photo, style, **options | {"seed": seed}) for seed in (3, 4))
    assert distance(painted, ours) < 1.25 * distance(other, ours)
    assert distance(painted.reduce(16), ours.reduce(16)) < 0.6 * distance(photo.reduce(16), ours.reduce(16))
    assert structure(painted, photo) == pytest.approx(structure(ours, photo), abs=0.08)


def test_the_file_paints_like_the_library_with_no_torch_and_in_a_browser(exact, tmp_path, subtests):
    path = tmp_path / "model.onnx"
    flags = "--size", "256x192", "--working-size", "128", "--seed", "3"
    with ThreadPoolExecutor(1) as pool:
        job, draws, settings = pool.submit(cli.run, ["export", "-s", "summertime", "-o", str(path), *flags]), [], set()
        while wait([job], 0.1).not_done:
            draws.append(torch.rand(1, dtype=torch.float64).item())
            settings.add(torch.backends.mkldnn.enabled)
    assert job.result() == 0
    model, session = onnx.load(path), onnxruntime.InferenceSession(path)

    def painted(photo):
        return as_picture(session.run(["picture"], {"photo": tensor(photo).numpy()})[0])

    with subtests.test("the host's other threads"):
        assert len(set(draws)) == len(draws) > 1 and settings == {True}
    with subtests.test("its interface"):
        onnx.checker.check_model(model)
        ends = [(x.name, x.shape, x.type) for x in (*session.get_inputs(), *session.get_outputs())]
        assert ends == [(name, [1, 3, 192, 256], "tensor(float)") for name in ("photo", "picture")]
        assert path.stat().st_size < 20e6 and str(ROOT).encode() not in path.read_bytes()
    for name in "astronaut", "coffee":  # with a figure, and with none
        with subtests.test(name):
            check_like_the_library(painted(example(name, SIZE)), exact, example(name, SIZE), "summertime", **OPTIONS)
    with subtests.test("the manual's lines"):
        lines = re.search(r"```python\n(import numpy.*?)```", (ROOT / "docs/export.md").read_text("utf-8"), re.S)[1]
        example("cat", SIZE).save(tmp_path / "photo.jpg")
        subprocess.run(
            [sys.executable, "-c", "import sys; sys.modules['torch'] = None\n" + lines], cwd=tmp_path, check=True
        )
        assert distance(Image.open(tmp_path / "out.png"), painted(Image.open(tmp_path / "photo.jpg"))) < 0.01
    with subtests.test("WebGPU's table"):
        if not RUNTIME.exists():
            pytest.skip("`make lint` fetches onnxruntime-web")
        rows = re.findall(r"^\| (\w+) \| ai\.onnx\((.*?)\)", (RUNTIME / "docs/webgpu-operators.md").read_text(), re.M)
        (opset,) = (each.version for each in model.opset_import if not each.domain)
        known = {name for name, spans in rows if spans.endswith("+") or int(re.split("[-,]", spans)[-1]) >= opset}
        assert {node.domain + node.op_type for node in model.graph.node} <= known
    with subtests.test("the example page"):
        if not RUNTIME.exists() or not shutil.which("chromium"):
            pytest.skip("needs Chromium, and the onnxruntime-web that `make lint` fetches")
        check_the_page(path, painted, tmp_path)


def check_the_page(path, painted, folder):
    from playwright.sync_api import expect

    photo = example("astronaut", SIZE)
    with example_page(path, folder) as page:

        def shown(number):
            expect(page.get_by_role("status")).to_contain_text(re.compile(f"Picture {number} "), timeout=PATIENCE)
            address = page.locator("canvas").evaluate("canvas => canvas.toDataURL()")
            return opened(base64.b64decode(address.partition(",")[2])).convert("RGB")

        page.get_by_label("Photo").set_input_files({"name": "a.png", "mimeType": "", "buffer": encoded(photo, "PNG")})
        assert distance(still := shown(1), painted(photo)) < distance(photo, still) / 2
        page.get_by_role("button", name="Start the camera").click()
        filmed = shown(r"([3-9]|\d\d+)")
        assert distance(filmed, still) > 15 and np.abs(np.diff(np.asarray(filmed, float), axis=0)).mean() > 1


@pytest.mark.parametrize(
    ("style", "options"),
    [
        ("poppies", {"preset": "portrait", "strength": 0.7}),
        (["lion", "starry-night"], {"color_hold": 0.3, "mask": HALVES.getchannel("R").resize(SIZE)}),
        ("cafe-terrace", {"repaint_limit": 0, "strength": 1.5}),
    ],
)
def test_the_portable_kernels_paint_like_the_others(exact, style, options):
    photo, painter = example("astronaut", SIZE), exact._painter(*exact._resolve(style, OPTIONS | options))

    def work(networks):
        prepared = painter.style(networks, sizes := painter.sizes(SIZE), True)
        with tracing(Trace(True, {})):
            return Exported(painter, networks, prepared, sizes, masks_of_size(painter, SIZE))(tensor(photo))

    with torch.no_grad():
        check_like_the_library(as_picture(painter.run(work)), exact, photo, style, **OPTIONS | options)


@pytest.mark.parametrize(
    "option",
    [{"method": "elad"}, {"preset": "best"}, {"max_usage": 2}, {"mask": "dog"}, {"semantic": 1}, {"tile": True}],
    ids=str,
)
def test_what_no_graph_can_hold_is_refused_by_name(stylizer, tmp_path, option):
    with pytest.raises(OptionError, match=f"--{next(iter(option)).replace('_', '-')}.* exported graph"):
        stylizer.export("lion", tmp_path / "model.onnx", **option)
    assert not list(tmp_path.iterdir())


def test_a_file_that_is_not_ours_is_kept(stylizer, tmp_path):
    (path := tmp_path / "model.onnx").write_text("someone's")
    with pytest.raises(ImageError, match="--overwrite"):
        stylizer.export("lion", path)
    assert path.read_text() == "someone's"


def test_our_error_reaches_the_caller_whatever_the_tracing_process_prints(tmp_path, tmp_path_factory, monkeypatch):
    ((site := tmp_path_factory.mktemp("site")) / "sitecustomize.py").write_text("print('a banner', flush=True)")
    monkeypatch.syspath_prepend(site)
    stylizer = Stylizer(device="cpu", checkpoint=shutil.copy(SHIPPED["slim"], tmp_path / "mine.safetensors"))
    (tmp_path / "mine.safetensors").unlink()
    with pytest.raises(CheckpointError, match=r"mine\.safetensors"):
        stylizer.export(
            "lion", tmp_path / "model.onnx", (32, 32), mask=io.BytesIO(encoded(HALVES.getchannel("R"), "PNG"))
        )
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(sys.platform == "win32", reason="needs a shell")
@pytest.mark.parametrize(("end", "cause"), [("kill -9 $$", "memory"), ("printf 'a\\nb: c' >&2; false", r"\(b: c\)")])
def test_a_tracing_process_that_dies_gets_one_line(stylizer, tmp_path, monkeypatch, end, cause):
    (python := tmp_path / "python").write_text(f"#!/bin/sh\n{end}\n")
    python.chmod(0o700)
    monkeypatch.setattr(sys, "executable", str(python))
    with pytest.raises(DeviceError, match=f"^exporting .*{cause}.*$"):
        stylizer.export("lion", tmp_path / "model.onnx")
    assert list(tmp_path.iterdir()) == [python]
