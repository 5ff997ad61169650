"""The figures behind the status page and the metrics.

They come from the database and the broker, so any web process answers for the whole installation.
"""

from collections import Counter
from dataclasses import dataclass
from datetime import datetime, timedelta

from django.db import connection
from django.db.models import Count, Min, Q
from django.utils import timezone

from ml.alarms import LINK_LOST_S
from monitoring.jobs import job_models
from monitoring.models import Alarm, Job, Session
from patients.models import AuditEvent

BACKED_UP = "backed up"
FAILURES_SHOWN_FOR = timedelta(days=1)


@dataclass(frozen=True, slots=True)
class Readings:
    streams: dict[str, int]  # live sessions: receiving, silent, waiting
    alarms: dict[str, int]  # unacknowledged in the alarm bar, by priority
    jobs: dict[str, int]  # queued, running, failed
    oldest_queued_s: float
    database_bytes: int
    last_backup_at: datetime | None


def take_readings() -> Readings:
    now = timezone.now()
    heard_since = now - timedelta(seconds=LINK_LOST_S)
    streams = Session.objects.live().aggregate(
        receiving=Count("pk", filter=Q(last_frame_at__gte=heard_since)),
        silent=Count("pk", filter=Q(last_frame_at__lt=heard_since)),
        waiting=Count("pk", filter=Q(last_frame_at=None)),
    )
    unanswered = Alarm.objects.showing().filter(acknowledged_at=None)
    alarms = unanswered.aggregate(
        **{name: Count("pk", filter=Q(priority=name)) for name in Alarm.Priority.values}
    )
    jobs, oldest = Counter[str](), now
    for model in job_models():
        found = model.objects.exclude(state=Job.State.DONE).aggregate(
            queued=Count("pk", filter=Q(state=Job.State.QUEUED)),
            running=Count("pk", filter=Q(state=Job.State.RUNNING)),
            failed=Count(
                "pk", filter=Q(state=Job.State.FAILED, finished_at__gt=now - FAILURES_SHOWN_FOR)
            ),
            oldest=Min("created_at", filter=Q(state=Job.State.QUEUED)),
        )
        oldest = min(oldest, found.pop("oldest") or now)
        jobs.update(found)
    backups = AuditEvent.objects.filter(action=BACKED_UP)
    return Readings(
        streams=streams,
        alarms=alarms,
        jobs=dict(jobs),
        oldest_queued_s=(now - oldest).total_seconds(),
        database_bytes=database_bytes(),
        last_backup_at=backups.values_list("at", flat=True).first(),
    )


def database_bytes() -> int:
    with connection.cursor() as cursor:
        if connection.vendor == "sqlite":
            cursor.execute("SELECT page_count * page_size FROM pragma_page_count, pragma_page_size")
        else:
            cursor.execute("SELECT pg_database_size(current_database())")
        return cursor.fetchone()[0]
