// An endpoint's or a hook's OAuth 2 client and certificates, in words.

import { count } from "./format.js";

function certificate({ subject, notAfter }) {
  return `${subject}, ${new Date(notAfter) < new Date() ? "expired on" : "valid until"} ${notAfter.slice(0, 10)}`;
}

export const CREDENTIALS = {
  oauth2: { label: "OAuth 2", describe: ({ clientId, tokenUrl }) => `${clientId} at ${tokenUrl}` },
  clientCertificate: { label: "Client certificate", describe: certificate },
  caCertificate: {
    label: "CA certificate",
    describe: (pem) => `Also trusts ${count(pem.split("BEGIN CERTIFICATE").length - 1, "root")}`,
  },
};

/** `[label, description]` for each that it has. */
export const credentialsOf = (owner) =>
  Object.entries(CREDENTIALS)
    .filter(([name]) => owner[name])
    .map(([name, { label, describe }]) => [label, describe(owner[name])]);
