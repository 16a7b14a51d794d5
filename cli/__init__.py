"""The `reshuffle` command. Nothing imports torch until the arguments and the files have been checked."""

import logging
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import NoReturn

import reshuffle
from reshuffle.cli.parser import build_parser
from reshuffle.train.decoder import die_of, open_consoles


def run(argv: Sequence[str] | None = None) -> int:
    """Return the exit code: 0, 1 for a failure, 2 for a bad option, or 130 after Ctrl-C."""
    arguments = build_parser().parse_args(argv)
    logging.basicConfig(format="reshuffle: %(message)s")
    try:
        return int(arguments.command(arguments))
    except KeyboardInterrupt:
        print("reshuffle: stopped", file=sys.stderr)
        return 128 + signal.SIGINT
    except (reshuffle.ImageError, reshuffle.OptionError) as error:  # apart from the rest, which need torch
        print(f"reshuffle: {error}", file=sys.stderr)
        return 2 if isinstance(error, reshuffle.OptionError) else 1
    except (reshuffle.CheckpointError, reshuffle.DeviceError, reshuffle.EncoderError) as error:
        print(f"reshuffle: {error}", file=sys.stderr)
        return 1


def main() -> NoReturn:
    os.environ.setdefault("THP_MEM_ALLOC_ENABLE", "1")  # torch takes huge pages for large tensors: fewer page faults
    open_consoles()
    caught: list[int] = []

    def terminate(number: int, _: object) -> NoReturn:  # as Ctrl-C does, so that it too leaves no partial file
        caught.append(number)
        raise KeyboardInterrupt

    signal.signal(signal.SIGTERM, terminate)
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    code = run()
    if code == 128 + signal.SIGINT:
        die_of(caught[0] if caught else signal.SIGINT)
    for stream in sys.stdout, sys.stderr:
        with suppress(OSError):  # its reader has left, and the work is done
            stream.flush()
    os._exit(code)  # every file is closed, and unloading torch takes a third of a second
