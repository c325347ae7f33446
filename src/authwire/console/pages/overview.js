// Whether the tenant's webhooks are well: what needs attention, and attempts and response times over a span.

import { api } from "../lib/api.js";
import { h, painter } from "../lib/dom.js";
import { age, count, duration } from "../lib/format.js";
import { endpointAddress } from "../lib/names.js";
import { address, param } from "../lib/router.js";
import { chosenSpan } from "../lib/spans.js";
import { endpointFilters, spanFilter } from "../ui/filters.js";
import { icon } from "../ui/icons.js";
import { pageHeader } from "../ui/parts.js";
import { liveRegion } from "../ui/states.js";
import { timeChart } from "../ui/time-chart.js";

const PERCENT = new Intl.NumberFormat(undefined, { style: "percent", maximumSignificantDigits: 3 });

const narrowed = () => ({ customer: param("customer"), webhookId: param("webhookId") });
const toEndpoints = (params) => address("/admin/webhooks", { customer: param("customer"), ...params });
const toEndpoint = ({ webhookId }) => endpointAddress(webhookId);
const toHooks = () => address("/admin/hooks");
const toDeadLetters = () => address("/admin/dead-letters", narrowed());
const toBacklog = () => address("/admin/deliveries", { status: "pending", ...narrowed() });

// For each kind of trouble: its tone, its title, and where its cause is shown, if anywhere.
const TROUBLES = {
  endpoint_disabled: ["bad", "Endpoint disabled", toEndpoint],
  endpoint_failing: ["bad", "Endpoint failing", toEndpoint],
  endpoint_degraded: ["warn", "Endpoint degraded", toEndpoint],
  customers_failing: ["warn", "Customers failing", () => address("/admin/customers")],
  missing_customer: ["warn", "Missing customer"],
  hook_failing: ["bad", "Hook failing", toHooks],
  hook_degraded: ["warn", "Hook degraded", toHooks],
  dead_letters: ["bad", "Dead letters", toDeadLetters],
  internal_fault: ["bad", "Fault in Authwire", () => address("/admin/deliveries", narrowed())],
  invalid_schema: ["bad", "Invalid schema"],
  broken_watch: ["bad", "Watched table"],
  long_transaction: ["warn", "Long transaction"],
  backlog: ["warn", "Backlog", toBacklog],
  unpublished: ["bad", "Unpublished events", () => address("/admin/events", { status: "pending" })],
};

export function overviewPage(signal) {
  const [attention, figures] = [h("section.card.master"), h("ul.tiles", { "aria-label": "Totals" })];
  const [showAttention, showTiles] = [painter(attention, troubles), painter(figures, tiles)];
  const holds = h("section.card.master");
  const showHolds = painter(holds, heldRow);
  const attempts = timeChart({
    title: "Attempts",
    stacked: true,
    series: [
      { label: "Failed", tone: "bad", value: ({ failed }) => failed },
      { label: "Succeeded", tone: "good", value: ({ succeeded }) => succeeded },
    ],
    format: (number) => number.toLocaleString(),
    none: "Nothing was attempted in this span",
  });
  const times = timeChart({
    title: "Response time",
    series: [
      { label: "Median", tone: "busy", value: ({ responseMs }) => responseMs?.p50 ?? null },
      { label: "95th percentile", tone: "warn", dashed: true, value: ({ responseMs }) => responseMs?.p95 ?? null },
    ],
    format: duration,
    none: "No response was timed in this span",
  });

  function show(stats) {
    const { totals, backlog, held, deadLetters } = stats;
    const { succeeded, failed, responseMs } = totals;
    showAttention(stats.attention);
    showTiles({ totals, backlog, held, deadLetters, filters: location.search });
    showHolds({ ...held, ...narrowed() });
    holds.hidden = !held.endpoints;
    attempts.show(stats, `${count(succeeded, "attempt")} succeeded and ${failed.toLocaleString()} failed`);
    times.show(
      stats,
      responseMs ? `Median ${duration(responseMs.p50)}, 95th percentile ${duration(responseMs.p95)}` : "No responses",
    );
  }

  const content = h("div.overview", figures, attention, holds, h("div.plots", attempts.element, times.element));
  const load = () => api.get("/api/admin/stats", { ...narrowed(), ...chosenSpan() });
  const { element, restart } = liveRegion(signal, content, { load, show });
  const filters = h("div.filters", endpointFilters(restart).controls, spanFilter(restart, "24h"));
  return [pageHeader("Overview", "Whether webhooks are arriving, and what needs attention.", filters), element];
}

