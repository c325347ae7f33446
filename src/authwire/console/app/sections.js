// The pages, and the addresses at which they are. The portal's addresses have /portal in place of /admin.

import { session } from "../lib/session.js";
import { auditPage } from "../pages/audit.js";
import { catalogPage } from "../pages/catalog.js";
import { customersPage } from "../pages/customers.js";
import { deadLettersPage } from "../pages/dead-letters.js";
import { deliveriesPage } from "../pages/deliveries.js";
import { endpointsPage } from "../pages/endpoints.js";
import { eventsPage } from "../pages/events.js";
import { hooksPage } from "../pages/hooks.js";
import { keysPage } from "../pages/keys.js";
import { overviewPage } from "../pages/overview.js";
import { searchPage } from "../pages/search.js";
import { settingsPage } from "../pages/settings.js";
import { userPage } from "../pages/user.js";
import { usersPage } from "../pages/users.js";
import { verifyPage } from "../pages/verify.js";

// `key` follows "g" as a shortcut, and `group` is the heading that a section begins. `detail` is the page of one item.
const section = (name, title, icon, key, page, more) => ({ path: `/admin/${name}`, title, icon, key, page, ...more });

const endpoints = section("webhooks", "Endpoints", "endpoint", "w", endpointsPage, {
  detail: { title: "Deliveries", page: deliveriesPage, suffix: "/deliveries" },
});
const deliveries = section("deliveries", "Deliveries", "send", "l", deliveriesPage);
const catalog = section("catalog", "Catalog", "book", "c", catalogPage);
const verify = section("verify", "Verify signatures", "shield", "v", verifyPage);

const CONSOLE = [
  section("overview", "Overview", "overview", "o", overviewPage),
  { ...endpoints, group: "Webhooks" },
  section("customers", "Customers", "building", "m", customersPage),
  section("events", "Events", "event", "e", eventsPage),
  deliveries,
  section("dead-letters", "Dead letters", "tray", "d", deadLettersPage),
  catalog,
  section("users", "Users", "user", "u", usersPage, { group: "Accounts", detail: { title: "User", page: userPage } }),
  section("hooks", "Hooks", "hook", "h", hooksPage),
  section("keys", "Keys", "key", "y", keysPage, { group: "Tenant" }),
  section("settings", "Settings", "settings", "t", settingsPage),
  section("audit", "Audit log", "list", "a", auditPage),
];
const SEARCH = section("search", "Search", "search", null, searchPage);

/** What the navigation lists. The first is where a visit begins. */
export function sections() {
  if (!session.isPortal) return CONSOLE;
  if (!session.webhookId) return [endpoints, deliveries, catalog, verify];
  const home = `${endpoints.path}/${session.webhookId}/deliveries`;
  return [{ ...endpoints, title: "Endpoint", home }, catalog, verify];
}

/** Gives `{ section, title, page, id }`, or `{ redirect }`, or nothing if no page is at `path`. */
export function pageAt(path) {
  const [first] = sections();
  if (path === "/admin") return { redirect: first.home ?? first.path };
  const [, start, id, suffix] = path.match(/^(\/admin\/[^/]+)(?:\/([^/]+)(\/.+)?)?$/) ?? [];
  const section = [...sections(), !session.isPortal && SEARCH].find((each) => each.path === start);
  if (!section) return null;
  if (!id) return section.home ? { redirect: section.home } : { section, ...section };
  if (!suffix && section.detail?.suffix) return { redirect: path + section.detail.suffix };
  return section.detail && suffix === section.detail.suffix ? { section, ...section.detail, id } : null;
}
