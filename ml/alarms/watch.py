"""Follows one stream and decides its alarms once a second.

Each second is judged on what was known 2 s after it ended, however the signal was cut into chunks.
A file therefore gives the alarms, at the times, that a live stream would have.
"""

import math
from collections import deque
from dataclasses import dataclass, field

from ml.alarms.ecg_rules import EcgRules
from ml.alarms.episodes import Episodes
from ml.alarms.kinds import LINK_LOST_S, Label
from ml.alarms.looks import LOOK_EVERY_S, Look, is_blank, is_sharp, take_looks
from ml.alarms.network import Network, shipped_network
from ml.alarms.pulse import Pulse
from ml.alarms.rates import judge_rate
from ml.alarms.rr_rules import RrRun
from ml.alarms.tape import Tape
from ml.context import Context, RateLimits, Stretch
from ml.recording import Floats, SignalKind
from ml.results import Alarm, SignalState
from ml.signal.resample import GRID_HZ

BEAT_LAG_S = 2  # The beat detector has made up its mind by then.
_PAST_S = 3  # Seconds before the judged one that decide whether the network is asked.


@dataclass(slots=True)
class Findings:
    """Alarms that changed, and stretches whose beats are unfit for measuring."""

    alarms: list[Alarm] = field(default_factory=list)
    stretches: list[Stretch] = field(default_factory=list)


