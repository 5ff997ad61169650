import uuid
from datetime import timedelta
from typing import Self

from django.conf import settings
from django.db import models
from django.db.models import Q, Value
from django.db.models.functions import Coalesce
from django.utils import timezone

from monitoring.models import Job
from monitoring.models.job import Progress
from patients.models import Patient

RHYTHM = "rhythm"  # The other kinds are those of ml.stress.models.


def model_path(instance: models.Model, filename: str) -> str:
    return f"models/{uuid.uuid4().hex}.npz"


def archive_path(instance: models.Model, filename: str) -> str:
    return f"labelled/{uuid.uuid4().hex}.zip"


class ModelVersion(models.Model):
    """A trained model. It never changes and stays for good, since stored estimates name it."""

    kind = models.CharField(max_length=10)
    patient = models.ForeignKey(Patient, models.CASCADE, null=True, related_name="model_versions")
    file = models.FileField(upload_to=model_path)
    about = models.JSONField(default=dict)  # data, seed, metrics and curves
    created_by = models.ForeignKey(
        settings.AUTH_USER_MODEL, models.SET_NULL, null=True, related_name="+"
    )
    created_at = models.DateTimeField(default=timezone.now)

    @property
    def key(self) -> str:
        return f"version:{self.pk}"

    @property
    def name(self) -> str:
        return f"{self.kind}-{'personal' if self.patient_id else 'clinic'}-v{self.pk}"


class ActivationQuerySet(models.QuerySet["Activation"]):
    def standing(self, slot: str, patient: Patient | None = None) -> Self:
        """Newest first. The first is in force, and rolling it back uncovers the second."""
        return self.filter(slot=slot, patient=patient, undone_at=None).order_by("-pk")


class Activation(models.Model):
    """A choice of model, for the clinic or for one patient."""

    class Slot(models.TextChoices):
        STRESS = "stress"
        RHYTHM = "rhythm"

    slot = models.CharField(max_length=6, choices=Slot)
    patient = models.ForeignKey(Patient, models.CASCADE, null=True, related_name="activations")
    key = models.CharField(max_length=40, blank=True)  # empty: the patient follows the clinic
    made_by = models.ForeignKey(
        settings.AUTH_USER_MODEL, models.SET_NULL, null=True, related_name="+"
    )
    made_at = models.DateTimeField(default=timezone.now)
    undone_at = models.DateTimeField(null=True)

    objects = ActivationQuerySet.as_manager()

    class Meta:
        constraints = [
            models.CheckConstraint(
                condition=Q(patient=None) | Q(slot="stress"), name="only_stress_is_personal"
            )
        ]


class Training(Job):
    """Pre-training for the clinic or, with a patient, fine-tuning."""

    MAX_ATTEMPTS = 2
    RUN_AGAIN_WITHIN = timedelta(days=7)  # Then its archive and checkpoints are deleted.

    kind = models.CharField(max_length=10)
    patient = models.ForeignKey(Patient, models.CASCADE, null=True, related_name="trainings")
    options = models.JSONField(default=dict)
    archive = models.FileField(upload_to=archive_path, blank=True)  # labelled recordings
    started_by = models.ForeignKey(
        settings.AUTH_USER_MODEL, models.SET_NULL, null=True, related_name="+"
    )
    version = models.OneToOneField(ModelVersion, models.SET_NULL, null=True, related_name="+")
    outcome = models.TextField(blank=True)

    class Meta:
        constraints = [
            # One at a time for the clinic, so that uploads and fine-tuning keep a worker.
            models.UniqueConstraint(
                Coalesce("patient", Value(0), output_field=models.BigIntegerField()),
                condition=Q(state__in=["queued", "running"]),
                name="one_training_at_a_time",
            )
        ]

    @property
    def title(self) -> str:
        if self.patient_id:
            return "Fine-tuning"
        return "Rhythm network" if self.kind == RHYTHM else f"Stress model, {self.kind}"

    @property
    def is_expired(self) -> bool:
        return bool(self.finished_at and timezone.now() - self.finished_at > self.RUN_AGAIN_WITHIN)

    def work(self, progress: Progress) -> None:
        from monitoring.training.work import train  # That module needs these models.

        train(self, progress)
