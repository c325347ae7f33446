"""The portal, as whoever runs a receiver uses it."""

import json
import re
import shutil
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import pytest
from playwright.sync_api import expect
from standardwebhooks import Webhook

import authwire
from authwire.local import wiring
from tests.console.common import ONE_ATTEMPT
from tests.support.receiver import Answer
from tests.support.system import SECRET

# What calls the copied code: it reads a list of [body, headers, secret], and prints each verdict.
RUNNERS = {
    "Python": (
        [sys.executable, "-c"],
        "import json, sys\nprint(json.dumps([is_signed(b.encode(), h, s) for b, h, s in json.load(sys.stdin)]))",
    ),
    "Node": (
        ["node", "--input-type=module", "-e"],
        'const cases = await (await import("node:stream/consumers")).json(process.stdin);\n'
        "console.log(JSON.stringify(cases.map(([b, h, s]) => isSigned(Buffer.from(b), h, s))));",
    ),
}


def sections(console):
    return console.page.get_by_role("navigation", name="Sections").get_by_role("link")


def test_a_receiver_rotates_the_secret_and_replays_a_failure(console, system, receiver):
    server, page = receiver(Answer(401, b"bad signature"), 200), console.page
    endpoint = system.endpoint(server, description="Billing", **ONE_ATTEMPT)
    system.endpoint(receiver(), description="Someone else's")
    system.user("ada@example.com")
    system.work()
    referrers = []
    page.on("request", lambda request: referrers.append(request.headers.get("referer", "")))

    link = console.open_portal(webhookId=endpoint["id"])
    expect(console.details).to_contain_text("HTTP 401")
    expect(sections(console)).to_have_text(["Endpoint", "Catalog", "Verify signatures"])
    expect(console.main).not_to_contain_text("Someone else's")
    expect(page.locator("a[href^='/admin'], a[href^='/portal/events'], a[href^='/portal/users']")).to_have_count(0)
    assert console.offered("More actions") == ["Recover events", "Rotate secret"]
    console.check_accessibility()

    console.choose("More actions", "Rotate secret")
    page.get_by_label("Keep the old secret").select_option("0")
    console.check_accessibility()
    console.confirm("Rotate secret")
    secret = console.take_secret()
    console.button("Replay").click()
    expect(console.toasts).to_contain_text("Replay queued")
    console.work()
    expect(console.details).to_contain_text("Acknowledged after 2 attempts")
    first, second = server.requests
    assert authwire.verify(second.body, second.headers, secret) == first.json
    with pytest.raises(authwire.VerificationError):
        authwire.verify(second.body, second.headers, SECRET)

    console.button("Edit").click()
    expect(console.dialog.get_by_role("textbox")).to_have_count(2)
    page.get_by_label("Description").fill("Invoices")
    console.check_accessibility()
    console.confirm("Save changes")
    page.reload()
    expect(page.get_by_role("heading", level=1)).to_have_text("Invoices")
    assert [each for each in [page.url, page.content(), *console.fetched, *referrers] if link["token"] in each] == []


def test_a_link_offers_only_what_it_may_do_and_leaves_the_operator_signed_in(console, system, receiver):
    page = console.page
    console.open("/admin/hooks")
    console.open_portal()
    expect(sections(console)).to_have_text(["Endpoints", "Deliveries", "Catalog", "Verify signatures"])
    expect(console.button("Automatic disabling")).to_have_count(0)
    console.button("Add endpoint").click()
    page.get_by_label("URL", exact=True).fill(receiver(500).url)
    page.get_by_label("user.created").check()
    console.check_accessibility()
    console.confirm("Add endpoint")
    console.take_secret()
    expect(page).to_have_url(re.compile(r"/portal/webhooks/[\w-]+/deliveries$"))
    assert console.offered("More actions") == ["Recover events", "Rotate secret", "Hold", "Turn off", "Delete"]
    console.go("Catalog")
    expect(console.details).to_contain_text("Example data")
    expect(console.main.get_by_text(re.compile("Register type|See events"))).to_have_count(0)

    system.emit()
    system.work()
    console.open_portal(readOnly=True)
    expect(page.get_by_text("This link is read-only")).to_be_visible()
    expect(console.rows("Endpoints")).to_have_count(1)
    expect(console.main.get_by_role("button")).to_have_count(0)
    console.go("Deliveries")
    expect(console.details).to_contain_text("HTTP 500")
    expect(console.main.get_by_role("button", name="Replay")).to_have_count(0)

    page.goto(f"{system.url}/admin/keys")
    expect(console.rows("Portal links")).to_have_count(2)


