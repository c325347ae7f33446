// The two ends of a span of time, in a form.

import { h } from "../lib/dom.js";
import { field, input } from "./fields.js";

/** As a datetime-local control wants it: local time, with no zone. */
function localText(iso) {
  const moment = new Date(iso);
  return moment.getTime() ? new Date(moment - moment.getTimezoneOffset() * 60_000).toJSON().slice(0, 19) : "";
}

export function spanFields(initial) {
  const moment = (name, attributes) =>
    input({ name, type: "datetime-local", step: 1, max: "9999-01-01T00:00", ...attributes });
  const [since, until] = [moment("since", { required: true, autofocus: true }), moment("until")];
  let given;

  /** A control shows only whole seconds. If it has not been edited, the exact moment that it was given is used. */
  function instant({ name, value }) {
    if (!value) return undefined;
    return +new Date(value) === +new Date(localText(given[name])) ? given[name] : new Date(value).toJSON();
  }

  function set(span) {
    given = span;
    since.value = localText(span.since);
    until.value = localText(span.until);
  }

  set(initial);
  return {
    element: h(
      "div.form-grid",
      field("From", since, "In your local time."),
      field("Until", until, "Empty means the present."),
    ),
    set,
    read: () => ({ since: instant(since), until: instant(until) }),
  };
}
