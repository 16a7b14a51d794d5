"""Write format-1/ with the code of commit 14ae51c, which must be the `reshuffle` that this imports.

The decoder is very narrow, so that the files are small. A run is stopped half way, copied, and then finished.
"""

import shutil
import sys
import tempfile
from functools import partial
from pathlib import Path

from safetensors.torch import save_file

from reshuffle.models.checkpoint import load_checkpoint
from reshuffle.models.decoder import LEVELS, Decoder
from reshuffle.train import loop, start
from reshuffle.train.settings import Settings

sys.path.insert(0, str(Path(__file__).parents[1]))
from support import example, photo_number, tensor

out = Path(__file__).with_name("format-1")
start.Decoder = partial(Decoder, dict.fromkeys(LEVELS, (2, 2)))
with tempfile.TemporaryDirectory() as folder:
    for number in range(13):
        photo_number(number).save(f"{folder}/{number}.jpg")
    settings = Settings(folder, Path(folder, ".run"), steps=4, batch_size=1, device="cpu", precision="float32")
    rows = []
    for row in loop.train(settings, should_stop=lambda: len(rows) == 5):
        rows.append(row)
    out.mkdir(exist_ok=True)
    shutil.copy(settings.out / "state.safetensors", out)
    list(loop.train(settings))
    shutil.copy(settings.out / "decoder.safetensors", out)

networks = load_checkpoint(out / "decoder.safetensors")
features = networks.encoder(tensor(example("cat", (24, 16))), LEVELS)
decoded = {level: networks.decoder(features[level], level, (16, 24)).contiguous() for level in LEVELS}
save_file(decoded, out / "decoded.safetensors")
