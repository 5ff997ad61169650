"""Notices a heart whose beats the detector cannot time, so that it cannot stop unnoticed.

The detector is blind to some clean ECG, such as pacing whose spikes ring.
"""

import math
from collections import deque

from ml.alarms.looks import Scores
from ml.alarms.tape import Second

_STEADY_S = 8
_CLEAN = 0.25  # On each of the network's scores.
_ALIKE = 0.4


class UntimedBeats:
    """`last_s` is when they were last seen."""

    def __init__(self) -> None:
        self.last_s = -math.inf
        self._steepest: deque[float] = deque(maxlen=_STEADY_S)
        self._next_s = 0

    def are_in(self, start_s: int, second: Second, scores: Scores) -> bool:
        """Give it the seconds with no beat. Artefact is never clean and alike for so long."""
        steepest = self._steepest
        if start_s != self._next_s:
            steepest.clear()
        if max(scores) >= _CLEAN:
            return False
        self._next_s = start_s + 1
        steepest.append(second.steepest)
        if len(steepest) < _STEADY_S or min(steepest) < _ALIKE * max(steepest):
            return False
        self.last_s = start_s + 0.5
        return True
