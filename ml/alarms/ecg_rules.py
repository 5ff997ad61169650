"""Decides the arrest and sensor alarms of an ECG, one second at a time."""

import math
from collections import deque
from statistics import median

from ml.alarms.contact import LEAD_OFF_S, MISSING, Contact
from ml.alarms.episodes import Episodes
from ml.alarms.kinds import ASYSTOLE_S, LINK_LOST_S, Label
from ml.alarms.looks import Look, Scores
from ml.alarms.own_beats import give_way, march_through
from ml.alarms.pulse import CERTAIN, SURE, Pulse
from ml.alarms.tape import Second, Tape
from ml.alarms.untimed import UntimedBeats

# Thresholds on the network's scores.
SURE_RUN = 0.9
RUN = 0.6
HEARTLESS_RUN = 0.4
RUN_GOES_ON = 0.25
BEATLESS_RUN = 0.2
HINT_OF_RUN = 0.02
SURE_PAUSE = 0.9
PAUSE = 0.4
NOISE = 0.6
NO_NOISE = 0.1

# Steepness, as a share of this patient's QRS.
FLAT = 0.08
QUIET = 0.25
SUBDUED = 0.4
HOLLOW = 0.2  # Of its broad steepness.

SATURATION_S = 7.0  # A saturated amplifier hides the beats for a few seconds.
NOISE_S = 10

_CLEAR_AFTER_S = 5
_CLEAR_RUN_AFTER_S = 8
_FAINT_BEATS_DOUBTED_S = 60
_AT_RISK_S = 300
_NO_SCORES = Scores()


