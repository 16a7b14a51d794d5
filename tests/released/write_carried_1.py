"""Run at commit 0d8de38, this wrote `carried-1/`: a clip with one key, its result, and the work that is kept for it."""

import sys
from pathlib import Path

from PIL import Image, ImageOps

from reshuffle import Stylizer

folder, examples = Path(sys.argv[1]), Path(sys.argv[2])
scene = Image.open(examples / "coffee.jpg").resize((40, 24))
for name in "frames", "keys":
    (folder / name).mkdir(parents=True)
for number in range(3):
    scene.crop((number, 0, number + 32, 24)).save(folder / f"frames/{number + 1}.png")
ImageOps.invert(scene.crop((0, 0, 32, 24))).save(folder / "keys/1.png")
Stylizer().video(folder / "frames", None, folder / "out.apng", keys=folder / "keys")
