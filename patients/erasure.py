"""Removing every trace of one patient."""

from django.core.files.storage import default_storage
from django.db import connection, transaction

from patients import audit
from patients.bulk import delete_in_batches
from patients.models import AuditEvent, Patient, User
from patients.records import file_names_of, rows_of
from patients.signals import patient_erasing


def erase_patient(user: User, patient: Patient) -> None:
    """Delete files first and the patient last, so an interrupted erasure can be run again."""
    with transaction.atomic():
        patient_erasing.send(Patient, patient=patient)
    for name in file_names_of(patient):
        default_storage.delete(name)
    for rows in reversed(rows_of(patient)[1:]):
        delete_in_batches(rows)
    with transaction.atomic():
        AuditEvent.objects.filter(patient=patient).update(detail="")
        audit.record(user, "erased", patient)
        patient.delete()
    _empty_write_ahead_log()


def _empty_write_ahead_log() -> None:
    """SQLite overwrites deleted rows in its main file, but its log still holds old copies."""
    if connection.vendor != "sqlite" or connection.in_atomic_block:
        return
    with connection.cursor() as cursor:
        (patience_ms,) = cursor.execute("PRAGMA busy_timeout").fetchone()
        # Writers wait while this waits for a long reader, such as a backup.
        cursor.execute("PRAGMA busy_timeout = 1000")
        cursor.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        cursor.execute(f"PRAGMA busy_timeout = {patience_ms}")
