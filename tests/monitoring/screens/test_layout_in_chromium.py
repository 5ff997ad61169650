"""Awkward names, narrow screens, and the pages that no other test opens."""

from playwright.sync_api import expect

from tests.support.browser import serious_violations
from tests.support.phone import SCREEN
from tests.support.screens import start_session
from tests.support.sockets import Sensor, rr_frames

OUT_OF_SIGHT = """[...document.querySelectorAll("main :is(td, a, button), .alarm-bar *")]
  .filter((each) => each.checkVisibility())
  .filter((each) => {
    const { left, right } = each.getBoundingClientRect();
    return left < 0 || right > innerWidth;
  })
  .map((each) => each.outerHTML.slice(0, 80))"""
# How far right of a link the first digit after it is.
DIGIT_AFTER = """(link) => {
  const [range, after] = [new Range(), link.nextSibling];
  range.setStart(after, after.data.search(/\\d/));
  range.setEnd(after, range.startOffset + 1);
  return range.getBoundingClientRect().left - link.getBoundingClientRect().right;
}"""


def test_a_phone_shows_all_of_each_page_and_no_name_scrambles_a_record_number(
    server, new_page, account
):
    body = {"name": "محمد" * 12, "mrn": f"4473-{account.name}"}
    patient = server.api("POST", "/patients", body, account)["id"]
    session = start_session(server, account, patient=patient)
    with Sensor(server, session.token) as sensor:
        sensor.stream(rr_frames([2000] * 20))
    server.api("POST", f"/sessions/{session.id}/end", account=account)
    page = new_page(account, **SCREEN)

    page.goto(f"/sessions/{session.id}/")
    page.get_by_text("Export", exact=True).click()
    page.wait_for_function(f"() => !{OUT_OF_SIGHT}.length")
    for url in (f"/patients/{patient}/", "/alarms/"):
        page.goto(url)
        expect(page.locator("td", has_text="Heart rate low").first).to_be_visible()
        assert page.evaluate(OUT_OF_SIGHT) == []

    page.set_viewport_size({"width": 1280, "height": 800})
    page.locator(".row-link").first.click()
    assert page.locator(".page-header p a").evaluate(DIGIT_AFTER) > 0
    page.get_by_role("button", name="Glossary").click()
    expect(page.get_by_role("dialog")).to_contain_text("root mean square")
    assert page.faults == []


def test_the_api_reference_works_under_the_content_security_policy(new_page):
    page = new_page()
    page.goto("/api/v1/docs")
    page.locator(".opblock-post .opblock-summary-control").first.click()
    page.get_by_role("button", name="Try it out").click()
    expect(page.get_by_role("textbox", name="Request body")).to_be_visible()
    assert serious_violations(page) == [] and page.faults == []
