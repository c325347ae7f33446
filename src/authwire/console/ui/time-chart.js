// A chart over time, as stacked bars or as lines. The pointer or the arrow keys read it, and a table holds the same figures.

import { fill, h, painter } from "../lib/dom.js";

const DAY = 86400;
const TIME_LABELS = 4;
const formatter = (options) => new Intl.DateTimeFormat(undefined, options);
const CLOCK = formatter({ hour: "numeric", minute: "2-digit" });
const DATE = formatter({ month: "short", day: "numeric" });
const BOTH = formatter({ month: "short", day: "numeric", hour: "numeric", minute: "2-digit" });

function svg(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children.flat(Infinity).filter(Boolean));
  return element;
}

/** A round number at or above `most`, whose half is whole too. */
function ceiling(most) {
  const power = 10 ** Math.floor(Math.log10(Math.max(most, 1)));
  return [1, 2, 3, 4, 6, 8, 10].map((step) => step * power).find((top) => top >= most && top % 2 === 0);
}

// Marks are drawn one unit wide for each bucket and 100 high, and stretched to fit.
function bars(rows, series, top) {
  return rows.map((values, index) => {
    let y = 100;
    return values.map((value, which) => {
      const height = value && Math.max((value / top) * 100, 1.5); // one failure among thousands still shows
      y -= height;
      return height && svg("rect", { class: series[which].tone, x: index + 0.14, y, width: 0.72, height });
    });
  });
}

function lines(rows, series, top) {
  return series.map(({ tone, dashed }, which) => {
    const steps = rows.map((values, index) => {
      if (values[which] === null) return "";
      const point = `${index + 0.5} ${100 - (values[which] / top) * 100}`;
      return (rows[index - 1]?.[which] ?? null) === null ? `M${point}h0` : `L${point}`;
    });
    const dots = steps.map((step) => step.replace("L", "M").replace(/(h0)?$/, step && "h0"));
    return [
      svg("path", { class: `${tone} ${dashed ? "dashed" : ""}`, d: steps.join("") }),
      svg("path", { class: `${tone} dots`, d: dots.join("") }),
    ];
  });
}

/** A series is `{ label, tone, value(bucket) }`, and its value is null where there is none. Gives `show(stats, summary)`. */
export function timeChart({ title, series, stacked, format, none }) {
  const [drawing, scale, times] = [h("div.plot-marks"), h("div.plot-scale"), h("div.plot-times")];
  const [cursor, tip] = [h("div.plot-cursor", { hidden: true }), h("div.plot-tip", { role: "status" })];
  const blank = h("p.plot-none.muted", none);
  const table = h("div.figures", { tabindex: 0, role: "group", "aria-label": `${title}, as a table` });
  const attributes = { tabindex: 0, role: "group", "aria-label": `${title}. The arrow keys read each period.` };
  const handlers = {
    onkeydown,
    onpointermove: onpointer,
    onpointerdown: onpointer,
    onpointerleave,
    onblur: () => point(null),
  };
  const area = h("div.plot-area", { ...attributes, ...handlers }, cursor, drawing, blank, tip);
  let [periods, rows, at] = [[], [], null];

  const text = (value) => (value === null ? "None" : format(value));
  const key = ({ tone, dashed }) => h(`span.swatch.${tone}${stacked ? "" : ".line"}${dashed ? ".dashed" : ""}`);
  const showTip = painter(
    tip,
    (read) =>
      read && [
        h("strong", read.period),
        series.map((each, which) => h("p", key(each), h("span.muted", `${each.label} `), text(read.values[which]))),
      ],
  );

  function point(index) {
    at = index === null ? null : Math.max(0, Math.min(index, rows.length - 1));
    cursor.hidden = at === null;
    showTip(at !== null && { period: periods[at], values: rows[at] });
    if (at === null) return;
    // The Content-Security-Policy forbids the style attribute, but not these properties.
    area.style.setProperty("--from", at / rows.length);
    area.style.setProperty("--to", (at + 1) / rows.length);
    tip.classList.toggle("flipped", at >= rows.length / 2);
  }

  function onpointer({ clientX }) {
    const { left, width } = area.getBoundingClientRect();
    point(Math.floor(((clientX - left) / width) * rows.length));
  }

  function onpointerleave() {
    if (document.activeElement !== area) point(null);
  }

  function onkeydown(event) {
    const moves = {
      ArrowLeft: (at ?? rows.length) - 1,
      ArrowRight: (at ?? -1) + 1,
      Home: 0,
      End: rows.length - 1,
      Escape: null,
    };
    if (!(event.key in moves)) return;
    event.preventDefault();
    point(moves[event.key]);
  }

  const showTable = painter(table, (figures) =>
    h(
      "table",
      h(
        "thead",
        h(
          "tr",
          ["Period", ...series.map(({ label }) => label)].map((name) => h("th", { scope: "col" }, name)),
        ),
      ),
      h(
        "tbody",
        figures.map(([period, values]) =>
          h(
            "tr",
            h("th", { scope: "row" }, period),
            values.map((value) => h("td", text(value))),
          ),
        ),
      ),
    ),
  );

  function show({ buckets, bucketSeconds }, summary) {
    const starts = buckets.map(({ start }) => new Date(start));
    periods = starts.map((start) => BOTH.formatRange(start, new Date(+start + bucketSeconds * 1000)));
    rows = buckets.map((bucket) => series.map(({ value }) => value(bucket)));
    const heights = rows.map((values) => (stacked ? values.reduce((sum, value) => sum + value) : Math.max(...values)));
    const top = ceiling(Math.max(0, ...heights));
    const frame = {
      viewBox: `0 0 ${rows.length} 100`,
      preserveAspectRatio: "none",
      role: "img",
      "aria-label": summary,
    };
    fill(drawing, svg("svg", frame, (stacked ? bars : lines)(rows, series, top)));
    blank.hidden = rows.some((values) => values.some((value) => (stacked ? value : value !== null)));
    fill(scale, blank.hidden && [top, top / 2, 0].map((value) => h("span", format(value))));

    const length = rows.length * bucketSeconds;
    const labels = length > 4 * DAY ? DATE : length > 1.5 * DAY ? BOTH : CLOCK;
    const timeAt = (_, index) => h("span", labels.format(+starts[0] + (length * 1000 * index) / TIME_LABELS));
    fill(times, starts.length > 0 && Array.from({ length: TIME_LABELS }, timeAt));
    showTable(rows.map((values, index) => [periods[index], values]));
    point(at);
  }

  scale.ariaHidden = times.ariaHidden = "true";
  const element = h(
    "section.card.plot",
    h(
      "div.plot-header",
      h("h2", title),
      h(
        "ul.legend",
        series.map((each) => h("li", key(each), each.label)),
      ),
    ),
    h("div.plot-frame", scale, area, times),
    h("details", h("summary.muted", "Show as a table"), table),
  );
  return { element, show };
}
