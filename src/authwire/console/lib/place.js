// Where this page is: the console at /admin, the portal at /portal, or a tenant's own portal at /t/{tenant}/portal.

const [portalBase, tenant] = location.pathname.match(/^(?:\/t\/([^/]+))?\/portal(?=\/|$)/) ?? [];
const meta = (name) => document.querySelector(`meta[name=${name}]`).content;

export const place = {
  base: portalBase ?? "/admin",
  isPortal: Boolean(portalBase),
  isFramed: window.parent !== window,
  tenant,
  name: meta("application-name"),
  accent: meta("accent"),
};
