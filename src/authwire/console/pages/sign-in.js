// Asks for a key. The address is left alone, so a deep link opens once it is given.

import { fill, h } from "../lib/dom.js";
import { place } from "../lib/place.js";
import { session, signIn } from "../lib/session.js";
import { press } from "../ui/button.js";
import { field, input } from "../ui/fields.js";
import { logo } from "../ui/icons.js";
import { notice } from "../ui/states.js";

export function signInPage() {
  const key = input({ type: "password", name: "key", required: true, autocomplete: "current-password" });
  const problem = h("div", { role: "alert" }, session.notice && notice("warn", session.notice));
  const submit = h("button.button.primary", "Sign in");

  function refuse(error) {
    const publisher = "This key can only publish events. Use a root, admin or viewer key.";
    fill(problem, notice("bad", error.status === 403 ? publisher : error.message));
    key.select();
  }

  function onsubmit(event) {
    event.preventDefault();
    press(submit, () => signIn(key.value.trim().replace(/^Bearer\s+/i, "")), refuse);
  }

  return h(
    "main.centred",
    h(
      "form.card.sign-in",
      { onsubmit },
      logo(),
      h("div", h("h1", "Sign in to Authwire"), h("p.muted", "Use a root, admin or viewer key.")),
      input({ hidden: true, autocomplete: "username", value: "Authwire" }), // what a password manager files it under
      field("API key", key, "It is kept in this tab until you close it or sign out."),
      problem,
      submit,
    ),
    h("p.muted", "Running locally? ", h("code", "authwire dev"), " prints the root key."),
  );
}

/** The portal has no sign-in: without a working link, it can only say how to get one. */
export function closedPortalPage() {
  const [title, advice] = whyClosed();
  return h(
    "main.centred",
    h("div.card.sign-in", h("p.muted", place.name), h("div", h("h1", title), h("p.muted", advice))),
  );
}

function whyClosed() {
  if (place.isFramed) return ["This view has expired", "Reload the page to carry on. Your webhooks are not affected."];
  if (session.notice) return [session.notice, "Ask whoever sent it for a new one. Your webhooks are not affected."];
  return [
    "Open the portal with your link",
    "The portal stays open only in the tab where you followed the link. Follow it again, or ask for a new one.",
  ];
}
