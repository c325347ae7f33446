// What stands in for content that is loading, absent or out of reach.

import { h, painter } from "../lib/dom.js";
import { isFinal, watch } from "../lib/polling.js";
import { button } from "./button.js";
import { icon } from "./icons.js";

export const emptyState = (symbol, title, text, action) =>
  h("div.state", h("div.state-icon", icon(symbol)), h("h2", title), text && h("p", text), action);

export const noMatches = (what) => emptyState("search", `No ${what} match`, "Try a wider filter.");

export const errorState = (error, retry) =>
  h(
    "div.state",
    { role: "alert" },
    h("div.state-icon.bad", icon("alert")),
    h("h2", error.status === 404 ? "Not found" : "This could not be loaded"),
    h("p", error.message),
    error.status >= 500 && error.requestId && h("p.mono", `Request ${error.requestId}`),
    !isFinal(error) && button("Try again", retry, { icon: "retrying" }),
  );

const loadingState = () =>
  h(
    "div.loading",
    { role: "status", "aria-label": "Loading" },
    Array.from({ length: 4 }, () => h("div")),
  );

export const notice = (tone, ...content) => h(`div.notice.${tone}`, icon("alert"), h("div", content));

/**
 * Shows `content` once `show` has been given data, and keeps that current. A fault that may pass leaves what
 * was loaded on the screen, under a warning.
 */
export function liveRegion(signal, content, { load, show, slowness }) {
  const status = h("div");
  let loaded = false;
  const showStatus = painter(status, ({ error, loading, stale }) => {
    if (loading) return loadingState();
    if (stale) return h("div.stale", { role: "status" }, notice("warn", `This may be out of date. ${error.message}`));
    return error && errorState(error, poll);
  });

  function setState(state) {
    loaded = state.stale || !(state.loading || state.error);
    content.hidden = !loaded;
    showStatus(state);
  }

  setState({ loading: true });
  const poll = watch(signal, {
    load,
    slowness,
    show(data) {
      setState({});
      show(data);
    },
    fail: (error) => setState({ error, stale: loaded && !isFinal(error) }),
  });

  function restart() {
    setState({ loading: true });
    return poll();
  }

  return { element: h("div", status, content), poll, restart };
}