function troubles(items) {
  if (!items.length) {
    return h("div.row.trouble.good", h("span.mark", icon("succeeded")), h("h2", "Nothing needs attention"));
  }
  return [
    h("div.card-header", h("h2", "Needs attention")),
    h("ul.rows", { "aria-label": "Needs attention" }, items.map(trouble)),
  ];
}

function trouble(item) {
  const [tone, title, href] = TROUBLES[item.kind];
  const key = `${item.kind}-${item.webhookId ?? item.hookId}`;
  const attributes = href ? { href: href(item), "data-row": true, "data-key": key } : {};
  return h(
    "li",
    h(
      `${href ? "a" : "div"}.row.trouble.${tone}`,
      attributes,
      h("span.mark", icon("alert")),
      h("strong", title),
      h("span", item.message),
      href && icon("back"),
    ),
  );
}

/** A hold is no trouble, but it should not be forgotten. */
function heldRow({ endpoints, count: waiting, isCapped, webhookId }) {
  const href = webhookId ? endpointAddress(webhookId) : toEndpoints({ state: "held" });
  const deliveries = `${isCapped ? "more than " : ""}${count(waiting, "delivery", "deliveries")}`;
  return h(
    "a.row.trouble.busy",
    { href, "data-key": "held" },
    h("span.mark", icon("pause")),
    h("strong", "Held"),
    h("span", `${count(endpoints, "endpoint is", "endpoints are")} held, with ${deliveries} waiting.`),
    icon("back"),
  );
}

const tile = (label, href, value, note, tone) =>
  h(
    "li",
    h(
      href ? "a.card.tile" : "div.card.tile",
      { href, "data-key": label },
      h("span.muted", label),
      h(`strong${tone ? `.${tone}` : ""}`, value),
      h("span.muted", note),
    ),
  );

function tiles({ totals: { succeeded, failed, responseMs }, backlog, held, deadLetters }) {
  const attempts = succeeded + failed;
  const noBacklog = held.count ? "Only held deliveries wait" : "Nothing is waiting";
  const custom = { since: param("since"), until: param("until") };
  const sameView = {
    ...narrowed(),
    ...(custom.since || custom.until ? custom : { span: param("span") || "24h" }),
  };
  return [
    tile(
      "Attempts",
      address("/admin/deliveries", sameView),
      attempts.toLocaleString(),
      `${succeeded.toLocaleString()} succeeded`,
    ),
    tile(
      "Failure rate",
      param("webhookId") ? endpointAddress(param("webhookId")) : toEndpoints(),
      attempts ? PERCENT.format(failed / attempts) : "–",
      `${failed.toLocaleString()} failed`,
    ),
    tile(
      "Median response",
      null,
      responseMs ? duration(responseMs.p50) : "–",
      responseMs ? `95% within ${duration(responseMs.p95)}` : "No responses",
    ),
    tile(
      "Backlog",
      toBacklog(),
      backlog.count.toLocaleString(),
      backlog.count ? `The oldest has waited ${age(backlog.ageSeconds)}` : noBacklog,
    ),
    tile(
      "Dead letters",
      toDeadLetters(),
      deadLetters.toLocaleString(),
      deadLetters ? "Out of attempts" : "None to replay",
      deadLetters && "bad",
    ),
  ];
}
