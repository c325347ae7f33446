// An endpoint's or a hook's OAuth 2 client and certificates. The API never returns their secrets and replaces each
// whole, so each is left out of a change until the operator asks to replace or remove it.

import { CREDENTIALS } from "../lib/credentials.js";
import { fill, h } from "../lib/dom.js";
import { button } from "../ui/button.js";
import { editor, field, input, select } from "../ui/fields.js";

const METHODS = [
  ["basic", "In a Basic header"],
  ["post", "In the form"],
];
const pem = (kind, value) => editor({ value, placeholder: `-----BEGIN ${kind}-----` });

/** For each setting: what it is for, and its parts as `[key, label, control]`. A lone text has no key. */
const FORMS = {
  oauth2: {
    about: "Gets a bearer token by the client credentials grant. The secret is stored encrypted, and never shown again.",
    parts: (stored) => [
      ["tokenUrl", "Token URL", input({ value: stored?.tokenUrl, inputmode: "url", placeholder: "https://…/token" })],
      ["authMethod", "Send the ID and secret", select({ value: stored?.authMethod ?? "basic" }, METHODS)],
      ["clientId", "OAuth client ID", input({ value: stored?.clientId })],
      ["clientSecret", "Client secret", input({ type: "password", autocomplete: "new-password" })],
      ["scope", "Scope", input({ value: stored?.scope, placeholder: "Optional" })],
      ["audience", "Audience", input({ value: stored?.audience, placeholder: "Optional" })],
    ],
  },
  clientCertificate: {
    about: "For a receiver that demands mutual TLS. The key is stored encrypted, and never shown again.",
    parts: () => [
      ["certificate", "Certificate and chain", pem("CERTIFICATE")],
      ["privateKey", "Private key", pem("PRIVATE KEY")],
    ],
  },
  caCertificate: {
    about: "For a receiver whose own certificate comes from a private CA.",
    parts: (stored) => [[null, "Root certificates", pem("CERTIFICATE", stored)]],
  },
};

/** By each setting's name, a function that makes its editor. */
export const credentialEditors = (owner) =>
  Object.fromEntries(Object.keys(FORMS).map((name) => [name, () => credentialEditor(name, owner[name])]));

function credentialEditor(name, stored) {
  const [{ label, describe }, { about, parts }] = [CREDENTIALS[name], FORMS[name]];
  const content = h("div.headers");
  let read;

  function show(value, body, ...actions) {
    const hadFocus = content.contains(document.activeElement);
    read = value;
    const buttons = actions.map(([text, run]) => button(text, run, { kind: "small" }));
    fill(content, body, h("div.actions", buttons));
    if (hadFocus) content.querySelector("input, textarea, button").focus();
  }

  function keep() {
    if (stored) show(() => undefined, h("p", describe(stored)), ["Replace", edit], ["Remove", remove]);
    else show(() => undefined, h("p.hint", about), ["Set up", edit]);
  }

  function remove() {
    show(() => null, h("p.hint", "It will be removed when you save."), ["Undo", keep]);
  }

  function edit() {
    const made = parts(stored);
    const typed = () => made.map(([key, , control]) => [key, control.value.trim()]);
    const value = () => (made[0][0] ? Object.fromEntries(typed().filter(([, text]) => text)) : typed()[0][1]);
    const fields = made.map(([, title, control]) => field(title, control));
    show(value, [h("div.form-grid", fields), h("p.hint", about)], ["Undo", keep]);
  }

  keep();
  return { element: h("fieldset.field", { name, tabindex: -1 }, h("legend", label), content), value: () => read() };
}
