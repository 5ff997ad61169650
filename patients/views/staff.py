"""The pages where admins manage accounts."""

from django.contrib import messages
from django.core.exceptions import ValidationError
from django.core.paginator import Paginator
from django.db.models import Count, Q
from django.db.models.functions import Lower
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_POST, require_safe

from patients import staff
from patients.access import StaffRequest, admin_required
from patients.forms.accounts import StaffForm
from patients.models import User
from patients.throttle import is_locked_out

PAGE_SIZE = 50


@admin_required
@require_safe
def staff_list(request: StaffRequest) -> HttpResponse:
    query = request.GET.get("q", "").replace("\0", " ").strip()
    accounts = User.objects.annotate(
        patient_count=Count("patients", filter=Q(patients__archived_at=None))
    ).order_by("-is_active", Lower("username"))
    for word in query.split()[:10]:
        accounts = accounts.filter(
            Q(username__icontains=word)
            | Q(first_name__icontains=word)
            | Q(last_name__icontains=word)
        )
    page = Paginator(accounts, PAGE_SIZE).get_page(request.GET.get("page"))
    return render(request, "accounts/staff_list.html", {"page_obj": page, "query": query})


@admin_required
def staff_add(request: StaffRequest) -> HttpResponse:
    form = StaffForm(request.POST if request.method == "POST" else None)
    if form.is_valid():
        password = staff.create_account(request.user, form.instance)
        return _show_password(request, form.instance, password)
    return render(request, "accounts/staff_add.html", {"form": form})


@admin_required
def staff_detail(request: StaffRequest, pk: int) -> HttpResponse:
    account = get_object_or_404(User, pk=pk)
    # The form gets its own copy, so that the heading does not show a refused change.
    data = request.POST if request.method == "POST" else None
    form = StaffForm(data, instance=User.objects.get(pk=pk))
    if form.is_valid():
        changes = [f"{name} set to {form.cleaned_data[name]!r}" for name in form.changed_data]
        if not changes or _update(request, form.instance, form.changed_data, ", ".join(changes)):
            stepped_down = account == request.user and not form.instance.is_admin
            return redirect("patient-list" if stepped_down else "staff-list")
    context = {
        "form": form,
        "account": account,
        "tokens": account.api_tokens.filter(revoked_at=None),
        "patients": account.patients.filter(archived_at=None),
        "is_locked_out": is_locked_out(account),
    }
    return render(request, "accounts/staff_detail.html", context)


@admin_required
@require_POST
def staff_set_active(request: StaffRequest, pk: int) -> HttpResponse:
    account = get_object_or_404(User, pk=pk)
    account.is_active = request.POST.get("active") == "yes"
    if account == request.user:
        messages.error(request, "You cannot disable your own account. Ask another admin.")
    else:
        _update(request, account, ["is_active"], "enabled" if account.is_active else "disabled")
    return redirect("staff-detail", pk)


@admin_required
@require_POST
def staff_reset_password(request: StaffRequest, pk: int) -> HttpResponse:
    account = get_object_or_404(User, pk=pk)
    if account == request.user:
        return redirect("password-change")
    return _show_password(request, account, staff.reset_password(request.user, account))


@admin_required
@require_POST
def staff_unlock(request: StaffRequest, pk: int) -> HttpResponse:
    staff.unlock(request.user, get_object_or_404(User, pk=pk))
    messages.success(request, "They can try to sign in again now.")
    return redirect("staff-detail", pk)


def _update(request: StaffRequest, account: User, fields: list[str], description: str) -> bool:
    try:
        staff.update_account(request.user, account, fields, description)
    except ValidationError as refusal:
        messages.error(request, refusal.message)
        return False
    messages.success(request, "Changes saved.")
    return True


def _show_password(request: StaffRequest, account: User, password: str) -> HttpResponse:
    # Rendered at once: a redirect would have to store the password.
    return render(request, "accounts/password_shown.html", {"account": account, "secret": password})