class AlarmWatch:
    """Give it signal with `add_ecg` and `add_gap`, then the beats with `advance`.

    `kind`, `context` and `network` may be assigned. Stretches are final up to `judged_s`.
    """

    def __init__(self, kind: SignalKind, context: Context) -> None:
        self.kind = kind
        self.context = context
        self.network: Network = shipped_network()
        self.judged_s = 0.0
        self._episodes = Episodes()
        self._pulse = Pulse()
        self._rules = EcgRules(self._episodes, self._pulse)
        self._runs: deque[Tape | RrRun] = deque()
        self._stretches: list[Stretch] = []
        self._look: Look | None = None
        self._label: Label = None

    @property
    def signal(self) -> SignalState:
        if "lead_off" in self._episodes.open or self._label == "lead_off":
            return "lead_off"
        if "noise" in self._episodes.open or self._label == "noise":
            return "noisy"
        return "good" if self._pulse.times_s or self._episodes.open else "starting"

    def add_ecg(self, first_sample: int, samples: Floats) -> None:
        """Samples on the 200 Hz grid, in order. NaN is a missing one."""
        tape = self._runs[-1] if self._runs else None
        if (
            not isinstance(tape, Tape)
            or tape.closed
            or first_sample - tape.end_sample >= (LINK_LOST_S - 0.1) * GRID_HZ
        ):
            self._close_run()
            self._runs.append(tape := Tape(first_sample))
        tape.add(first_sample, samples)

    def add_gap(self, start_s: float, end_s: float) -> None:
        """No data came between these times."""
        if self._runs and isinstance(self._runs[-1], RrRun):
            self._close_run()
        if end_s - start_s >= LINK_LOST_S:
            start_s, end_s = round(start_s, 3), round(end_s, 3)
            detail = f"No data for {end_s - start_s:.0f} s."
            self._episodes.report(
                Alarm("link_lost", "medium", start_s, start_s + LINK_LOST_S, end_s, detail)
            )

    def advance(
        self, beats_s: Floats, final_s: float, confidence: Floats | None = None
    ) -> Findings:
        """Takes new beats, as detected. None is still to come before `final_s`."""
        fresh = beats_s.tolist()
        self._pulse.times_s += fresh
        self._pulse.confidence += [1.0] * len(fresh) if confidence is None else confidence.tolist()
        if self.kind == "rr" and fresh:
            run = self._runs[-1] if self._runs else None
            if not isinstance(run, RrRun) or run.closed:
                self._close_run()
                self._runs.append(run := RrRun(fresh[0]))
            run.end_s = fresh[-1]
        return self._judge(final_s)

    def finish(self, end_s: float) -> Findings:
        """Judges the last seconds. An alarm that is still open stays open."""
        self._close_run()
        findings = self._judge(math.inf)
        self.judged_s = end_s
        return findings

    def _close_run(self) -> None:
        if self._runs and not self._runs[-1].closed:
            self._runs[-1].close()

    def _judge(self, final_s: float) -> Findings:
        while self._runs:
            run = self._runs[0]
            if run.closed and final_s >= run.end_s - 0.01:
                until_s = math.ceil(run.end_s)
            else:
                lag_s = BEAT_LAG_S if isinstance(run, Tape) else 0
                until_s = math.floor(min(final_s, run.end_s - lag_s))
            if until_s > run.next_s:
                if isinstance(run, Tape):
                    self._judge_ecg(run, until_s)
                else:
                    self._judge_rr(run, until_s)
                run.next_s = until_s
                self.judged_s = max(self.judged_s, min(until_s, run.end_s))
            if not run.closed or run.next_s < run.end_s:
                break
            self._runs.popleft()
        self._pulse.forget_before(self.judged_s)
        stretches, self._stretches = self._stretches, []
        return Findings(self._episodes.take_changes(), stretches)

    def _judge_rr(self, run: RrRun, until_s: int) -> None:
        episodes = self._episodes
        for start_s in range(run.next_s, until_s):
            episodes.now_s = max(episodes.now_s, min(start_s + 1.0, run.end_s))
            end_s = min(start_s + 1.0, run.end_s + 1e-6)
            self._mark(start_s, run.judge(episodes, start_s, end_s, self._pulse))
            judge_rate(episodes, self._limits(start_s), self._pulse, run.trusted_from_s, end_s)

    def _judge_ecg(self, tape: Tape, until_s: int) -> None:
        episodes, rules, pulse = self._episodes, self._rules, self._pulse
        if tape.next_s <= tape.start_s:
            rules.restart(tape)
            self._look = None
        looks = self._planned_looks(tape, until_s)
        last_s = tape.end_s
        for start_s in range(tape.next_s, until_s):
            end_s, seen_s = min(start_s + 1.0, last_s), min(start_s + 1.0 + BEAT_LAG_S, last_s)
            episodes.now_s = max(episodes.now_s, seen_s)
            if _is_turn(tape, start_s):
                self._look = looks.get(start_s)
                if self._look is None and rules.wants_look():
                    self._look = take_looks(self.network, tape, [seen_s])[0]
            limits = self._limits(start_s)
            # A ventricular run must be known as one before it can pass for a high rate.
            is_news = self._look is None and "high_rate" not in episodes.open
            if is_news and pulse.outruns(limits.high_bpm, start_s, end_s):
                self._look = take_looks(self.network, tape, [seen_s])[0]
            place = start_s - tape.first_s
            seconds = tape.seconds[place : place + 1 + BEAT_LAG_S]
            self._mark(start_s, rules.judge(start_s, end_s, seconds, self._look))
            # The rate during an arrest is part of the same episode.
            if "asystole" not in episodes.open and "ventricular" not in episodes.open:
                judge_rate(episodes, limits, pulse, rules.trusted_from_s, end_s)
        tape.forget_before(until_s - _PAST_S)

    def _planned_looks(self, tape: Tape, until_s: int) -> dict[int, Look]:
        """Asks the network, in one batch, about every second that is not plainly fine."""
        starts_s = [
            start_s
            for start_s in range(tape.next_s, until_s)
            if _is_turn(tape, start_s) and self._needs_look(tape, start_s)
        ]
        if not starts_s:
            return {}
        ends_s = [min(start_s + 1.0 + BEAT_LAG_S, tape.end_s) for start_s in starts_s]
        return dict(zip(starts_s, take_looks(self.network, tape, ends_s), strict=True))

    def _needs_look(self, tape: Tape, start_s: int) -> bool:
        place = start_s - tape.first_s
        seconds = tape.seconds[max(place - _PAST_S, 0) : place + 1 + BEAT_LAG_S]
        pace = self._pulse.pace(start_s - _PAST_S, start_s + 1)
        if pace == "doubtful" or _is_last(tape, start_s) or not is_sharp(seconds):
            return not is_blank(seconds)
        # Exercise keeps the pace fast for a long time. Every other turn still sees all of it.
        return pace == "fast" and start_s % (2 * LOOK_EVERY_S) == 1

    def _limits(self, at_s: float) -> RateLimits:
        for limits in reversed(self.context.limits):
            if limits.from_s <= at_s:
                return limits
        return self.context.limits[0] if self.context.limits else RateLimits()

    def _mark(self, start_s: int, label: Label) -> None:
        self._label = label
        if label:
            last = self._stretches[-1] if self._stretches else None
            if last and last.label == label and last.end_s == start_s:
                self._stretches[-1] = Stretch(last.start_s, start_s + 1.0, label)
            else:
                self._stretches.append(Stretch(float(start_s), start_s + 1.0, label))


def _is_last(tape: Tape, start_s: int) -> bool:
    return start_s + 1 + BEAT_LAG_S > tape.end_s


def _is_turn(tape: Tape, start_s: int) -> bool:
    """Whether the network may be asked at this second. It always sees how a tape ends."""
    return start_s % LOOK_EVERY_S == 1 or _is_last(tape, start_s)
