"""What people type into the console's address, and numbers that JavaScript would round."""

from playwright.sync_api import expect


def test_a_mistyped_type_gets_a_suggestion_and_digits_show_as_sent(console, system):
    body = b'{"eventType":"user.deleted","aggregateId":"1","data":{"n":123456789012345.123456,"p":[1.10]}}'
    system.api.post("/api/admin/events", data=body)
    console.open("/admin/events?type=user.delete")
    console.button("Did you mean user.deleted?").click()
    expect(console.page.get_by_text("is not an event type")).to_have_count(0)
    console.rows("Events").first.click()
    for digits in ("123456789012345.123456", "1.10"):
        expect(console.page.get_by_text(digits, exact=True)).to_be_visible()
