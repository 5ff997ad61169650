"""What a stopped job keeps so that it can be run again, and deleting it once it no longer can."""

import shutil
from pathlib import Path

from django.conf import settings
from django.db.models import Q
from django.utils import timezone

from monitoring.training.models import Training


def scratch_folder(job: Training) -> Path:
    """The same for every try of a job, so the next finds what a killed worker left."""
    return settings.DATA_DIR / "scratch" / f"training-{job.pk}"


def delete_leftovers() -> None:
    expired = Q(finished_at__lt=timezone.now() - Training.RUN_AGAIN_WITHIN)
    for job in Training.objects.filter(expired).exclude(archive=""):
        job.archive.delete(save=False)
        Training.objects.filter(pk=job.pk).update(archive="")
    # Listed first, so that the folder of a job that starts meanwhile is not among them.
    folders = set((settings.DATA_DIR / "scratch").glob("training-*"))
    needed = Training.objects.exclude(expired | Q(state=Training.State.DONE))
    for folder in folders - set(map(scratch_folder, needed)):
        shutil.rmtree(folder, ignore_errors=True)
