"""Write format-3/ with the code of commit e837aa3, which must be the `reshuffle` that this imports.

It gets very narrow slim networks, their run stopped half way, a training set with its manifest, a result in each format
that holds a stamp, and the server's description of its routes.
"""

import json
import shutil
import sys
import tempfile
from pathlib import Path

from safetensors.torch import save_file

from reshuffle import Stylizer, cli
from reshuffle.models import slim
from reshuffle.models.checkpoint import load_checkpoint
from reshuffle.models.decoder import LEVELS
from reshuffle.train import loop, start
from reshuffle.train.settings import Settings
from reshuffle.web.app import application

sys.path.insert(0, str(Path(__file__).parents[1]))
from support import example, photo_number, tensor

out = Path(__file__).with_name("format-3")
for name in "photos", "styles":
    (out / name).mkdir(parents=True)
for suffix in "png", "jpg", "webp", "bmp", "tiff", "avif":
    example("cat", (24, 16)).save(out / f"photos/cat.{suffix}")
for name in "poppies", "lion":
    example(name, (24, 16)).save(out / f"styles/{name}.png")
cli.run(["stylize", str(out / "photos"), "-s", str(out / "styles"), "-o", str(out / "set")])
(out / "openapi.json").write_text(json.dumps(application(out, Stylizer).openapi(), separators=(",", ":")))

slim.SHAPES.update(dict.fromkeys(LEVELS, (4, 1)))
start.THIN_BLOCKS = dict.fromkeys(LEVELS, (1,))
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
