import pytest
from hypothesis import given
from hypothesis import strategies as st

from ml.results import Strip
from ml.rhythm import LABELS, AfWatch, overall_rhythm

BY_LETTER = {label[0]: label for label in LABELS}


def strips(letters):
    """One every 10 s, by the label's first letter; a space is a strip that never came."""
    return [
        Strip(10.0 * index, 10.0 * index + 30, BY_LETTER[letter], 0.9)
        for index, letter in enumerate(letters)
        if letter != " "
    ]


def changes(letters, watch=None):
    watch = watch or AfWatch()
    return [alarm for strip in strips(letters) for alarm in watch.add(strip)]


def test_sustained_fibrillation_alarms_from_its_onset_and_clears_after_a_minute():
    raised, cleared = changes("nn" + "e" * 8 + "n" * 6)
    assert (raised.kind, raised.priority, raised.onset_s, raised.raised_s) == (
        "af",
        "medium",
        20,
        90,
    )
    assert (cleared.onset_s, raised.cleared_s, cleared.cleared_s) == (20, None, 180)


@pytest.mark.parametrize(
    "letters",
    ["neeeen", "eo" * 20, "eeennn" * 10, "eee" + " " * 30 + "eee", "eee" + "f" * 9 + "ee"],
)
def test_brief_or_scattered_fibrillation_does_not_alarm(letters):
    assert changes(letters) == []


def test_an_episode_with_doubtful_and_faulty_strips_in_it_is_one_alarm():
    (alarm,) = changes("eeeoeeee" + "ooo" + "e" + "f" * 30 + "nne")
    assert alarm.cleared_s is None


def test_known_fibrillation_is_recognised_but_never_alarms():
    watch = AfWatch(known_af=True)
    assert changes("e" * 20, watch) == []
    assert watch.in_af


def test_recording_fibrillation_as_known_clears_its_alarm():
    watch = AfWatch()
    changes("e" * 6, watch)
    watch.known_af = True
    (cleared,) = changes("e" * 8, watch)
    assert cleared.cleared_s == 90


@given(st.text("eeeenof ", max_size=120))
def test_alarms_alternate_and_repeated_strips_change_nothing(letters):
    once, watch = changes(letters), AfWatch()
    assert [alarm.cleared_s is None for alarm in once] == [i % 2 == 0 for i in range(len(once))]
    assert [alarm for strip in strips(letters) for _ in "12" for alarm in watch.add(strip)] == once


@pytest.mark.parametrize(
    ("letters", "label"),
    [
        ("", None),
        ("e", "emergency"),
        ("nnfn", "normal"),
        ("ffnf", "faulty"),
        ("n" * 50 + "eee" + "n" * 50, "normal"),
        ("n" * 50 + "e" * 9 + "n" * 50, "emergency"),
    ],
)
def test_a_recording_takes_its_commonest_label_unless_fibrillation_was_sustained(letters, label):
    assert overall_rhythm(strips(letters)) == label


def test_one_odd_strip_is_a_finding_in_a_minute_and_not_in_an_hour():
    def rhythm(count):
        labels = ["other"] + ["normal"] * (count - 1)
        return overall_rhythm([Strip(10 * n, 10 * n + 30, x, 0.9) for n, x in enumerate(labels)])

    assert (rhythm(3), rhythm(360)) == ("other", "normal")
