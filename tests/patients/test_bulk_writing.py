import threading

from django.db import connection

from patients import bulk
from patients.models import Patient


def patients(count):
    return [Patient(name=f"Patient {number}", mrn=str(number)) for number in range(count)]


def test_rows_are_stored_as_the_orm_would_and_once_only(db):
    rows = patients(3)
    bulk.insert_in_batches(rows)
    bulk.insert_in_batches(rows)
    stored = Patient.objects.order_by("mrn")
    assert [(p.name, p.hr_high_bpm) for p in stored] == [(p.name, p.hr_high_bpm) for p in rows]


def test_deleting_in_batches_takes_all_that_is_asked_and_no_more(db):
    bulk.insert_in_batches(patients(260))
    bulk.delete_in_batches(Patient.objects.exclude(mrn="7"))
    assert list(Patient.objects.values_list("mrn", flat=True)) == ["7"]


def test_another_writer_gets_in_during_a_series_of_transactions(transactional_db):
    def write():
        Patient.objects.create(name="Live", mrn="live")
        connection.close()

    other, rows = threading.Thread(target=write), patients(200)
    for row in rows:
        with bulk.giving_way():
            row.save()
            if row is rows[0]:
                other.start()
            other.join(0.01)
        if not other.is_alive():
            break
    other.join()
    assert row is not rows[-1]
