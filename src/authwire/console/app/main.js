// Starts the console, and draws the page that the address names.

import { h } from "../lib/dom.js";
import { keepTimesFresh } from "../lib/format.js";
import { navigate, onNavigate } from "../lib/router.js";
import { onSessionChange, resume, session } from "../lib/session.js";
import { auditPage } from "../pages/audit.js";
import { catalogPage } from "../pages/catalog.js";
import { deadLettersPage } from "../pages/dead-letters.js";
import { deliveriesPage } from "../pages/deliveries.js";
import { endpointsPage } from "../pages/endpoints.js";
import { eventsPage } from "../pages/events.js";
import { hooksPage } from "../pages/hooks.js";
import { signInPage } from "../pages/sign-in.js";
import { buttonLink } from "../ui/button.js";
import { closeDialogs } from "../ui/dialog.js";
import { emptyState, errorState } from "../ui/states.js";
import { createShell } from "./shell.js";
import { listenForShortcuts } from "./shortcuts.js";
import { applyTheme } from "./theme.js";

const SECTIONS = [
  { path: "/admin/webhooks", title: "Endpoints", icon: "endpoint", key: "w", page: endpointsPage },
  { path: "/admin/events", title: "Events", icon: "event", key: "e", page: eventsPage },
  { path: "/admin/dead-letters", title: "Dead letters", icon: "tray", key: "d", page: deadLettersPage },
  { path: "/admin/hooks", title: "Hooks", icon: "hook", key: "h", page: hooksPage },
  { path: "/admin/catalog", title: "Catalog", icon: "book", key: "c", page: catalogPage },
  { path: "/admin/audit", title: "Audit log", icon: "list", key: "a", page: auditPage },
];

const root = document.getElementById("app");
let shell = null;
let visit = new AbortController();

function notFoundPage() {
  const back = buttonLink("Go to the endpoints", SECTIONS[0].path);
  return [
    h("h1", "Page not found"),
    h("div.card.spaced", emptyState("search", "Nothing is at this address", "", back)),
  ];
}

function draw() {
  visit.abort();
  visit = new AbortController();
  closeDialogs();
  if (!session.role) {
    shell = null;
    document.title = "Sign in · Authwire";
    root.replaceChildren(signInPage());
    root.querySelector("[name=key]").focus();
    return;
  }

  const path = location.pathname.replace(/\/$/, "");
  const [, endpointId, rest] = path.match(/^\/admin\/webhooks\/([^/]+)(\/deliveries)?$/) ?? [];
  if (endpointId && !rest) return navigate(`${path}/deliveries${location.search}`, { replace: true });
  const section = endpointId ? SECTIONS[0] : SECTIONS.find((each) => each.path === path);
  const page = endpointId ? deliveriesPage : (section?.page ?? notFoundPage);
  document.title = `${endpointId ? "Deliveries" : (section?.title ?? "Page not found")} · Authwire`;
  if (!shell) root.replaceChildren((shell = createShell(SECTIONS)).element);
  shell.show(section, page(visit.signal, endpointId), visit.signal);
}

applyTheme();
keepTimesFresh();
listenForShortcuts(SECTIONS);
try {
  await resume();
  onNavigate(draw);
  onSessionChange(draw);
  draw();
} catch (error) {
  root.replaceChildren(
    h(
      "main.centred",
      errorState(error, () => location.reload()),
    ),
  );
}
