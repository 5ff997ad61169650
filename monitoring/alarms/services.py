"""Storing alarms, and what staff do with them."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from datetime import timedelta

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from ml import results
from monitoring.live.events import alarm_events
from monitoring.live.hub import publish
from monitoring.models import Alarm, Session
from patients import audit
from patients.models import User

SILENCE_BEFORE_ALARM_S = 10.0
SAME_ONSET_S = 0.5
URGENCY = {"low": 0, "medium": 1, "high": 2}


def store_alarms(
    session_id: int, found: Iterable[results.Alarm], is_late: Callable[[results.Alarm], bool]
) -> dict[int, bool]:
    """Store each episode once, however often it is reported. Says which rows changed, by id."""
    stored: dict[str, list[Alarm]] = defaultdict(list)
    for row in Alarm.objects.filter(session_id=session_id):
        stored[row.kind].append(row)
    changed: dict[int, bool] = {}
    for alarm in found:
        if same := _same_episode(stored[alarm.kind], alarm):
            changed[same.pk] = _update(same, alarm) or changed.get(same.pk, False)
        else:
            fields = {name: getattr(alarm, name) for name in Alarm.FIELDS}
            same = Alarm.objects.create(session_id=session_id, late=is_late(alarm), **fields)
            stored[alarm.kind].append(same)
            changed[same.pk] = True
    return changed


def _same_episode(rows: list[Alarm], alarm: results.Alarm) -> Alarm | None:
    for row in rows:
        if abs(row.onset_s - alarm.onset_s) <= SAME_ONSET_S:
            return row
    if alarm.kind not in ("af", "high_stress"):
        return None
    # These rest on a worker's results, so an onset can move once late ones are in.
    for row in rows:
        if row.raised_s < _end_s(alarm) and alarm.raised_s < _end_s(row):
            return row
    return None


def _end_s(alarm: Alarm | results.Alarm) -> float:
    return math.inf if alarm.cleared_s is None else alarm.cleared_s


def _update(row: Alarm, alarm: results.Alarm) -> bool:
    changes: dict[str, object] = {}
    if alarm.cleared_s is not None and max(alarm.cleared_s, row.raised_s) != row.cleared_s:
        changes["cleared_s"] = max(alarm.cleared_s, row.raised_s)
    if URGENCY[alarm.priority] > URGENCY[row.priority]:
        # What was acknowledged was the milder alarm, so this one must sound again.
        changes |= {"priority": alarm.priority, "acknowledged_at": None, "acknowledged_by": None}
    if alarm.detail != row.detail and URGENCY[alarm.priority] >= URGENCY[row.priority]:
        changes["detail"] = alarm.detail
    for name, value in changes.items():
        setattr(row, name, value)
    row.save(update_fields=list(changes))
    return bool(changes)


def watch_links() -> None:
    """Raise and clear `link_lost` by the clock: a silent stream gives the pipeline nothing."""
    silent_since = timezone.now() - timedelta(seconds=SILENCE_BEFORE_ALARM_S)
    live = Session.objects.live()
    open_alarms = Alarm.objects.filter(session__in=live, kind=Alarm.Kind.LINK_LOST, cleared_s=None)
    clear_link_alarms(open_alarms.filter(session__last_frame_at__gt=silent_since))
    silent = live.filter(last_frame_at__lt=silent_since)
    for session in silent.exclude(pk__in=open_alarms.values("session")):
        onset_s = round(session.duration_s, 3)
        alarm = Alarm(
            session=session,
            kind=Alarm.Kind.LINK_LOST,
            priority=Alarm.Priority.MEDIUM,
            onset_s=onset_s,
            raised_s=onset_s + SILENCE_BEFORE_ALARM_S,
            detail="Nothing is arriving from the sensor.",
        )
        Alarm.objects.bulk_create([alarm], ignore_conflicts=True)  # Every web process tries.


def clear_link_alarms(alarms: QuerySet[Alarm]) -> None:
    for alarm in alarms.filter(kind=Alarm.Kind.LINK_LOST, cleared_s=None).select_related("session"):
        cleared_s = max(alarm.raised_s, alarm.session.now_s())
        Alarm.objects.filter(pk=alarm.pk, cleared_s=None).update(cleared_s=round(cleared_s, 3))


@transaction.atomic
def acknowledge(alarm: Alarm, user: User) -> None:
    """The first person to acknowledge an alarm is the one on record."""
    unanswered = Alarm.objects.filter(pk=alarm.pk, acknowledged_at=None)
    if unanswered.update(acknowledged_at=timezone.now(), acknowledged_by=user):
        audit.record(user, "changed", alarm.session.patient, f"alarm {alarm.pk} acknowledged")
        publish(alarm_events(Alarm.objects.filter(pk=alarm.pk)))
    alarm.refresh_from_db()


@transaction.atomic
def judge(alarm: Alarm, user: User, verdict: Alarm.Verdict) -> None:
    """Confirm or dismiss an alarm after looking at its ECG. That acknowledges it too."""
    row = Alarm.objects.filter(pk=alarm.pk)
    row.update(verdict=verdict, verdict_at=timezone.now(), verdict_by=user)
    audit.record(user, "changed", alarm.session.patient, f"alarm {alarm.pk} {verdict}")
    acknowledge(alarm, user)
    publish(alarm_events(row))
