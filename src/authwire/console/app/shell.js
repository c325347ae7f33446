// What surrounds every page: the sections, the tenant and the key's menu.

import { api } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { watch } from "../lib/polling.js";
import { address, navigate } from "../lib/router.js";
import { session, signOut } from "../lib/session.js";
import { icon, logo } from "../ui/icons.js";
import { menu } from "../ui/menu.js";
import { toast } from "../ui/toast.js";
import { showShortcuts } from "./shortcuts.js";
import { chooseTheme, currentTheme } from "./theme.js";

const ROLES = { root: "Root key", admin: "Admin key", viewer: "Read-only key" };

export function createShell(sections) {
  const main = h("main", { tabindex: -1 });
  const nav = h("nav", { "aria-label": "Sections" });
  const deadLetters = h("span.count", { hidden: true });
  const tenant = tenantPicker(() => nav.querySelector("[aria-current]")?.pathname ?? sections[0].path);
  const element = h(
    "div.shell",
    h("button.skip.button", { type: "button", onclick: () => main.focus() }, "Skip to the content"),
    h("header.sidebar", h("div.brand", logo(), h("span", "Authwire")), tenant.element, nav, keyMenu()),
    main,
  );

  function showCount({ length }) {
    deadLetters.hidden = !length;
    deadLetters.textContent = length > 999 ? "999+" : length;
  }

  function show(current, page, signal) {
    const links = sections.map((section) =>
      h(
        "a",
        { href: address(section.path), "aria-current": section === current && "page" },
        icon(section.icon),
        section.title,
        section.path.endsWith("dead-letters") && deadLetters,
      ),
    );
    fill(nav, links);
    tenant.update();
    fill(main, h("div.page", page));
    main.focus({ preventScroll: true });
    nav.querySelector("[aria-current]")?.scrollIntoView({ block: "nearest", inline: "center" });
    scrollTo(0, 0);
    watch(signal, {
      load: () => api.get("/api/v2/failed-events", { per_page: 1, include_totals: true }),
      show: showCount,
      fail: () => showCount({ length: 0 }), // the page itself reports the fault
      slowness: () => 3,
    });
  }

  return { element, show };
}

function tenantPicker(sectionPath) {
  if (session.role !== "root") {
    return { element: h("div.tenant", h("span", "Tenant"), h("strong.clip", session.tenant)), update() {} };
  }
  let ids = [];
  const select = h("select", {
    "aria-label": "Tenant",
    onchange: () => navigate(address(sectionPath(), { tenant: select.value })),
  });
  function update() {
    fill(
      select,
      [...new Set([...ids, session.tenant])].map((id) => h("option", id)),
    );
    select.value = session.tenant;
  }
  api.tenants().then(
    (tenants) => {
      ids = tenants.map((each) => each.id);
      update();
    },
    (error) => toast(`The tenants could not be listed. ${error.message}`, "bad"),
  );
  return { element: h("div.tenant", h("span", { "aria-hidden": "true" }, "Tenant"), select), update };
}

function keyMenu() {
  const theme = (name, label, symbol) => ({
    label,
    icon: symbol,
    checked: () => currentTheme() === name,
    run: () => chooseTheme(name),
  });
  const items = [
    theme("system", "System theme", "screen"),
    theme("light", "Light theme", "sun"),
    theme("dark", "Dark theme", "moon"),
    { label: "Keyboard shortcuts", icon: "keyboard", run: showShortcuts, divided: true },
    { label: "Sign out", icon: "leave", run: () => signOut() },
  ];
  return h("div.account", menu(ROLES[session.role], items, { icon: "key", labelled: true }));
}
