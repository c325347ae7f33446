// A delivery's attempts, and the cause of its failure.

import { adviceFor } from "../lib/advice.js";
import { h } from "../lib/dom.js";
import { duration, exactTime } from "../lib/format.js";
import { codeBlock } from "./code.js";
import { notice } from "./states.js";

export const statusCode = ({ statusCode: code, error }) =>
  h(`span.status-code.${error ? "bad" : "good"}`, code ?? (error ? "No answer" : "OK"));

/** The cause of a failure in plain words, with what to try next. */
export function diagnosis(attempt, tone = "bad") {
  const advice = adviceFor(attempt);
  return notice(tone, h("strong", attempt.error), advice && h("p", advice));
}

export const answerOf = ({ responseSnippet, statusCode: code }) =>
  responseSnippet ? codeBlock("Response", responseSnippet) : code && h("p.muted", "The response had no body.");

/** Newest first, and that one open. `opened` remembers what the operator has opened or closed, across redraws. */
export function attemptList(attempts, opened) {
  const item = (attempt, index) => {
    const summary = h(
      "summary",
      { "data-key": `attempt-${attempt.number}`, onclick: () => opened.set(attempt.number, !details.open) },
      h("span.muted", `#${attempt.number}`),
      statusCode(attempt),
      h("span.muted.clip.attempt-gist", attempt.responseSnippet?.slice(0, 200) ?? attempt.error),
      h("span.muted", duration(attempt.durationMs)),
      h("span.muted", exactTime(attempt.at)),
    );
    const cause = attempt.error !== `HTTP ${attempt.statusCode}` && attempt.error;
    const details = h(
      "details",
      { open: opened.get(attempt.number) ?? index === 0 },
      summary,
      h("div.attempt-body", cause && h("p", cause), answerOf(attempt)),
    );
    return h("li", details);
  };
  return h("ol.attempts", { "aria-label": "Attempts" }, attempts.toReversed().map(item));
}
