// An endpoint's template, with starting points for chat services and a preview that follows the typing.

import { api } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { JsonText } from "../lib/http.js";
import { session } from "../lib/session.js";
import { button } from "../ui/button.js";
import { codeBlock } from "../ui/code.js";
import { editor, field, select, withCode } from "../ui/fields.js";

const PAUSE_MS = 300;
const HINT =
  "JSON to send in place of the usual body. In a string, `{{ data.email }}` is replaced from the event, " +
  "and `| slack` or `| html` after the path escapes it.";
const STARTING_POINTS = {
  Slack: { text: "*{{ eventType | slack }}* for {{ aggregateId | slack }}" },
  // Without `allowed_mentions`, an @everyone in an event would ring the whole channel.
  Discord: { content: "**{{ eventType }}** for {{ aggregateId }}", allowed_mentions: { parse: [] } },
  // A TextRun is not read as Markdown, so an event can't put a link in it.
  Teams: {
    type: "message",
    attachments: [
      {
        contentType: "application/vnd.microsoft.card.adaptive",
        content: {
          type: "AdaptiveCard",
          version: "1.2",
          body: [{ type: "RichTextBlock", inlines: [{ type: "TextRun", text: "{{ eventType }} for {{ aggregateId }}" }] }],
        },
      },
    ],
  },
};

const laidOut = (value) => JSON.stringify(value, null, 2);

/** `firstChoice()` gives the type whose sample the preview starts with. */
export function templateEditor({ template: stored = null, customer }, types, firstChoice) {
  const template = editor({ name: "template", rows: 7, value: stored === null ? "" : laidOut(stored), oninput: later });
  const value = () => (template.value.trim() ? new JsonText("template", template.value) : null);
  const event = editor({ rows: 8, oninput: later });
  const type = select(
    { onchange: () => (showSample(), preview()) },
    types.map(({ name }) => name),
  );
  const result = h("div.template-preview", { "aria-live": "polite" });
  const sample = h(
    "details.disclosure.trial",
    { hidden: true },
    h("summary", "Change the sample"),
    types.length > 0 && field("Kind of sample", type),
    field("Sample", event, "Nothing is sent."),
  );
  let timer;
  let edits = 0;

  function showSample() {
    const { name = "example", example } = types.find((each) => each.name === type.value) ?? {};
    const about = { id: "example", eventType: name, aggregateId: "example", timestamp: new Date().toISOString() };
    event.value = laidOut({ ...about, customer: customer ?? session.customer ?? null, data: example ?? {} });
  }

  function later() {
    edits++;
    clearTimeout(timer);
    timer = setTimeout(preview, PAUSE_MS);
  }

  async function ask() {
    try {
      const trial = { template: value(), event: new JsonText("event", event.value) };
      const { body } = await api.post("/api/admin/templates/test", trial);
      return [h("p.hint", "For a sample event, it sends:"), codeBlock("Preview", body)];
    } catch (error) {
      return h("span.field-problem", error.message);
    }
  }

  async function preview() {
    const asked = ++edits;
    sample.hidden = !template.value.trim();
    if (sample.hidden) return fill(result);
    if (!event.value) {
      if (types.length) type.value = firstChoice().name;
      showSample();
    }
    const answer = await ask();
    if (asked === edits) fill(result, answer);
  }

  function startFrom(name) {
    template.value = laidOut(STARTING_POINTS[name]);
    preview();
  }

  if (stored !== null) later();
  const starts = Object.keys(STARTING_POINTS).map((name) => button(name, () => startFrom(name), { kind: "small" }));
  return {
    element: [h("div.trial-result", "Start from", starts), field("Template", template, withCode(HINT)), result, sample],
    value,
  };
}
