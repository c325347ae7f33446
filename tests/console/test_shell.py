"""What surrounds every page: the navigation and the search box."""

import pytest
from playwright.sync_api import expect


def test_the_console_opens_on_the_overview_and_searches_from_any_page(console, system):
    console.open("/")
    expect(console.page).to_have_url(f"{system.url}/admin/overview")
    console.go("Hooks")
    console.page.keyboard.press("s")
    console.page.keyboard.type(" ada+1@example.com\n")
    expect(console.page).to_have_url(f"{system.url}/admin/search?q=ada%2B1%40example.com")
    console.page.reload()
    expect(console.page.get_by_label("Search everything")).to_have_value("ada+1@example.com")


def test_every_page_can_be_found_on_a_narrow_screen(console):
    console.open("/admin/hooks")
    links = console.page.get_by_role("navigation", name="Sections").get_by_role("link")
    titles = links.all_inner_texts()
    console.page.set_viewport_size({"width": 390, "height": 700})
    console.page.get_by_role("button", name="Menu").click()
    expect(links).to_have_text(titles)
    for link in links.all():
        expect(link).to_be_in_viewport(ratio=1)
    console.check_accessibility()

    for title in titles:
        console.go(title)
        expect(console.page).to_have_title(f"{title} · Authwire")
        expect(links).to_have_count(0)
        assert console.page.evaluate("document.documentElement.scrollWidth") == 390, title


def test_the_accessibility_check_sees_a_fault_of_the_dark_theme_alone(console):
    console.open("/admin/hooks")
    console.page.get_by_role("heading", level=1).evaluate("(title) => (title.style.color = '#222')")
    with pytest.raises(AssertionError, match="dark: color-contrast"):
        console.check_accessibility()
