// Signing secrets: making one, showing it once, and rotating to it.

import { api } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { copyButton } from "../ui/button.js";
import { openDialog } from "../ui/dialog.js";
import { field, input, select } from "../ui/fields.js";

const OVERLAPS = [
  ["600", "10 minutes"],
  ["3600", "1 hour"],
  ["86400", "24 hours"],
  ["0", "No time: it has leaked"],
];

export const generateSecret = () => `whsec_${btoa(String.fromCharCode(...crypto.getRandomValues(new Uint8Array(32))))}`;

export function secretField() {
  const control = input({ name: "secret", placeholder: "Generate one for me" });
  return {
    element: field("Signing secret", control, "Base64 of at least 24 bytes."),
    value: () => (control.value.trim() ? { secret: control.value } : {}),
  };
}

/** For what the API gives only once. `use` says what it is for. */
export function showOnce(what, value, use, title = `Copy the ${what}`) {
  openDialog({
    title,
    text: [use, " It is shown only this once."],
    body: h("div.secret", h("code", value), copyButton(what, value)),
    wide: true,
    dismiss: "Done",
  });
}

export const showSecret = (secret) =>
  showOnce("secret", secret, "Your receiver needs it to verify signatures.", "Copy the signing secret");

/** `path` is an endpoint's or a hook's. */
export function rotateSecret(path, { publicKey } = {}) {
  // Made once: if an answer is lost and the operator submits again, the API sees the same secret and changes nothing.
  const secret = generateSecret();
  const overlap = select({ name: "overlapSeconds" }, OVERLAPS);
  openDialog({
    title: "Rotate the signing secret",
    text: [
      "A new secret is generated and shown once. While the two overlap, a receiver that holds either succeeds.",
      publicKey && " The public key changes too, and the endpoint's page then shows the new one.",
    ],
    body: field("Keep the old secret working for", overlap),
    action: "Rotate secret",
    submit: () => api.patch(path, { secret, overlapSeconds: Number(overlap.value) }),
    then: () => showSecret(secret),
  });
}
