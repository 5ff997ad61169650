"""When the network is asked, and what its answer says about a stretch of time."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ml.alarms.network import STEP_S, STEPS, VENTRICULAR, VIEW_S, Network
from ml.alarms.tape import Second, Tape

LOOK_EVERY_S = 2

_SPIKY = 4.0  # In clean ECG the steepest slope is several times the mean.


class Scores(NamedTuple):
    ventricular: float = 0.0
    pause: float = 0.0
    noise: float = 0.0


class Look(NamedTuple):
    """The network's answer for the view that ends at `end_s`.

    `run` is its highest ventricular score over a second, and `totals` its scores summed by step.
    """

    end_s: float
    run: float
    totals: np.ndarray

    def over(self, start_s: float, end_s: float) -> Scores:
        """The mean scores of the steps nearest to a stretch."""
        first = min(max(round(STEPS - (self.end_s - start_s) / STEP_S), 0), STEPS - 1)
        last = min(max(round(STEPS - (self.end_s - end_s) / STEP_S), first + 1), STEPS)
        return Scores(*((self.totals[last] - self.totals[first]) / (last - first)).tolist())

    def run_onset_s(self) -> float:
        scores = np.diff(self.totals[:, VENTRICULAR])
        step = int(scores.argmax())
        while step and scores[step - 1] >= 0.7 * scores.max():
            step -= 1
        return self.end_s - VIEW_S + step * STEP_S


def take_looks(network: Network, tape: Tape, ends_s: list[float]) -> list[Look]:
    totals = np.zeros((len(ends_s), STEPS + 1, 3))
    np.cumsum(network.score(tape.views(ends_s)), axis=1, out=totals[:, 1:])
    runs = (totals[:, 3:, VENTRICULAR] - totals[:, :-3, VENTRICULAR]).max(axis=1) / 3
    return list(map(Look, ends_s, runs.tolist(), totals))


def is_blank(seconds: list[Second]) -> bool:
    return all(second.is_missing or second.is_constant for second in seconds)


def is_sharp(seconds: list[Second]) -> bool:
    """Whether every two seconds hold a spike that stands out, and of about the same size."""
    steepest = max([second.steepest for second in seconds])
    for one, other in pairwise(seconds):
        peak = one.steepest if one.steepest > other.steepest else other.steepest
        if 2 * peak <= _SPIKY * (one.mean_steepness + other.mean_steepness) or 4 * peak < steepest:
            return False
    return True