class EcgRules:
    """`judge` is given every second in order, with the two that follow it where there are any."""

    def __init__(self, episodes: Episodes, pulse: Pulse) -> None:
        self._episodes, self._pulse, self._contact = episodes, pulse, Contact()
        self._untimed = UntimedBeats()
        self._last_wave_s = -math.inf
        self._awaits_beat = self._had_fault = False
        self.restart(Tape(0))

    def restart(self, tape: Tape) -> None:
        """After a gap, nothing is known about the beats just before."""
        self._tape = tape
        self.trusted_from_s = self._last_beat_s = tape.start_s
        self._silent: deque[Second] = deque(maxlen=4)
        self._saturated = False
        self._unreadable: deque[bool] = deque(maxlen=NOISE_S)
        self._faults: deque[bool] = deque(maxlen=NOISE_S)

    def wants_look(self) -> bool:
        """While an arrest is suspected, beats that look plain are not taken on trust."""
        sounding = self._episodes.open
        suspected = len(self._silent) > 1 or "asystole" in sounding or "ventricular" in sounding
        return suspected and "lead_off" not in sounding

    def judge(self, start_s: int, end_s: float, seconds: list[Second], look: Look | None) -> Label:
        second = seconds[0]
        beats_s, confidence = self._pulse.between(start_s, end_s)
        in_doubt = look or self._episodes.open or second.missing_share or second.is_mostly_still
        if not in_doubt and beats_s and confidence[0] >= CERTAIN:
            self._note_ordinary(second, beats_s[-1])
            return None
        scores = look.over(start_s, end_s) if look else _NO_SCORES
        if beats_s and self._is_false_beat(second, max(confidence), scores):
            beats_s = confidence = []
        is_clear = bool(beats_s) and max(confidence) >= SURE and scores.noise < NOISE / 2
        at_risk = "asystole" in self._episodes.open or end_s - self._last_wave_s <= _AT_RISK_S
        fault = self._contact.fault(seconds, is_clear, at_risk)
        silence_s = 0.0 if fault else (beats_s[0] if beats_s else end_s) - self._last_beat_s
        if not beats_s and not fault:
            self._silent.append(second)
            self._saturated |= silence_s < 3 and self._contact.is_displaced(second)
            if look and self._untimed.are_in(start_s, second, scores):
                self._contact.learn(second)

        label: Label = None
        if look and not (fault and self._faults and self._faults[-1]):
            if self._judge_run(look, end_s, silence_s):
                if scores.ventricular >= RUN_GOES_ON:
                    label, self._last_wave_s = "ventricular", end_s
            elif silence_s >= ASYSTOLE_S and len(self._silent) >= 3:
                label = self._judge_silence(look, self._last_beat_s + silence_s)
        if fault:
            label, self._had_fault = "lead_off", True
        elif not label and scores.noise >= NOISE and (beats_s or not self._is_below(QUIET)):
            label = "noise"

        if beats_s or fault:
            self._last_beat_s = end_s if fault else beats_s[-1]
            self._silent.clear()
            self._saturated = not fault and self._contact.is_displaced(second)
            self._awaits_beat = bool(fault)
        if is_clear and not label:
            self._contact.learn(second)
        if label in ("lead_off", "noise") or second.missing_share > 0.1:
            self.trusted_from_s = end_s
        self._judge_sensor(label, fault, end_s)
        if self._episodes.open:
            self._wind_down(label, end_s)
        return label

    def _note_ordinary(self, second: Second, last_beat_s: float) -> None:
        """The short way, taken by most seconds, to what the rules would have concluded."""
        self._last_beat_s, self._saturated, self._awaits_beat = last_beat_s, False, False
        self._silent.clear()
        self._contact.learn(second)
        self._faults.append(False)
        self._unreadable.append(False)

    def _is_false_beat(self, second: Second, confidence: float, scores: Scores) -> bool:
        """A P wave, a pacing spike that did not capture, or a ripple on a quiet baseline."""
        if scores.pause >= SURE_PAUSE:
            return True
        asystole = self._episodes.open.get("asystole")
        in_arrest = asystole and self._episodes.now_s - asystole.raised_s < _FAINT_BEATS_DOUBTED_S
        if not in_arrest and confidence >= CERTAIN and max(scores.pause, scores.noise) < PAUSE:
            return False
        if not (usual := self._contact.usual()):
            return False
        is_hollow = confidence < CERTAIN and second.broad_steepness < HOLLOW * usual.broad_steepness
        return is_hollow or second.steepest < QUIET * usual.steepest

    def _judge_run(self, look: Look, end_s: float, silence_s: float) -> bool:
        beatless = silence_s >= 3
        if beatless and self._is_below(FLAT):
            return False
        lasting = look.over(look.end_s - 5, look.end_s).ventricular
        if lasting < self._least_lasting(end_s):
            return False
        if self._is_run(look, end_s, lasting):
            detail = "A run of fast, wide beats or waves."
        elif lasting >= BEATLESS_RUN and (beatless or self._pulse.is_unsure(end_s - 3, end_s)):
            detail = "Waves with no QRS."
        elif "ventricular" in self._episodes.open and look.run >= RUN_GOES_ON and not beatless:
            self._episodes.hold("ventricular")
            return True
        else:
            return False
        self._episodes.sound("ventricular", "high", look.run_onset_s(), detail)
        return True

    def _is_run(self, look: Look, end_s: float, lasting: float) -> bool:
        """Where the network is not sure, the beats have a say."""
        if look.run >= SURE_RUN:
            return True
        # Artefact can mimic a run, but the heart's own beats then march through it.
        if look.run < HINT_OF_RUN or self._pulse.pace(end_s - 6, end_s) == "calm":
            return False
        if look.run < RUN:
            is_clean = look.over(end_s - 4, end_s).noise < NO_NOISE
            return is_clean and give_way(self._tape, self._pulse, end_s - 4, end_s)
        if lasting >= RUN or "ventricular" in self._episodes.open:
            return True
        # A run that has only just begun waits here for its beats to be final.
        return not march_through(self._tape, self._pulse, min(look.run_onset_s(), end_s), end_s)

    def _least_lasting(self, end_s: float) -> float:
        """A loose lead, or one that is not on a heart, makes short bursts of waves."""
        if "lead_off" in self._episodes.open or (self._had_fault and not self._contact.usual()):
            return RUN
        return 0.0 if self._pulse.count_before(end_s) else HEARTLESS_RUN

    def _judge_silence(self, look: Look, until_s: float) -> Label:
        """No beat was found for 4 s. Either there was none, or they are hidden."""
        # After fibrillation, the silence starts with its last wave and not with the last beat.
        since_s = max(self._last_beat_s, self._last_wave_s)
        if until_s - since_s < ASYSTOLE_S:
            return None
        since_s = max(since_s, self._untimed.last_s)
        if until_s - since_s < ASYSTOLE_S:
            return "noise"
        scores = look.over(until_s - ASYSTOLE_S + 0.5, until_s - 0.5)
        if self._is_below(QUIET) or self._is_hollow():
            # If the network sees nothing amiss, it sees beats that have only become small.
            stopped = max(scores) >= 0.1
        else:
            stopped = self._is_below(SUBDUED) and scores.pause >= max(PAUSE, 2 * scores.noise)
        # A defibrillator saturates the amplifier too, and then there is no time to wait.
        may_wait = self._saturated and until_s - self._last_wave_s > _AT_RISK_S
        if not stopped or (may_wait and until_s - since_s < SATURATION_S):
            return "noise"
        detail = f"No heartbeat for {ASYSTOLE_S:g} s or more."
        self._episodes.sound("asystole", "high", since_s, detail)
        return "asystole"

    def _is_below(self, share: float) -> bool:
        """Never true before a heart has been seen: the electrodes may not be on yet."""
        if not self._silent or not (usual := self._contact.usual()):
            return False
        return median(second.steepest for second in self._silent) < share * usual.steepest

    def _is_hollow(self) -> bool:
        """Whether spikes are all that is left, as when a pacemaker no longer captures."""
        usual = self._contact.usual()
        broad = median(second.broad_steepness for second in self._silent)
        return usual is not None and broad < HOLLOW * usual.broad_steepness

    def _judge_sensor(self, label: Label, fault: str | None, end_s: float) -> None:
        episodes, faults, unreadable = self._episodes, self._faults, self._unreadable
        faults.append(bool(fault))
        unreadable.append(label in ("noise", "lead_off"))
        # A short gap in the link also shows as missing samples.
        if fault and sum(faults) >= (LINK_LOST_S if fault == MISSING else LEAD_OFF_S):
            episodes.sound("lead_off", "medium", end_s - len(faults) + faults.index(True), fault)
        elif label == "noise" and "lead_off" in episodes.open:
            episodes.hold("lead_off")
        elif "asystole" in episodes.open or "ventricular" in episodes.open:
            return  # Fine fibrillation looks like noise. No one must be sent to the electrodes.
        elif label == "noise" and sum(unreadable) >= 0.7 * NOISE_S:
            onset_s = end_s - len(unreadable) + unreadable.index(True)
            if end_s - self._last_beat_s >= 0.7 * NOISE_S or not self._contact.usual():
                episodes.sound("noise", "medium", onset_s, "No heartbeat can be made out.")
            else:
                episodes.sound("noise", "low", onset_s, "The beats cannot be trusted.")

    def _wind_down(self, label: Label, end_s: float) -> None:
        """An arrest alarm ends when beats are seen again, never because the signal is lost."""
        episodes = self._episodes
        if label in ("noise", "lead_off"):
            episodes.hold(label)
        if self._awaits_beat and label not in ("asystole", "ventricular"):
            episodes.hold("lead_off")
        if label == "lead_off" or end_s - self._last_beat_s >= 2.5:
            episodes.hold("asystole")
            if label != "asystole":
                episodes.hold("ventricular")
        episodes.release("asystole", _CLEAR_AFTER_S)
        episodes.release("ventricular", _CLEAR_RUN_AFTER_S)
        episodes.release("lead_off", LEAD_OFF_S)
        episodes.release("noise", 0 if "lead_off" in episodes.open else NOISE_S)
