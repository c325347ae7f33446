"""The console as an operator uses it: by roles, labels and visible words."""

from urllib.parse import urlsplit

from axe_playwright_python.base import AXE_SCRIPT
from playwright.sync_api import expect

PATIENCE_MS = 30_000  # only stops a broken test; it measures nothing

# Only the colours differ between the themes. Preloading would fetch the style sheets again, for a rule on rotation.
AUDIT = """async () => {
    const { dataset } = document.documentElement;
    const [chosen, found] = [dataset.theme, []];
    for (const [theme, rules] of [["light", {}], ["dark", { runOnly: ["color-contrast", "link-in-text-block"] }]]) {
        dataset.theme = theme;
        const { violations } = await axe.run({ preload: false, resultTypes: ["violations"], ...rules });
        for (const { id, nodes } of violations)
            found.push(...nodes.map((node) => `${theme}: ${id}: ${node.html}: ${node.failureSummary}`));
    }
    dataset.theme = chosen;
    return found;
}"""


class Console:
    def __init__(self, page, system):
        self.page, self._system = page, system
        self._errors, self._allowed, self.fetched = [], [], []
        page.set_default_timeout(PATIENCE_MS)
        page.clock.install()
        page.on("console", lambda line: line.type in ("error", "warning") and self._errors.append(line.text))
        page.on("pageerror", lambda error: self._errors.append(str(error)))
        page.on("request", lambda request: self.fetched.append(request.url))
        self.main = page.get_by_role("main")
        self.dialog = page.get_by_role("dialog")
        self.details = page.get_by_role("region", name="Details")
        self.toasts = page.locator("#toasts")

    def open(self, path="/admin/webhooks", key=None):
        self.page.goto(self._system.url + path)
        self.sign_in(key or self._system.root_key)
        expect(self.page.get_by_role("navigation", name="Sections")).to_be_visible()

    def open_portal(self, **link):
        """Make a portal link, and follow it."""
        made = self._system.api.post("/api/admin/portal-links", link)
        self.page.goto(f"{self._system.url}{urlsplit(made['url']).path}#{made['token']}")
        expect(self.page.get_by_role("navigation", name="Sections")).to_be_visible()
        return made

    def sign_in(self, key):
        self.page.get_by_label("API key").fill(key)
        self.page.keyboard.press("Enter")

    def go(self, section):
        navigation = self.page.get_by_role("navigation", name="Sections")
        folded = navigation.get_by_role("button", name="Menu", expanded=False)
        if folded.is_visible():
            folded.click()
        navigation.get_by_role("link", name=section).click()

    def search(self, text):
        self.page.get_by_label("Search everything").fill(text)
        self.page.keyboard.press("Enter")

    def check_accessibility(self):
        """Run axe-core on what is on the screen, in the light theme and the dark."""
        expect(self.page.get_by_role("status", name="Loading")).to_have_count(0)
        if not self.page.evaluate("'axe' in window"):
            self.page.evaluate(AXE_SCRIPT)
        violations = self.page.evaluate(AUDIT)
        assert not violations, "\n".join(violations)

    def button(self, name):
        return self.main.get_by_role("button", name=name, exact=True)

    def choose(self, menu, item):
        self.page.get_by_role("button", name=menu).click()
        self.page.get_by_role("menu").get_by_text(item, exact=True).click()

    def confirm(self, name):
        """Press a dialog's button, and wait until the dialog has done its work and gone."""
        button = self.dialog.get_by_role("button", name=name, exact=True)
        button.click()
        expect(button).to_have_count(0)

    def offered(self, menu):
        self.page.get_by_role("button", name=menu).click()
        items = self.page.get_by_role("menuitem").all_inner_texts()
        self.page.keyboard.press("Escape")
        return items

    def take_secret(self, holding="whsec_"):
        secret = self.dialog.get_by_text(holding).inner_text()
        self.confirm("Done")
        return secret

    def rows(self, name):
        return self.page.get_by_role("list", name=name, exact=True).get_by_role("listitem")

    def next_poll(self):
        self.page.clock.fast_forward(5000)

    def work(self):
        """Run the worker, and bring on the poll that shows what it did."""
        self._system.work()
        self.next_poll()

    def allow_errors(self, *texts):
        """Chromium logs every failed request, so a test that causes one says what the log may hold."""
        self._allowed += texts

    def unexpected_errors(self):
        return [line for line in self._errors if not any(text in line for text in self._allowed)]
