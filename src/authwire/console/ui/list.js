// A list that keeps itself current, a page at a time. Only rows that changed are redrawn.

import { h, keepingFocus, painter } from "../lib/dom.js";
import { button } from "./button.js";
import { liveRegion } from "./states.js";

/** For a list that is loaded whole. */
export const onePage = (data) => ({ data, hasMore: false });

/**
 * `load(cursor)` gives a page, and `row(item)` the content of its line. `keep(item)` filters what has been loaded.
 * `empty(anyLoaded)` stands in for no rows, and `drawn(shown, loaded, hasMore)` is told after every drawing.
 */
export function liveList(
  signal,
  { label, load, row, empty, heading, key = (item) => item.id, keep = () => true, drawn },
) {
  const lines = h("ul.rows", { "aria-label": label });
  const [before, instead, after] = [h("div", heading), h("div"), h("div.more")];
  let known = new Map();
  let pages = [];
  let wanted = 1;

  async function loadPages() {
    const loaded = wanted > pages.length ? [...pages] : []; // "Show more" need not fetch the others again
    while (loaded.length < wanted && (loaded.at(-1)?.hasMore ?? true))
      loaded.push(await load(loaded.at(-1)?.nextCursor));
    return loaded;
  }

  function showMore() {
    wanted = pages.length + 1;
    return region.poll();
  }

  const showInstead = painter(instead, ({ none, anyLoaded }) => none && empty(anyLoaded));
  const showAfter = painter(after, (hasMore) => hasMore && button("Show more", showMore));

  function draw() {
    if (!pages.length) return;
    // Pages that are numbered overlap when a row arrives between two requests.
    const loaded = [...new Map(pages.flatMap((page) => page.data).map((item) => [key(item), item])).values()];
    const shown = loaded.filter(keep);
    known = new Map(
      shown.map((item) => {
        const fingerprint = JSON.stringify(item);
        return [fingerprint, known.get(fingerprint) ?? h("li", row(item))];
      }),
    );
    keepingFocus(lines, () => arrange(lines, [...known.values()]));
    before.hidden = !shown.length;
    showInstead({ none: !shown.length, anyLoaded: loaded.length > 0, filters: !shown.length && location.search });
    showAfter(pages.at(-1).hasMore);
    drawn?.(shown, loaded, pages.at(-1).hasMore);
  }

  const region = liveRegion(signal, h("div", before, lines, instead, after), {
    load: loadPages,
    slowness: () => wanted,
    show(loaded) {
      pages = loaded;
      wanted = pages.length;
      draw();
    },
  });

  function restart() {
    pages = [];
    wanted = 1;
    region.restart();
  }

  return { element: region.element, draw, restart };
}

/** Leaves in place every child that stays, so that it keeps its focus, selection and open menu. */
function arrange(parent, children) {
  const staying = new Set(children);
  for (const child of [...parent.children]) if (!staying.has(child)) child.remove();
  let next = parent.firstChild;
  for (const child of children) {
    if (child === next) next = next.nextSibling;
    else parent.insertBefore(child, next);
  }
}
