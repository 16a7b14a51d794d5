"""How much of a training step is spent waiting for data."""

import argparse
import tempfile
from pathlib import Path

from timing import print_table

from reshuffle.train.loop import train
from reshuffle.train.settings import Settings

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", help="a folder, shards or a Hub name")
    parser.add_argument("--val")
    parser.add_argument("--steps", type=int, default=30)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as out:
        settings = Settings(arguments.data, Path(out), arguments.val, steps=arguments.steps)
        rows = [row for row in train(settings) if row["step"] > 1]  # the first step fills the queue
    table = []
    for level in settings.levels:
        step, waiting = (sum(row[key] for row in rows if row["level"] == level) for key in ("seconds", "data_seconds"))
        table.append([level, step / (arguments.steps - 1), f"{waiting / step:.1%}"])
    print_table(["level", "seconds a step", "waiting for data"], table)
