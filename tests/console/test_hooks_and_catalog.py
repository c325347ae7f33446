"""Hooks, the catalog and the audit log, in real Chromium."""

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


def test_the_catalog_and_the_audit_log(console, system):
    page, user = console.page, system.user("ada@example.com")
    system.login("nobody@example.com", expect=401)
    console.open("/admin/catalog?type=session.revoked")
    expect(console.details).to_contain_text("after_session_delete")
    expect(page.get_by_role("group", name="Example data")).to_contain_text('"reason"')

    console.button("Register type").click()
    page.get_by_label("Name").fill("order.paid")
    console.dialog.get_by_label("JSON Schema").fill("{oops")
    page.get_by_role("button", name="Register", exact=True).click()
    expect(console.dialog.get_by_role("alert")).to_contain_text("schema: is not JSON")
    console.dialog.get_by_label("JSON Schema").fill('{"examples": [{"cents": 1200}]}')
    console.confirm("Register")
    expect(page.get_by_role("group", name="Example data")).to_contain_text('"cents": 1200')

    console.go("Audit log")
    entries = console.rows("Audit log")
    expect(entries).to_contain_text(["POST /api/admin/event-types", "Failed sign-in", "POST /api/admin/users"])
    page.get_by_label("Entry type").select_option(label="Failed sign-in")
    expect(entries).to_have_text([re.compile("Failed sign-in")])
    page.get_by_label("Entry type").select_option(label="All types")
    page.get_by_label("User ID").fill(user["id"][:10])
    expect(console.main).to_contain_text("not a whole user ID")
    page.get_by_label("User ID").fill(user["id"])
    expect(entries).to_have_text([re.compile("POST /api/admin/users")])
