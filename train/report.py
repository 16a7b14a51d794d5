"""What a run shows of itself: JSON Lines, TensorBoard, a plot and sample reconstructions."""

import json
from contextlib import suppress
from typing import Any

import torch
from matplotlib.figure import Figure
from torch import Tensor
from torchvision.transforms.v2.functional import to_pil_image
from torchvision.utils import make_grid

from reshuffle.data.files import atomic_write
from reshuffle.data.installs import install_extra
from reshuffle.train.run import METRICS
from reshuffle.train.settings import Settings, TrainingError

Row = dict[str, Any]
SAMPLES = 6


class Report:
    def __init__(self, settings: Settings, start: int) -> None:
        """Open the run's log at step `start`, dropping what a killed run logged after its last save."""
        self.settings, self.log = settings, settings.out / METRICS
        self.board = _tensorboard(settings, start) if settings.tensorboard else None
        self.rows: list[Row] = []
        with suppress(FileNotFoundError, ValueError):  # a kill may have torn the last line
            self.rows.extend(map(json.loads, self.log.read_text().splitlines()))
        self.rows = [row for row in self.rows if self._overall(row) <= start]
        with atomic_write(self.log) as file:
            file.write("".join(json.dumps(row) + "\n" for row in self.rows).encode())

    def record(self, row: Row) -> None:
        self.rows.append(row)
        with self.log.open("a") as file:
            file.write(json.dumps(row) + "\n")
        if self.board:
            for name in row.keys() - {"level", "step"}:
                self.board.add_scalar(f"{row['level']}/{name}", row[name], self._overall(row))
            self.board.flush()

    def draw(self, originals: Tensor, decoded: dict[str, Tensor]) -> None:
        """`decoded` holds the reconstructions from each level, or the figures that were found."""
        for level, pictures in decoded.items():
            sheet = make_grid(torch.cat([originals[:SAMPLES], pictures[:SAMPLES]]), nrow=len(pictures[:SAMPLES]))
            with atomic_write(self.settings.out / f"samples-{level}.png") as file:
                to_pil_image(sheet).save(file, "PNG")
            if self.board:
                self.board.add_image(f"{level}/samples", sheet, self._overall(self.rows[-1]))
                self.board.flush()
        with atomic_write(self.settings.out / "loss.png") as file:
            self._plot().savefig(file, format="png")

    def _overall(self, row: Row) -> int:
        return self.settings.phases.index(row["level"]) * self.settings.steps + row["step"]

    def _plot(self) -> Figure:
        figure = Figure((10, 4), layout="tight")
        score = ("iou", "intersection over union") if self.settings.phase == "figures" else ("psnr", "PSNR (dB)")
        for axes, (name, label) in zip(figure.subplots(1, 2), [("loss", "loss"), score], strict=True):
            for level in self.settings.phases:
                rows = [row for row in self.rows if row["level"] == level and name in row]
                axes.plot([row["step"] for row in rows], [row[name] for row in rows], ".-", markersize=3, label=level)
            axes.set(xlabel="step", ylabel=label, yscale="log" if name == "loss" else "linear")
            axes.legend()
        return figure


def _tensorboard(settings: Settings, start: int) -> Any:
    try:
        from torch.utils.tensorboard import SummaryWriter
    except ImportError:
        raise TrainingError(f"--tensorboard needs its package; run: {install_extra('tensorboard')}") from None
    return SummaryWriter(str(settings.out / "tensorboard"), purge_step=start + 1)
