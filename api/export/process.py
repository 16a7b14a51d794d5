"""Exporting in a process of its own.

While torch traces, it changes settings for every thread, and afterwards it rewinds the global random generator.
"""

import os
import pickle
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from reshuffle.data.masks import Masks
from reshuffle.data.sizes import Size
from reshuffle.data.write import check_destination, saving
from reshuffle.infer.options.declared import Options
from reshuffle.infer.style.source import SourceStyle
from reshuffle.models.faults import DeviceError

ANSWER_MARK = b"\0answer\0"  # libraries in the child may print before the answer and after it


class ExportJob(NamedTuple):
    checkpoint: Path | str | None
    encoder: str | None
    source: SourceStyle
    options: Options
    size: Size
    masks: Masks


def export(job: ExportJob, out: Path, overwrite: bool) -> None:
    check_destination(out, overwrite)
    model = _traced_in_child(job)
    check_destination(out, overwrite)  # again, since tracing takes a while
    with saving(out) as file:
        file.write(model)


def _traced_in_child(job: ExportJob) -> bytes:
    """Not by `multiprocessing`, whose child would run the caller's script again."""
    command, places = [sys.executable, "-P", "-m", "reshuffle.export"], os.pathsep.join(map(str, sys.path))
    environment = os.environ | {"PYTHONPATH": places, "CUDA_VISIBLE_DEVICES": "-1"}
    done = subprocess.run(command, input=pickle.dumps(job), capture_output=True, env=environment)
    if done.returncode < 0:
        cause = f"exporting was killed by signal {-done.returncode}, probably for lack of memory"
        raise DeviceError(f"{cause}; lower --size, or close other programs", code="out-of-memory")
    if done.returncode:
        cause = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise DeviceError(f"exporting failed ({cause}); upgrade torch and onnxscript", code="missing-operator")
    if isinstance(answer := pickle.loads(done.stdout.partition(ANSWER_MARK)[2]), Exception):
        raise answer
    return answer
