// What surrounds the portal's pages. It bears the tenant's name, and in a frame leaves the rest to the page around it.

import { fill, h } from "../lib/dom.js";
import { relativeTime } from "../lib/format.js";
import { place } from "../lib/place.js";
import { address } from "../lib/router.js";
import { session } from "../lib/session.js";
import { keyMenu, pageArea } from "./shell.js";

export function createPortalShell(sections) {
  const { main, skip, showPage } = pageArea();
  const nav = h("nav", { "aria-label": "Sections" });
  const brand = h("div.brand", h("span.clip", place.name));
  const extras = place.isFramed ? session.readOnly && h("p.hint", "Read-only") : [linkNote(), keyMenu()];

  function show(current, page) {
    const tab = ({ path, title }) =>
      h("a", { href: address(path), "aria-current": path === current?.path && "page" }, title);
    fill(nav, sections.map(tab));
    showPage(page);
  }

  return { element: h("div.portal", h("header.topbar", skip, h("div", brand, nav, extras)), main), show };
}

const linkNote = () =>
  h(
    "p.hint",
    session.readOnly ? "This link is read-only. It expires " : "This link expires ",
    relativeTime(session.expiresAt, { awaited: true }),
    ".",
  );
