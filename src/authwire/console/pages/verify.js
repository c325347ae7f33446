// How a receiver checks that a webhook is genuine, with code to copy.

import { fill, h } from "../lib/dom.js";
import { param } from "../lib/router.js";
import { VERIFIERS } from "../lib/verifiers.js";
import { codeBlock } from "../ui/code.js";
import { choiceFilter } from "../ui/filters.js";
import { facts, pageHeader, panel, section } from "../ui/parts.js";

const HEADERS = {
  "webhook-id": "The event's ID. It is the same in every retry and replay.",
  "webhook-timestamp": "When this attempt was sent, in seconds since 1970.",
  "webhook-signature": "Signatures with spaces between. While a secret is being rotated, both secrets sign.",
};
const STEPS = [
  ["Check the signature", "Answer 401 if it is wrong, or more than five minutes old."],
  ["Skip what you have seen", "An event may come twice. Store its webhook-id together with its effect."],
  ["Answer with any 2xx", "Anything else, a redirect included, counts as a failure and is retried."],
];

export function verifyPage() {
  const example = h("div.pane.example");
  function showExample() {
    const { language, code, rawBodies } = VERIFIERS.find((each) => each.language === param("in")) ?? VERIFIERS[0];
    fill(
      example,
      codeBlock(`${language} code`, code),
      section(
        "Pass the body as it came",
        h("p.muted", "JSON that was parsed and encoded again will not match."),
        facts(...Object.entries(rawBodies).map(([framework, how]) => [framework, h("code", how)])),
      ),
    );
  }
  showExample();

  const languages = VERIFIERS.map(({ language }, index) => [index ? language : "", language]);
  const step = ([title, text], index) =>
    h("li.card", h("span.step", index + 1), h("div", h("strong", title), h("p.muted", text)));
  const headers = Object.entries(HEADERS).map(([name, text]) => [h("code", name), text]);
  return h(
    "div.slim",
    pageHeader("Verify signatures", "Anyone can post to your URL. The signature shows which requests are genuine."),
    h(
      "div.panels",
      h("ol.guide", STEPS.map(step)),
      panel(
        "Code to copy",
        "It needs the signing secret. If that is lost, rotate it on the endpoint's page.",
        choiceFilter("in", "Language", languages, showExample),
        example,
      ),
      panel(
        "The headers",
        "They follow Standard Webhooks, so that project's libraries for other languages work too.",
        null,
        h(
          "div.pane.example",
          facts(...headers),
          h(
            "p.muted",
            ["A signature is ", h("code", "v1,"), " and the base64 HMAC-SHA256 of ", h("code", "id.timestamp.body")],
            [". The key is the secret without ", h("code", "whsec_"), ", decoded from base64."],
          ),
        ),
      ),
    ),
  );
}
