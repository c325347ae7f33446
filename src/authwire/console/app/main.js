// Starts the console or the portal, and draws the page that the address names.

import { h } from "../lib/dom.js";
import { keepTimesFresh } from "../lib/format.js";
import { place } from "../lib/place.js";
import { address, consolePath, navigate, onNavigate } from "../lib/router.js";
import { onSessionChange, resume, session } from "../lib/session.js";
import { closedPortalPage, signInPage } from "../pages/sign-in.js";
import { buttonLink } from "../ui/button.js";
import { closeDialogs } from "../ui/dialog.js";
import { emptyState, errorState } from "../ui/states.js";
import { applyAccent } from "./accent.js";
import { createPortalShell } from "./portal-shell.js";
import { pageAt, sections } from "./sections.js";
import { createShell } from "./shell.js";
import { listenForShortcuts } from "./shortcuts.js";
import { applyTheme } from "./theme.js";

const NOT_FOUND = { title: "Page not found", page: notFoundPage };

const root = document.getElementById("app");
let shell = null;
let visit = new AbortController();

function notFoundPage() {
  const [first] = sections();
  const back = buttonLink(`Go to the ${first.title.toLowerCase()}`, address(first.path));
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
    document.title = session.isPortal ? place.name : `Sign in · ${place.name}`;
    root.replaceChildren(session.isPortal ? closedPortalPage() : signInPage());
    root.querySelector("[name=key]")?.focus();
    return;
  }

  const { redirect, section, title, page, id } = pageAt(consolePath()) ?? NOT_FOUND;
  if (redirect) {
    const params = Object.fromEntries(new URLSearchParams(location.search));
    return navigate(address(redirect, params), { replace: true });
  }
  document.title = `${title} · ${place.name}`;
  const create = session.isPortal ? createPortalShell : createShell;
  if (!shell) root.replaceChildren((shell = create(sections())).element);
  shell.show(section, page(visit.signal, id), visit.signal);
}

applyTheme();
document.documentElement.toggleAttribute("data-portal", place.isPortal);
if (place.accent) applyAccent(place.accent);
keepTimesFresh();
listenForShortcuts();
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
