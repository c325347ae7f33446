// Line icons on a 16-unit grid. They are decoration: text or a label always goes with one.

import { h } from "../lib/dom.js";

const ring = (x, y, r) => `M${x - r} ${y}a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0`;
const FULL_RING = ring(8, 8, 6);

const PATHS = {
  alert: `${FULL_RING}M8 5v3.5M8 11v.01`,
  back: "M9.5 4l-4 4 4 4",
  book: "M8 4.5C7 3.3 5 3 2 3v9c3 0 5 .3 6 1.5 1-1.2 3-1.5 6-1.5V3c-3 0-5 .3-6 1.5v9",
  building: "M1.5 13.5h13M3 13.5v-11h6.5v11M9.5 6.5H13v7M5.25 5.5h2M5.25 8h2M5.25 10.5h2",
  cancelled: `${FULL_RING}M5.5 8h5`,
  check: "M3.5 8.5l3 3 6-7",
  close: "M4 4l8 8M12 4l-8 8",
  copy: "M6 6h7.5v7.5H6zM10 3.5v-1H2.5V10h1",
  down: "M8 3v10M4 9l4 4 4-4",
  edit: "M2.5 13.5l.7-3.2L11 2.5 13.5 5l-7.8 7.8zM9.5 4L12 6.5",
  endpoint: `${ring(3.5, 11.5, 1.75)}${ring(12.5, 4.5, 1.75)}M5.25 11.5c4.5 0 1-7 5.5-7`,
  event: "M1.5 8h3l2-5 3 10 2-5h3",
  failed: `${FULL_RING}M6 6l4 4M10 6l-4 4`,
  hook: `${ring(11, 3.25, 1.5)}M11 4.75v5.75a3.5 3.5 0 0 1-7 0V8l2 1.8`,
  key: `${ring(5, 11, 2.75)}M7 9l6.5-6.5M11.5 4.5l2 2`,
  keyboard: "M1.5 4h13v8.5h-13zM4.5 7h.01M8 7h.01M11.5 7h.01M5.5 10h5",
  leave: "M6.5 2.5H3v11h3.5M7 8h7M11 5l3 3-3 3",
  list: "M6 4h7.5M6 8h7.5M6 12h7.5M2.5 4H3M2.5 8H3M2.5 12H3",
  link: "M6.5 9.5l3-3M7 4.5l1.3-1.3a3.2 3.2 0 0 1 4.5 4.5L11.5 9M9 11.5l-1.3 1.3a3.2 3.2 0 0 1-4.5-4.5L4.5 7",
  menu: "M2.5 4h11M2.5 8h11M2.5 12h11",
  moon: "M13.5 9.5a5.75 5.75 0 1 1-7-7 5 5 0 0 0 7 7z",
  more: `${ring(3, 8, 0.5)}${ring(8, 8, 0.5)}${ring(13, 8, 0.5)}`,
  overview: "M2.5 2.5h4.25v6H2.5zM9.25 2.5h4.25V5H9.25zM2.5 11h4.25v2.5H2.5zM9.25 7.5h4.25v6H9.25z",
  power: "M8 2v6M4.6 4.2a5.2 5.2 0 1 0 6.8 0",
  pause: "M5.5 3.5v9M10.5 3.5v9",
  pending: `${FULL_RING}M8 5v3l2 1.5`,
  play: "M4.5 3l8 5-8 5z",
  plus: "M8 3v10M3 8h10",
  recover: "M2.5 2.5V6H6M2.8 6a5.6 5.6 0 1 1 .2 4.5M8 5.5v3l2 1",
  retrying: "M13.5 2.5V6H10M13.2 6A5.6 5.6 0 1 0 13 10.5",
  screen: "M2 3h12v8H2zM5.5 13.5h5",
  search: `${ring(7, 7, 4.5)}M10.5 10.5l3 3`,
  send: "M14 2L2 6.5l5 2.5 2.5 5zM7 9l3-3",
  settings: `${ring(10, 4.5, 1.75)}${ring(6, 11.5, 1.75)}M2 4.5h6.25M11.75 4.5H14M2 11.5h2.25M7.75 11.5H14`,
  shield: "M8 1.75l5 1.75v4.25c0 3.2-2 5.3-5 6.5-3-1.2-5-3.3-5-6.5V3.5zM6 8l1.5 1.5L10.25 6.5",
  succeeded: `${FULL_RING}M5.5 8.2l1.8 1.8 3.2-3.7`,
  sun: `${ring(8, 8, 2.5)}M8 1.5v1M8 13.5v1M1.5 8h1M13.5 8h1M3.4 3.4l.7.7M11.9 11.9l.7.7M3.4 12.6l.7-.7M11.9 4.1l.7-.7`,
  trash: "M2.5 4.5h11M6 4.5v-2h4v2M4 4.5l.6 9h6.8l.6-9",
  tray: "M2 9l2-6h8l2 6v4H2zM2 9h3.5l1 1.5h3l1-1.5H14",
  up: "M8 13V3M4 7l4-4 4 4",
  user: `${ring(8, 5.25, 2.75)}M2.75 13.75c.5-2.3 2.4-3.5 5.25-3.5s4.75 1.2 5.25 3.5`,
};

export function icon(name) {
  const [svg, path] = ["svg", "path"].map((tag) => document.createElementNS("http://www.w3.org/2000/svg", tag));
  svg.setAttribute("viewBox", "0 0 16 16");
  svg.setAttribute("class", "icon");
  svg.setAttribute("aria-hidden", "true");
  path.setAttribute("d", PATHS[name]);
  svg.append(path);
  return svg;
}

export const logo = () => h("img.logo", { src: new URL("../app/icon.svg", import.meta.url), alt: "" });
