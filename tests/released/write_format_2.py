"""Write format-2/ with the code of commit 894826f, which must be the `reshuffle` that this imports.

It gets very narrow slim networks, their run stopped half way, a folder's result, and a half-painted video.
"""

import shutil
import sys
import tempfile
from contextlib import suppress
from functools import partial
from pathlib import Path

from safetensors.torch import save_file

from reshuffle import Stylizer, cli
from reshuffle.models import slim
from reshuffle.models.checkpoint import load_checkpoint
from reshuffle.models.decoder import LEVELS
from reshuffle.train import loop, start
from reshuffle.train.settings import Settings

sys.path.insert(0, str(Path(__file__).parents[1]))
from footage import film, panning
from support import example, photo_number, tensor

out = Path(__file__).with_name("format-2")
out.mkdir()
slim.SHAPES.update(dict.fromkeys(LEVELS, (4, 1)))
start.SLIM_WIDTHS = dict.fromkeys(LEVELS, (4,))
with tempfile.TemporaryDirectory() as folder:
    for number in range(13):
        photo_number(number).save(f"{folder}/{number}.jpg")
    settings = Settings(
        folder, Path(folder, ".run"), phase="distil", steps=4, batch_size=1, device="cpu", precision="float32"
    )
    rows = []
    for row in loop.train(settings, should_stop=lambda: len(rows) == 1):
        rows.append(row)
    shutil.copy(settings.out / "state.safetensors", out)
    list(loop.train(settings))
    shutil.copy(settings.out / "decoder.safetensors", out)

networks = load_checkpoint(out / "decoder.safetensors").freeze()
features = networks.encoder(tensor(example("cat", (24, 16))), LEVELS)
decoded = {level: networks.decoder(features[level], level, (16, 24)).contiguous() for level in LEVELS}
save_file(decoded, out / "decoded.safetensors")

example("cat", (24, 16)).save(out / "photo.png")
cli.run(["stylize", str(out / "photo.png"), "-s", "starry-night", "-o", f"{out}/results/"])


def stop(done, total):
    if done > 33:
        raise InterruptedError


paint = partial(Stylizer().video, film(out / "clip.mp4", panning(36, (32, 32))), "starry-night", strength=0)
with suppress(ValueError):
    paint(out / "painted.mp4", progress=stop)
