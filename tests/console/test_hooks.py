"""Hooks and their health, in real Chromium."""

import re

from playwright.sync_api import expect

import authwire
from authwire.events.triggers import Trigger
from authwire.hooks.models import TEMPLATE_TRIGGERS
from authwire.wire.formats import hook_formats
from tests.console.common import options_of


def test_hooks_are_added_reordered_changed_and_deleted(console, system, receiver):
    page, first, second = console.page, receiver({"is_allowed": True}), receiver({"is_allowed": True})
    system.hook("user.pre_create", first, position=5)
    console.open("/admin/hooks")

    console.button("Add hook").click()
    assert options_of(page.get_by_label("Trigger")) == set(Trigger)
    assert options_of(page.get_by_label("Format")) == set(hook_formats())
    for template, trigger in TEMPLATE_TRIGGERS.items():
        page.get_by_label("Trigger").select_option(trigger.value)
        page.get_by_label("Runs").select_option(template)
    console.confirm("Add hook")
    expect(console.rows(trigger.value)).to_contain_text([template])

    console.button("Add hook").click()
    page.get_by_label("URL").fill(second.url)
    console.confirm("Add hook")
    secret = console.take_secret()
    chain = console.rows("user.pre_create")
    expect(chain).to_contain_text([first.url, second.url])
    chain.last.get_by_role("button", name="Move up").click()
    expect(chain).to_contain_text([second.url, first.url])

    console.choose(f"Actions for {second.url}", "Edit")
    page.get_by_label("If it fails").select_option("allow")
    console.confirm("Save changes")
    expect(chain.first).to_contain_text("skipped if it fails")
    console.choose(f"Actions for {first.url}", "Pause")
    expect(chain.last).to_contain_text("Paused")
    system.user()
    assert first.requests == []
    assert authwire.verify(second.requests[0].body, second.requests[0].headers, secret)

    console.choose(f"Actions for {first.url}", "Delete")
    console.confirm("Delete hook")
    expect(chain).to_have_count(1)


def test_a_refusal_is_no_failure_in_a_hooks_health_or_the_audit_log(console, system, receiver):
    server = receiver({"is_allowed": False, "reason": "No guests"})
    system.hook("user.pre_create", server)
    key = system.client(system.api.post("/api/admin/keys", {"role": "admin", "name": "Terraform"})["token"])
    key.patch("/api/admin/settings", {"audience": "shop"})
    system.api.raw("POST", "/api/admin/users", {"email": "guest@example.com"})
    console.open("/admin/hooks")
    hook = console.rows("user.pre_create")
    expect(hook).to_contain_text(re.compile("1 call.*None failed.*Healthy"))
    console.choose("Actions for", "Send test")
    console.dialog.get_by_role("button", name="Send").click()
    expect(console.dialog.get_by_role("status").first).to_contain_text(re.compile("refused it.*Its reason: No guests"))
    console.check_accessibility()
    console.confirm("Close")

    server.answer(500)
    system.api.raw("POST", "/api/admin/users", {"email": "guest@example.com"})
    console.next_poll()
    expect(hook).to_contain_text(re.compile("Last failure: .*500.*2 calls.*1 failed.*(Failing|Degraded)"))
    console.check_accessibility()

    console.go("Audit log")
    entries = console.rows("Audit log")
    expect(entries.filter(has_text="No guests")).to_contain_text("Hook refusal")
    expect(entries.filter(has_text="Hook failure")).to_have_count(1)
    expect(entries.filter(has_text="/settings").first).to_contain_text(re.compile("Changed.*audience.*Terraform"))
    expect(entries.filter(has_text="/keys")).to_contain_text("Root key")
    console.check_accessibility()
