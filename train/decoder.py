"""Train any of the networks. Run the same command again to resume, or under torchrun for several GPUs."""

import argparse
import os
import signal
import sys
from dataclasses import fields

from reshuffle.data.installs import install_training
from reshuffle.train.settings import Settings, TrainingError, flag_name


def add_arguments(parser: argparse.ArgumentParser) -> None:
    for setting in fields(Settings):
        flag = dict(setting.metadata["flag"])
        if setting.default:
            shown = " ".join(setting.default) if isinstance(setting.default, tuple) else setting.default
            flag["help"] += f" (default: {shown})"
        parser.add_argument(flag_name(setting.name), default=setting.default, **flag)


def run(arguments: argparse.Namespace) -> int:
    """Train, and return the exit code."""
    from reshuffle.data.errors import ImageError
    from reshuffle.data.sources import DataError
    from reshuffle.models.checkpoint import CheckpointError
    from reshuffle.models.faults import DeviceError, explained_memory
    from reshuffle.models.weights import EncoderError

    try:
        with explained_memory("lower --batch-size or --crop-scale"):
            return _train(Settings(**{each.name: getattr(arguments, each.name) for each in fields(Settings)}))
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    except (CheckpointError, DataError, DeviceError, EncoderError, ImageError, TrainingError) as error:
        message = str(error)
    except ModuleNotFoundError as error:
        message = f"training needs the missing {error.name}; run: {install_training()}"
    except OSError as error:
        message = f"cannot write in {arguments.out}: {error.strerror}; mend that and rerun, as any save is whole"
    print(f"reshuffle: {message}", file=sys.stderr)
    return 1


def _train(settings: Settings) -> int:
    from tqdm import tqdm

    from reshuffle.train.loop import train

    caught: list[int] = []
    speaks, bar, finished = os.environ.get("RANK", "0") == "0", None, True
    for row in train(settings, should_stop=lambda: bool(caught)):
        finished = (row["level"], row["step"]) == (settings.phases[-1], settings.steps)
        if bar is None:  # from the first step on, there is something to save before stopping
            for number in signal.SIGINT, signal.SIGTERM:
                signal.signal(number, lambda number, _: caught.append(number))
        if bar is None or row["step"] == 1:
            hidden = None if speaks else True  # None: unless on a terminal
            bar = tqdm(desc=row["level"], total=settings.steps, initial=row["step"] - 1, unit="step", disable=hidden)
        bar.set_postfix(loss=f"{row['loss']:.3f}", refresh=False)
        bar.update()
        if row["step"] == settings.steps:
            bar.close()
        if row.keys() & {"psnr", "iou"}:
            score = f"PSNR {row['psnr']:.2f} dB" if "psnr" in row else f"IoU {row['iou']:.3f}"
            figures = f"loss {row['loss']:.3f}, {score}, {row['skipped']} bad images skipped"
            bar.write(f"{row['level']} step {row['step']}/{settings.steps}: {figures}")
            sys.stdout.flush()

    if bar is not None:
        bar.close()
    if speaks:
        print(f"Done: {settings.weights}" if finished else "Saved; run the same command to go on.")
    return 0 if finished else 128 + (caught[0] if caught else signal.SIGTERM)  # another rank may have caught it


def open_consoles() -> None:
    """Send what goes to a closed stream nowhere. The next file to be opened would otherwise get its number."""
    for name, mode in ("stdin", "r"), ("stdout", "w"), ("stderr", "w"):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, mode, errors="backslashreplace"))  # noqa: PTH123, SIM115


def die_of(number: int) -> None:
    """End by this signal. A shell stops its loop only for that, and not for an exit code of 130."""
    sys.stdout.flush()
    if os.name == "posix":
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)


if __name__ == "__main__":
    open_consoles()
    parser = argparse.ArgumentParser(description=__doc__)
    add_arguments(parser)
    code = run(parser.parse_args())
    if code == 128 + signal.SIGINT:
        die_of(signal.SIGINT)
    sys.exit(code)
