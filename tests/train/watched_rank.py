"""Run under torchrun: train, then record what this rank saw and where its weights ended."""

import json
import sys
from pathlib import Path

import torch

from reshuffle.models.ranks import join
from reshuffle.train.feed import Feed
from reshuffle.train.loop import Trainer
from reshuffle.train.settings import Settings

data, out = sys.argv[1], Path(sys.argv[2])
settings = Settings(data, out, steps=2, batch_size=1, levels=("relu2_1", "relu3_1"), device="cpu")
seen, batch = [], Feed.batch
Feed.batch = lambda feed: seen.append(batch(feed)) or seen[-1]
with join(torch.device("cpu")) as ranks:
    trainer = Trainer(settings, ranks, lambda: False)
    losses = [row["loss"] for _ in settings.levels for row in trainer.train_phase()]
    weights = [x.double().square().sum().item() for x in trainer.state.networks.decoder.parameters()]
    record = {"data": [x.sum().item() for x in seen], "weights": weights, "losses": losses}
    (out.parent / f"rank{ranks.rank}.json").write_text(json.dumps(record))
