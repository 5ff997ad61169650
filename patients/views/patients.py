"""The patient list and a patient's own page."""

from django.contrib import messages
from django.core.exceptions import ValidationError
from django.core.paginator import Paginator
from django.db import IntegrityError
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.utils.http import url_has_allowed_host_and_scheme
from django.views.decorators.http import require_POST, require_safe

from patients import audit, services
from patients.access import StaffRequest, admin_required, patient_or_404
from patients.forms.patients import PatientForm
from patients.models import Patient

PAGE_SIZE = 25


@require_safe
def patient_list(request: StaffRequest) -> HttpResponse:
    query = request.GET.get("q", "").strip()
    is_archive = request.GET.get("show") == "archived"
    found = Patient.objects.visible_to(request.user).matching(query)
    shown = found.archived() if is_archive else found.active()
    pages = Paginator(shown.prefetch_related("care_team"), PAGE_SIZE)
    context = {
        "page_obj": pages.get_page(request.GET.get("page")),
        "query": query,
        "is_archive": is_archive,
        "active_count": found.active().count(),
        "archived_count": found.archived().count(),
    }
    return render(request, "patients/list.html", context)


@require_safe
def patient_detail(request: StaffRequest, pk: int) -> HttpResponse:
    patient = patient_or_404(request.user, pk)
    audit.record(request.user, "viewed", patient, "patient page")
    return render(request, "patients/detail.html", {"patient": patient})


def patient_form(request: StaffRequest, pk: int | None = None) -> HttpResponse:
    patient = None if pk is None else patient_or_404(request.user, pk)
    if request.method != "POST":
        form = PatientForm(instance=patient, editor=request.user)
        if patient:
            audit.record(request.user, "viewed", patient, "edit form")
    elif (form := PatientForm(request.POST, instance=patient, editor=request.user)).is_valid():
        try:
            if patient:
                services.update_patient(request.user, form)
            else:
                team = form.cleaned_data.get("care_team", ())
                services.create_patient(request.user, form.instance, team)
        except (IntegrityError, ValidationError):
            form.add_error(None, "Someone else saved a clashing change just now. Check and retry.")
        else:
            messages.success(request, "Changes saved." if patient else "Patient added.")
            return redirect(_came_from(request) or form.instance)
    context = {"form": form, "patient": patient, "came_from": _came_from(request)}
    return render(request, "patients/form.html", context)


def _came_from(request: StaffRequest) -> str:
    """The page of ours that sent the user here, such as a live session whose limits are changed."""
    url = request.GET.get("next", "")
    return url if url.startswith("/") and url_has_allowed_host_and_scheme(url, None) else ""


@admin_required
@require_POST
def patient_archive(request: StaffRequest, pk: int) -> HttpResponse:
    patient = patient_or_404(request.user, pk)
    services.set_archived(request.user, patient, request.POST.get("archived") != "no")
    return redirect(patient)
