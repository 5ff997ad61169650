"""Everything stored about one patient, in any app: whatever is deleted along with them."""

from typing import Any

from django.db import models
from django.db.models.deletion import get_candidate_relations_to_delete

from patients.models import Patient


def rows_of(patient: Patient) -> list[models.QuerySet[Any]]:
    """A queryset for each table, with a row's table before the tables of what it owns."""
    paths: dict[type[models.Model], list[str]] = {}

    def follow(model: type[models.Model], path: str, above: tuple[type, ...]) -> None:
        paths[model] = [*paths.pop(model, []), path]
        for relation in _owned_by(model):
            if relation.related_model not in (*above, model):
                follow(relation.related_model, f"{relation.field.name}__{path}", (*above, model))

    follow(Patient, "pk", ())
    return [
        model._base_manager.filter(
            models.Q(*((path, patient.pk) for path in routes), _connector=models.Q.OR)
        ).order_by()
        for model, routes in paths.items()
    ]


def file_names_of(patient: Patient) -> list[str]:
    return [name for rows in rows_of(patient) for name in file_names_in(rows)]


def file_names_in(rows: models.QuerySet[Any]) -> list[str]:
    """The names, in the default storage, of these rows' files."""
    fields = [f.name for f in rows.model._meta.fields if isinstance(f, models.FileField)]
    return [name for field in fields for name in rows.values_list(field, flat=True) if name]


def _owned_by(model: type[models.Model]) -> list[Any]:
    relations: Any = get_candidate_relations_to_delete(model._meta)
    return [relation for relation in relations if relation.on_delete is models.CASCADE]
