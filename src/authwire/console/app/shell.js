// What surrounds the console's pages: the sections, the search box, the tenant and the key's menu.

import { api } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { place } from "../lib/place.js";
import { watch } from "../lib/polling.js";
import { address, consolePath, navigate, param } from "../lib/router.js";
import { session, signOut } from "../lib/session.js";
import { input } from "../ui/fields.js";
import { icon, logo } from "../ui/icons.js";
import { menu } from "../ui/menu.js";
import { toast } from "../ui/toast.js";
import { showShortcuts } from "./shortcuts.js";
import { chooseTheme, currentTheme } from "./theme.js";

const ROLES = { root: "Root key", admin: "Admin key", viewer: "Read-only key", portal: "Portal link" };

export function createShell(sections) {
  const { main, skip, showPage } = pageArea();
  const nav = navigation(sections);
  const parts = [tenantPicker(nav.currentPath), searchBox()];
  const element = h(
    "div.shell",
    h(
      "header.sidebar",
      skip,
      h("div.brand", logo(), h("span", place.name)),
      parts.map((part) => part.element),
      nav.element,
      keyMenu(),
    ),
    main,
  );

  function show(current, page, signal) {
    nav.update(current, signal);
    for (const part of parts) part.update();
    showPage(page);
  }

  return { element, show };
}

/** Where the pages are drawn, and the button that skips to it. */
export function pageArea() {
  const main = h("main", { tabindex: -1 });
  const skip = h("button.skip.button", { type: "button", onclick: () => main.focus() }, "Skip to the content");
  function showPage(page) {
    fill(main, h("div.page", page));
    // A frame must not take the focus from the page around it.
    if (!place.isFramed || document.hasFocus()) main.focus({ preventScroll: true });
    scrollTo(0, 0);
  }
  return { main, skip, showPage };
}

/** On a narrow screen the links fold behind a button. */
function navigation(sections) {
  const links = h("div.nav-links");
  const deadLetters = h("span.count", { hidden: true });
  const setOpen = (isOpen) => (opener.ariaExpanded = String(isOpen));
  const opener = h(
    "button.button.nav-opener",
    { type: "button", onclick: () => setOpen(opener.ariaExpanded !== "true") },
    icon("menu"),
    "Menu",
  );
  let currentPath;

  function onkeydown({ key }) {
    if (key !== "Escape") return;
    setOpen(false);
    opener.focus();
  }

  function showCount({ length }) {
    deadLetters.hidden = !length;
    deadLetters.textContent = length > 999 ? "999+" : length || "";
  }

  function update(current, signal) {
    const link = ({ path, title, icon: symbol, group }) => [
      group && h("span.nav-group", group),
      h(
        "a",
        { href: address(path), "aria-current": path === current?.path && "page" },
        icon(symbol),
        title,
        path.endsWith("dead-letters") && deadLetters,
      ),
    ];
    currentPath = (current ?? sections[0]).path;
    fill(links, sections.map(link));
    setOpen(false);
    watch(signal, {
      load: () => api.get("/api/v2/failed-events", { per_page: 1, include_totals: true }),
      show: showCount,
      fail: () => showCount({ length: 0 }), // the page itself reports the fault
      slowness: () => 3,
    });
  }

  const element = h("nav", { "aria-label": "Sections", onkeydown }, opener, links);
  return { element, update, currentPath: () => currentPath };
}

function searchBox() {
  const control = input({
    placeholder: "Email, name or ID",
    maxlength: 320,
    enterkeyhint: "search",
    "aria-label": "Search everything",
    "aria-keyshortcuts": "S",
  });
  function onsubmit(event) {
    event.preventDefault();
    navigate(address("/admin/search", { q: control.value.trim() }));
  }
  return {
    element: h("form.finder", { role: "search", onsubmit }, icon("search"), control, h("kbd", "s")),
    update: () => (control.value = consolePath() === "/admin/search" ? param("q") : ""),
  };
}

function tenantPicker(sectionPath) {
  if (session.role !== "root") {
    return { element: h("div.tenant", h("span", "Tenant"), h("strong.clip", session.tenant)), update() {} };
  }
  const ids = new Set();
  const select = h("select", {
    "aria-label": "Tenant",
    onchange: () => navigate(address(sectionPath(), { tenant: select.value })),
  });
  function update() {
    ids.add(session.tenant); // it may have been created since they were listed
    fill(
      select,
      [...ids].sort().map((id) => h("option", id)),
    );
    select.value = session.tenant;
  }
  api.tenants().then(
    (tenants) => {
      for (const { id } of tenants) ids.add(id);
      update();
    },
    (error) => toast(`The tenants could not be listed. ${error.message}`, "bad"),
  );
  return { element: h("div.tenant", h("span", { "aria-hidden": "true" }, "Tenant"), select), update };
}

export function keyMenu() {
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
    { label: session.isPortal ? "Close the portal" : "Sign out", icon: "leave", run: () => signOut() },
  ];
  return h("div.account", menu(ROLES[session.role], items, { icon: "key", labelled: true }));
}
