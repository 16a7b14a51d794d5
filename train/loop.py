"""The training loop: each phase in turn, saved as it goes."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing

import torch

from reshuffle.models.device import CPU, announce_cpu, choose_device, choose_dtype
from reshuffle.models.faults import MissingOperator, explained_operators
from reshuffle.models.ranks import Ranks, alone, join
from reshuffle.train.feed import Feed, Position
from reshuffle.train.optimizer import Optimizer
from reshuffle.train.phases import Phase, plan_phase
from reshuffle.train.report import Report, Row
from reshuffle.train.run import State, load_state, save_state
from reshuffle.train.settings import Settings, TrainingError
from reshuffle.train.start import first_networks, open_data

LOG_EVERY = 10  # steps


def train(settings: Settings, should_stop: Callable[[], bool] = lambda: False) -> Iterator[Row]:
    """Run or resume training, yielding each step's figures. Once `should_stop()`, save and return."""
    try:
        yield from _train_on(choose_device(settings.device), settings, should_stop)
    except MissingOperator as error:
        if settings.device != "auto" or not alone():
            raise
        announce_cpu(error)
        yield from _train_on(CPU, settings, should_stop)  # from the last save


def _train_on(device: torch.device, settings: Settings, should_stop: Callable[[], bool]) -> Iterator[Row]:
    with join(device) as ranks, explained_operators(device):
        trainer = Trainer(settings, ranks, should_stop)
        while trainer.state.step < settings.steps * len(settings.phases) and not trainer.stopped:
            yield from trainer.train_phase()


class Trainer:
    def __init__(self, settings: Settings, ranks: Ranks, should_stop: Callable[[], bool]) -> None:
        self.settings, self.ranks, self.should_stop, self.stopped = settings, ranks, should_stop, False
        torch.manual_seed(settings.seed)  # untrained stages are not saved, so a resumed run must draw the same ones
        saved = load_state(settings, ranks.count)
        self.source, self.validation = open_data(settings)
        self.state = saved or State(
            first_networks(settings, self.source, self.validation, ranks), [Position()] * ranks.count
        )
        self.state.networks.place(ranks.device, choose_dtype(settings.precision, ranks.device))
        self.report = None
        if ranks.writes:
            settings.out.mkdir(parents=True, exist_ok=True)
            self.report = Report(settings, self.state.step)

    def train_phase(self) -> Iterator[Row]:
        settings, ranks = self.settings, self.ranks
        index, done = divmod(self.state.step, settings.steps)
        name = settings.phases[index]
        phase = plan_phase(name, self.state.networks, settings)
        criterion = ranks.parallel(phase.loss)
        optimizer = Optimizer(
            phase.learner, settings.learning_rate, settings.steps, phase.weight_decay, phase.pretrained
        )
        optimizer.restore(self.state.optimizer)
        position = self.state.positions[ranks.rank]

        with closing(Feed(self.source, self.validation.hashes, settings, ranks, phase.crop, position)) as feed:
            for step in range(done + 1, settings.steps + 1):
                began = time.perf_counter()
                images = feed.batch().to(ranks.device)
                loaded = time.perf_counter()
                losses = criterion(images)
                loss = torch.stack(list(losses.values())).sum()
                loss.backward()
                norm = torch.nn.utils.clip_grad_norm_(phase.learner.parameters(), 10.0)
                if ranks.any(not (loss + norm).isfinite()):
                    raise TrainingError(
                        f"the loss is not finite at step {step} of {name}, and the last save is kept; "
                        "lower --learning-rate in a new run"
                    )
                optimizer.step(step - 1)

                row = {"level": name, "step": step, "loss": loss.item(), **{k: x.item() for k, x in losses.items()}}
                row |= {"seconds": time.perf_counter() - began, "data_seconds": loaded - began}
                self.stopped, last = ranks.any(self.should_stop()), step == settings.steps
                if self.stopped or last or step % settings.save_every == 0:
                    moments = {} if last else optimizer.tensors()
                    self.state = State(
                        phase.networks, ranks.gather(feed.position), index * settings.steps + step, moments
                    )
                    self._save(phase, row)
                elif self.report and step % LOG_EVERY == 0:
                    self.report.record(row)
                yield row
                if self.stopped:
                    return

    def _save(self, phase: Phase, row: Row) -> None:
        """Save the state, and add the validation figures to `row`. A run told to stop has no time for those."""
        if not self.report:
            return
        row["skipped"] = sum(position.skipped for position in self.state.positions)
        if self.stopped:
            self.report.record(row)
        else:
            scores, pictures = phase.validate(self.validation.images)
            row |= scores
            self.report.record(row)
            self.report.draw(self.validation.images[:, :3], pictures)
        save_state(self.state, self.settings)
