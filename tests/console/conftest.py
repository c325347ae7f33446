import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.console.common import ONE_ATTEMPT
from tests.console.driver import PATIENCE_MS, Console
from tests.support.receiver import Answer

# The first is Chromium's engine without its windows and toolbars, which cost more to open than most tests take.
BROWSERS = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]


@pytest.fixture(scope="module")
def chromium():
    """Not for the whole session: while Playwright runs, no other event loop can run in the main thread."""
    found = next(filter(None, map(shutil.which, BROWSERS)), None)
    if not found:
        pytest.skip(f"the console's tests need a browser, and none of these is on PATH: {', '.join(BROWSERS)}")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=found, args=QUIET)
        yield browser
        browser.close()


@pytest.fixture
def console(chromium, system):
    """A browser tab. The test fails if it logs an error that the test has not allowed, or calls another origin."""
    system.work, system.cold_start = in_another_thread(system.work), in_another_thread(system.cold_start)
    with chromium.new_context(
        viewport={"width": 1360, "height": 900},
        reduced_motion="reduce",
        timezone_id="Asia/Kolkata",  # so that mistaking local time for UTC shows
        permissions=["clipboard-read", "clipboard-write"],
    ) as context:
        tab = Console(context.new_page(), system)
        yield tab
        assert tab.unexpected_errors() == []
        assert [url for url in tab.fetched if not url.startswith(f"{system.url}/")] == []


@pytest.fixture
def failing(system, receiver):
    """A receiver that answers 500, and its endpoint, which gives up after one attempt."""
    server = receiver(Answer(500, b"out of disk"))
    return server, system.endpoint(server, description="Billing", **ONE_ATTEMPT)


def in_another_thread(function):
    """For what runs the sender's event loop."""

    def run():
        with ThreadPoolExecutor(1) as pool:
            return pool.submit(function).result()

    return run
