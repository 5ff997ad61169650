"""The patient's own heart-rate limits, for ECG and RR intervals alike."""

from statistics import fmean, median

from ml.alarms.episodes import Episodes
from ml.alarms.pulse import Pulse
from ml.context import RateLimits

HIGH_SPAN_S = 6.0
LOW_SPAN_S = 3.5
CLEAR_AFTER_S = 10.0
CRITICALLY_LOW_BPM = 30.0
CRITICALLY_HIGH_BPM = 180.0

_HYSTERESIS = 0.04
_NEAR_LOW = 1.05
_NEARLY_AS_SLOW = 1.15
_LEAST_CONFIDENCE = 0.8
_UNKNOWN_FOR_S = 30.0


def judge_rate(
    episodes: Episodes, limits: RateLimits, pulse: Pulse, from_s: float, until_s: float
) -> None:
    """Only beats from `from_s` to `until_s` are known to have none missing between them."""
    first, last = pulse.count_before(from_s), pulse.count_before(until_s) - 1
    if last - first < 2:
        episodes.release("low_rate", _UNKNOWN_FOR_S)
        episodes.release("high_rate", _UNKNOWN_FOR_S)
        return
    latest_bpm = 120 / max(pulse.times_s[last] - pulse.times_s[last - 2], 1e-3)
    if not episodes.open and 1.2 * limits.low_bpm < latest_bpm < 0.75 * limits.high_bpm:
        return  # Far from both limits, as in most seconds.
    _judge_low(episodes, limits.low_bpm, pulse, first, last)
    _judge_high(episodes, limits.high_bpm, pulse, first, last)


def _judge_low(episodes: Episodes, limit_bpm: float, pulse: Pulse, first: int, last: int) -> None:
    times_s = pulse.times_s
    start = min(pulse.count_before(times_s[last] - LOW_SPAN_S) - 1, last - 2)
    if start < first:
        return episodes.release("low_rate", _UNKNOWN_FOR_S)
    bpm = 60 * (last - start) / (times_s[last] - times_s[start])
    if bpm >= limit_bpm * _NEAR_LOW:
        return episodes.release("low_rate", CLEAR_AFTER_S)
    episodes.hold("low_rate")
    # Slow rhythms are uneven, so one beat past the limit is enough when the mean is this near it.
    # A lone pause is not a slow rhythm, though: it takes two long intervals.
    *_, second_longest_s, longest_s = sorted(pulse.intervals_s(start, last))
    is_slow = min(longest_s, second_longest_s * _NEARLY_AS_SLOW) * limit_bpm > 60
    if is_slow and _is_credible(pulse, start, last):
        bpm = bpm if bpm < limit_bpm else 60 / longest_s
        episodes.sound(
            "low_rate",
            "high" if bpm <= CRITICALLY_LOW_BPM else "medium",
            times_s[start],
            f"{int(bpm)} bpm, below the limit of {limit_bpm:g}.",
        )


def _judge_high(episodes: Episodes, limit_bpm: float, pulse: Pulse, first: int, last: int) -> None:
    times_s = pulse.times_s
    start = pulse.count_before(times_s[last] - HIGH_SPAN_S) - 1
    if start < first:
        return episodes.release("high_rate", _UNKNOWN_FOR_S)
    bpm = 60 * (last - start) / (times_s[last] - times_s[start])
    if bpm > limit_bpm * 0.8:
        # The median is not thrown by a missed beat or an extra one.
        bpm = 60 / max(median(pulse.intervals_s(start, last)), 1e-3)
    if bpm <= limit_bpm * (1 - _HYSTERESIS):
        return episodes.release("high_rate", CLEAR_AFTER_S)
    episodes.hold("high_rate")
    if bpm > limit_bpm and _is_credible(pulse, start, last):
        episodes.sound(
            "high_rate",
            "high" if bpm >= max(CRITICALLY_HIGH_BPM, limit_bpm + 20) else "medium",
            times_s[start],
            f"{max(round(bpm), int(limit_bpm) + 1)} bpm, above the limit of {limit_bpm:g}.",
        )


def _is_credible(pulse: Pulse, start: int, last: int) -> bool:
    return fmean(pulse.confidence[start : last + 1]) >= _LEAST_CONFIDENCE
