"""The pages for people and operations, in Chromium."""

import secrets

from playwright.sync_api import expect

from tests.support.browser import serious_violations


def test_an_admin_adds_a_colleague_and_a_patient_and_then_takes_both_away(server, new_page):
    key, violations = secrets.token_hex(3), {}
    page = new_page(server.admin)

    def check(name):
        violations[name] = serious_violations(page)

    page.goto("/staff/new/")
    page.get_by_label("Username").fill(f"nia{key}")
    page.get_by_role("button", name="Add account").click()
    temporary = page.locator("#secret").inner_text()

    page.goto("/patients/new/")
    page.get_by_label("Name").fill(f"Ren Okada {key}")
    page.get_by_label("Record number").fill(key)
    page.get_by_label(f"nia{key}").check()
    check("patient form")
    page.get_by_role("button", name="Add patient").click()
    expect(page.get_by_role("heading", name=f"Ren Okada {key}")).to_be_visible()
    patient_url = page.url

    nia = new_page()
    nia.goto("/")
    nia.get_by_label("Username").fill(f"nia{key}")
    nia.get_by_label("Password").fill(temporary)
    nia.get_by_role("button", name="Sign in").click()
    nia.get_by_label("Temporary password").fill(temporary)
    for field in nia.get_by_label("New password").all():
        field.fill("seven quiet herons")
    nia.get_by_role("button", name="Change password").click()
    nia.get_by_role("link", name="Patients", exact=True).click()
    expect(nia.locator("tbody tr")).to_have_count(1)
    nia.wait_for_load_state()  # The search needs its script.
    nia.get_by_label("Search patients").fill("nobody")
    expect(nia.get_by_role("heading", name="No one matches")).to_be_visible()
    assert nia.faults == []

    page.emulate_media(color_scheme="dark")
    page.goto(f"/staff/?q=nia{key}")
    page.get_by_role("link", name=f"nia{key}").click()
    check("account, in the dark")
    page.get_by_role("button", name="Disable account").click()
    page.get_by_role("dialog").get_by_role("button", name="Disable account").click()
    expect(page.get_by_role("button", name="Enable account")).to_be_visible()
    expect(nia.get_by_text("You were signed out")).to_be_visible()

    page.goto(patient_url)
    page.get_by_text("More", exact=True).click()
    page.get_by_role("link", name="Erase").click()
    page.get_by_label("Type the record number").fill(key)
    page.get_by_role("button", name="Erase for good").click()
    expect(page.get_by_text("all their data are erased")).to_be_visible()
    page.goto("/status/")
    check("status")
    assert page.faults == []
    assert not any(violations.values()), violations


def test_a_board_with_a_live_patient_tells_the_server_that_it_is_watching(server, new_page):
    session = server.start_session()
    page = new_page(server.therapist)
    page.goto("/")
    expect(page.locator("html[data-watching]")).to_be_attached()
    with page.expect_response("**/keep-alive/") as reported:
        page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")
    assert reported.value.status == 204 and "state=watching" in reported.value.request.post_data
    server.end(session)
