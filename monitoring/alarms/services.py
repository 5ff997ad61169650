"""Storing alarms, and what staff do with them."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from datetime import timedelta

from django.db import transaction
from django.db.models import QuerySet
from django.db.models.functions import Greatest
from django.utils import timezone

from ml import results
from monitoring.live.events import alarm_events
from monitoring.live.hub import publish
from monitoring.models import Alarm, Session
from patients import audit
from patients.models import User

SILENCE_BEFORE_ALARM_S = 10.0
SAME_ONSET_S = 0.5
SAME_RAISING_S = 10.0
FROM_SIGNAL_ALONE = ("asystole", "ventricular", "low_rate", "high_rate", "lead_off", "noise")
FROM_WORKERS = ("af", "high_stress")
URGENCY = {"low": 0, "medium": 1, "high": 2}


def store_alarms(
    session_id: int,
    found: Iterable[results.Alarm],
    is_late: Callable[[results.Alarm], bool],
    may_reopen: bool = False,
) -> dict[int, bool]:
    """Store each episode once, however often it is reported. Says which rows changed, by id."""
    stored: dict[str, list[Alarm]] = defaultdict(list)
    for row in Alarm.objects.filter(session_id=session_id):
        stored[row.kind].append(row)
    changed: dict[int, bool] = {}
    for alarm in found:
        if same := _same_episode(stored[alarm.kind], alarm):
            changed[same.pk] = _update(same, alarm, may_reopen) or changed.get(same.pk, False)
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
    if alarm.kind == Alarm.Kind.LINK_LOST:
        return None
    # An onset can move: far once a worker's late results are in, and a little between pipelines
    # that did not start at the same time.
    apart_s = math.inf if alarm.kind in FROM_WORKERS else SAME_RAISING_S
    for row in rows:
        overlaps = row.raised_s < _end_s(alarm) and alarm.raised_s < _end_s(row)
        if overlaps and abs(row.raised_s - alarm.raised_s) <= apart_s:
            return row
    return None


def _end_s(alarm: Alarm | results.Alarm) -> float:
    return math.inf if alarm.cleared_s is None else alarm.cleared_s


def _update(row: Alarm, alarm: results.Alarm, may_reopen: bool) -> bool:
    changes: dict[str, object] = {}
    cleared_s = None if alarm.cleared_s is None else max(alarm.cleared_s, row.raised_s)
    if cleared_s != row.cleared_s and (may_reopen or cleared_s is not None):
        changes["cleared_s"] = cleared_s
    if URGENCY[alarm.priority] > URGENCY[row.priority]:
        # What was acknowledged was the milder alarm, so this one must sound again.
        changes |= {"priority": alarm.priority, "acknowledged_at": None, "acknowledged_by": None}
    if alarm.detail != row.detail and URGENCY[alarm.priority] >= URGENCY[row.priority]:
        changes["detail"] = alarm.detail
    for name, value in changes.items():
        setattr(row, name, value)
    row.save(update_fields=list(changes))
    return bool(changes)


def clear_other_alarms(session: Session, found_ids: Iterable[int]) -> list[int]:
    """End the alarms that a replay of the whole signal did not find: nothing else ever would."""
    ongoing = session.alarms.filter(kind__in=FROM_SIGNAL_ALONE, cleared_s=None)
    ids = list(set(ongoing.values_list("pk", flat=True)).difference(found_ids))
    ongoing.filter(pk__in=ids).update(cleared_s=Greatest("raised_s", round(session.duration_s, 3)))
    return ids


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
