"""The training loop. Epochs are seeded by number, so a resumed run equals an unbroken one."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn import functional

from ml.rhythm.learn.modules import Convolution

Batch = tuple[tuple[Tensor, ...], Tensor]
Curves = dict[str, list[float]]

CLASS_WEIGHTS = (1.0, 1.5, 1.25, 2.0)
LEARNING_RATE = 6e-3
TEMPERATURE = 2.0  # softens a teacher's odds, so that its second choices count too
WARM_UP_SHARE = 0.02


@dataclass(frozen=True)
class Course:
    """What one part of the network is taught, and how.

    A batch's targets are labels, or a teacher's log-odds. A pupil has no records to validate on.
    """

    name: str
    size: int
    batch: Callable[[NDArray[np.intp], np.random.Generator], Batch]
    validate: Callable[[], float] | None
    epochs: int
    batch_size: int
    weight_decay: float
    half_precision: bool = False


def fit(
    module: nn.Module, course: Course, seed: int, checkpoint: Path | None, curves: Curves
) -> Iterator[float]:
    """Train, adding to `curves` and yielding the share done after every step."""
    optimisers = _optimisers(module, course)
    losses = curves.setdefault(f"{course.name}: training loss", [])
    scores = curves.setdefault(f"{course.name}: validation mean F1", [])
    if checkpoint and checkpoint.exists():
        saved = torch.load(checkpoint, weights_only=True)
        module.load_state_dict(saved["module"])
        for optimiser, state in zip(optimisers, saved["optimisers"], strict=True):
            optimiser.load_state_dict(state)
        losses[:], scores[:] = saved["losses"], saved["scores"]

    steps = max(1, course.size // course.batch_size)
    for epoch in range(len(losses), course.epochs):
        rng = np.random.default_rng([seed, epoch])
        torch.manual_seed(1000 * seed + epoch)
        order = rng.permutation(course.size)
        module.train()
        total = 0.0
        for step in range(steps):
            done = (epoch * steps + step + 1) / (course.epochs * steps)
            rows = order[step * course.batch_size :][: course.batch_size]
            total += _step(module, course, course.batch(rows, rng), optimisers, done)
            yield done
        module.eval()
        if course.validate:
            scores.append(course.validate())
        losses.append(total / steps)
        if checkpoint:
            states = [optimiser.state_dict() for optimiser in optimisers]
            saved = {"module": module.state_dict(), "optimisers": states}
            torch.save({**saved, "losses": losses, "scores": scores}, f"{checkpoint}.new")
            Path(f"{checkpoint}.new").replace(checkpoint)
    module.eval()


def _step(
    module: nn.Module,
    course: Course,
    batch: Batch,
    optimisers: list[torch.optim.Optimizer],
    done: float,
) -> float:
    inputs, targets = batch
    with torch.autocast("cpu", enabled=course.half_precision):
        logits = module(*inputs)
    loss = _loss(logits.float(), targets)
    if not math.isfinite(value := loss.item()):
        raise FloatingPointError(f"Training the {course.name} diverged.")
    module.zero_grad()
    loss.backward()
    share = min(done / WARM_UP_SHARE, (1 - done) / (1 - WARM_UP_SHARE) + 1e-3)
    for optimiser in optimisers:
        optimiser.param_groups[0]["lr"] = LEARNING_RATE * share
        optimiser.step()
    return value


def _loss(logits: Tensor, targets: Tensor) -> Tensor:
    if not targets.is_floating_point():
        weights = torch.tensor(CLASS_WEIGHTS)
        return functional.cross_entropy(logits, targets, weights, label_smoothing=0.05)
    own, taught = ((each / TEMPERATURE).log_softmax(1) for each in (logits, targets))
    return TEMPERATURE**2 * functional.kl_div(own, taught, reduction="batchmean", log_target=True)


def _optimisers(module: nn.Module, course: Course) -> list[torch.optim.Optimizer]:
    """Muon for the trunk's inner convolutions, and AdamW for everything else."""
    inner = [each.weight for each in module.modules() if isinstance(each, Convolution)][1:]
    rest = [each for each in module.parameters() if not any(each is one for one in inner)]
    optimisers: list[torch.optim.Optimizer] = [
        torch.optim.AdamW(rest, weight_decay=course.weight_decay, fused=True)
    ]
    if inner:
        optimisers.append(
            torch.optim.Muon(inner, weight_decay=0.15, adjust_lr_fn="match_rms_adamw")
        )
    return optimisers
