// An endpoint's filter, and a place to try it against an event before saving it.

import { api } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { JsonText } from "../lib/http.js";
import { session } from "../lib/session.js";
import { button } from "../ui/button.js";
import { editor, field, select } from "../ui/fields.js";
import { statusMark } from "../ui/marks.js";

const EXAMPLE = '{"data": {"email": [{"suffix": "@example.com"}]}}';

/** `firstChoice()` gives the type whose sample the trial starts with. */
export function filterEditor(stored, types, firstChoice) {
  const pattern = editor({ name: "filter", placeholder: EXAMPLE, value: stored && JSON.stringify(stored, null, 2) });
  const value = () => (pattern.value.trim() ? new JsonText("filter", pattern.value) : null);
  const hint = "An EventBridge pattern over eventType, aggregateId, timestamp and data. Empty lets everything through.";
  const tryOut = (!session.isPortal || session.customer) && types.length > 0 && trial(pattern, value, types, firstChoice);
  return { element: [field("Event pattern", pattern, hint), tryOut], value };
}

function trial(pattern, filter, types, firstChoice) {
  const event = editor({ rows: 8 });
  const type = select(
    { onchange: showSample },
    types.map(({ name }) => name),
  );
  const verdict = h("div.verdict", { role: "status" });
  const inFormat = session.customer ? "" : " in the default format";
  let edits = 0;

  /** An edit makes the verdict out of date. This removes it, and has `run` drop one that is still on its way. */
  function forget() {
    edits++;
    fill(verdict);
  }

  function showSample() {
    const { name, example } = types.find((each) => each.name === type.value);
    const timestamp = new Date().toISOString();
    event.value = JSON.stringify({ eventType: name, aggregateId: "example", timestamp, data: example ?? {} }, null, 2);
    forget();
  }

  async function ask() {
    try {
      if (!filter()) return "There is no pattern, so every event passes.";
      const body = { filter: filter(), event: new JsonText("event", event.value) };
      const { matches } = await api.post("/api/admin/filters/test", body);
      return matches ? [statusMark("succeeded"), "It matches."] : [statusMark("failed"), "It does not match."];
    } catch (error) {
      return h("span.field-problem", error.message);
    }
  }

  async function run() {
    const asked = edits;
    const answer = await ask();
    if (asked === edits) fill(verdict, answer);
  }

  function ontoggle() {
    if (event.value) return;
    type.value = firstChoice().name;
    showSample();
  }

  for (const each of [pattern, event]) each.addEventListener("input", forget);
  return h(
    "details.disclosure.trial",
    { ontoggle },
    h("summary", "Try it against an event"),
    field("Start from the sample of", type),
    field("Event to try", event, `Edit it, or paste a request body${inFormat}. Nothing is sent.`),
    h("div.trial-result", button("Try the pattern", run, { kind: "small" }), verdict),
  );
}
