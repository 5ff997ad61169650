"""Deleting raw signal once the clinic's retention period is over. Results are kept."""

from datetime import timedelta

from django.db import transaction
from django.db.models import Exists, OuterRef, QuerySet
from django.utils import timezone

from monitoring.models import Clinic, Session, SignalChunk
from monitoring.uploads import originals
from monitoring.uploads.models import Original
from patients import audit
from patients.bulk import delete_in_batches


def overdue_sessions(days: int) -> QuerySet[Session]:
    """The period starts when a session ended or, for an old recording, when it was uploaded."""
    before = timezone.now() - timedelta(days=days)
    return Session.objects.filter(ended_at__lt=before, created_at__lt=before, signal_erased_at=None)


def apply_retention() -> None:
    if days := Clinic.current().signal_retention_days:
        # One that awaits analysis would lose its results along with its signal.
        due = overdue_sessions(days).exclude(analysed_at=None)
        for session in due.select_related("patient"):
            with transaction.atomic():
                if due.filter(pk=session.pk).update(signal_erased_at=timezone.now()):
                    detail = f"raw signal of session {session.pk}, after {days} days"
                    audit.record(None, "deleted", session.patient, detail)
        originals.delete_unused_originals(timezone.now() - timedelta(days=days))
    # Marked first and deleted second, so the next run finishes an interrupted one.
    marked = Session.objects.exclude(signal_erased_at=None)
    has_signal = Exists(SignalChunk.objects.filter(session=OuterRef("pk")))
    for session in marked.filter(has_signal):
        delete_in_batches(session.chunks.all())
    originals.delete(Original.objects.filter(upload__session__in=marked))
