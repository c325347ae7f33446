// Builds elements. A string only ever becomes a text node or an attribute's value, never markup.

const PROPERTIES = new Set(["value", "checked"]);

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

/** `h("a.row", { href, onclick }, "text", child)`. The attributes are optional, and empty children are left out. */
export function h(selector, ...rest) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  const attributes = rest[0]?.constructor === Object ? rest.shift() : {};
  element.append(...present(rest));
  if (classes.length) element.classList.add(...classes);
  for (const [name, value] of Object.entries(attributes)) {
    if (value === undefined || value === null || value === false) continue;
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (PROPERTIES.has(name)) element[name] = value;
    else element.setAttribute(name, value === true ? "" : value);
  }
  return element;
}

/** Runs a change to `parent`. If that removes the focused control, its successor (by `data-key`) gets the focus. */
export function keepingFocus(parent, change) {
  const focused = parent.contains(document.activeElement) ? document.activeElement : null;
  change();
  if (!focused || document.activeElement === focused) return;
  const twin = [...parent.querySelectorAll("[data-key]")].find((each) => each.dataset.key === focused.dataset.key);
  (twin ?? parent.closest("[tabindex]"))?.focus({ preventScroll: true });
}

export function fill(parent, ...children) {
  keepingFocus(parent, () => parent.replaceChildren(...present(children)));
}

/** Gives a function that draws data into `parent`, unless it is the data that is there already. */
export function painter(parent, render) {
  let shown;
  return (data) => {
    const fingerprint = JSON.stringify(data);
    if (fingerprint !== shown) fill(parent, render(data));
    shown = fingerprint;
  };
}

let lastId = 0;
export const uniqueId = () => `id-${++lastId}`;