def test_a_link_to_a_function_offers_no_test_and_no_blank_button_in_its_place(console, system):
    endpoint = system.endpoint(f"{wiring.FUNCTION_PREFIX}default_orders")
    console.open_portal(webhookId=endpoint["id"])
    actions = console.main.locator(".page-header .actions").get_by_role("button")
    expect(actions.first).to_be_visible()
    assert [each.get_attribute("aria-label") or each.inner_text() for each in actions.all()] == ["Edit", "More actions"]


def test_a_link_that_has_expired_says_so_and_a_new_one_opens_in_its_place(console, system):
    page, title = console.page, console.page.get_by_role("heading", level=1)
    console.allow_errors("status of 401")
    page.goto(f"{system.url}/portal")
    expect(title).to_have_text("Open the portal with your link")

    link = console.open_portal(expiresInSeconds=60)  # only the fragment changes
    expect(console.main).to_contain_text("No endpoints yet")
    system.skip(61)
    console.next_poll()
    expect(title).to_have_text("This link has expired or was revoked")
    console.check_accessibility()

    for token in (link["token"], system.root_key):
        page.goto(f"{system.url}/portal/catalog#{token}")
        expect(page).to_have_url(f"{system.url}/portal/catalog")
        expect(title).to_have_text("This link has expired or was revoked")


@pytest.mark.parametrize("language", RUNNERS)
def test_the_code_to_copy_accepts_real_webhooks_and_no_others(console, system, receiver, language):
    command, caller = RUNNERS[language]
    if not shutil.which(command[0]):
        pytest.skip(f"{command[0]} is not on PATH")
    server, newer, other = receiver(), "whsec_" + "+/" * 16, "whsec_" + "A" * 32
    endpoint = system.endpoint(server, asymmetric=True)
    system.api.patch(f"/api/admin/webhooks/{endpoint['id']}", {"secret": newer, "overlapSeconds": 3600})
    system.emit(data={"name": "Zoë"})
    system.work()

    console.open_portal(readOnly=True)
    console.go("Verify signatures")
    console.page.get_by_role("radio", name=language).check()
    console.button(f"Copy {language.lower()} code").click()
    expect(console.main.get_by_text("Copied")).to_be_attached()
    code = console.page.evaluate("navigator.clipboard.readText()")
    console.check_accessibility()

    ((body, headers),) = ((each.body.decode(), each.headers) for each in server.requests)

    def signed_at(minutes_from_now):
        at = datetime.now(UTC) + timedelta(minutes=minutes_from_now)
        signature = Webhook(newer).sign(headers["webhook-id"], at, body)
        return body, {**headers, "webhook-timestamp": str(int(at.timestamp())), "webhook-signature": signature}, newer

    genuine = [(body, headers, SECRET), (body, headers, newer), signed_at(-1)]
    forged = [
        (body, headers, other),
        (body + " ", headers, SECRET),
        (body, {**headers, "webhook-id": "another"}, SECRET),
        (body, {**headers, "webhook-timestamp": "soon"}, SECRET),
        (body, {**headers, "webhook-signature": "v1,é"}, SECRET),
        (body, {}, SECRET),
        signed_at(-15),
        signed_at(15),
    ]
    cases = json.dumps(genuine + forged)
    printed = subprocess.check_output([*command, code + caller], input=cases, text=True)
    assert json.loads(printed) == [True] * len(genuine) + [False] * len(forged)
