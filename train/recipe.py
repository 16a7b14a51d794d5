"""Train the slim networks and the decoder for VGG from nothing. Run the same command again to resume."""

import argparse
import shutil
import sys
from pathlib import Path

from reshuffle.train import decoder


def phases(photos: str, paintings: str, out: Path, length: float) -> dict[str, list[str]]:
    """Return the trainer's flags for each run, by the name of its folder."""

    def flags(steps: int, batch: int, rate: float, *more: object) -> list[str]:
        own = "--steps", max(1, round(steps * length)), "--batch-size", batch, "--learning-rate", rate
        return list(map(str, ["--data", photos, *own, *more]))

    slim = "--paintings", paintings, "--phase"
    return {
        "distil": flags(16000, 4, 2.5e-3, *slim, "distil"),
        "sharpen": flags(4000, 5, 2e-3, *slim, "sharpen", "--init", out / "distil" / "decoder.safetensors"),
        "full": flags(2000, 4, 1.5e-3),
    }


def main(argv: list[str] | None = None) -> int:
    parser, trainer = argparse.ArgumentParser(description=__doc__), argparse.ArgumentParser()
    parser.add_argument("photos", help="a folder")
    parser.add_argument("paintings", help="a folder")
    parser.add_argument("--out", type=Path, required=True, help="gets slim.safetensors and decoder.safetensors")
    parser.add_argument("--length", type=float, default=1, help="multiplies the steps (default: 1)")
    arguments, others = parser.parse_known_args(argv)  # such as --device, which go to the trainer
    decoder.add_arguments(trainer)
    for name, flags in phases(**vars(arguments)).items():
        if code := decoder.run(trainer.parse_args([*flags, "--out", str(arguments.out / name), *others])):
            return code
    for run, name in ("sharpen", "slim"), ("full", "decoder"):
        print(shutil.copyfile(arguments.out / run / "decoder.safetensors", arguments.out / f"{name}.safetensors"))
    return 0


if __name__ == "__main__":
    sys.exit(main())
