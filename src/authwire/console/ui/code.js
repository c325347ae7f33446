// Shows a body or an answer. JSON is indented token by token, so its numbers, escapes and order stay as sent.

import { h } from "../lib/dom.js";
import { copyButton } from "./button.js";

const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|\{\s*\}|\[\s*\]|[{}[\],:]|[^\s{}[\],:"]+/g;
const MOST_COLOURED = 4000; // tokens; an element for each of more would make the page slow
const DEEPEST = 32;

function isJson(text) {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

function indented(text) {
  const tokens = text.match(TOKEN);
  const coloured = tokens.length <= MOST_COLOURED;
  let depth = 0;
  const newline = () => `\n${"  ".repeat(Math.min(depth, DEEPEST))}`;
  const pieces = tokens.map((token, index) => {
    if (token === "{" || token === "[") {
      depth++;
      return token + newline();
    }
    if (token === "}" || token === "]") {
      depth--;
      return newline() + token;
    }
    if (token === ",") return `,${newline()}`;
    if (token === ":") return ": ";
    const kind = tokens[index + 1] === ":" ? "name" : token.startsWith('"') ? "string" : "literal";
    return coloured ? h(`span.json-${kind}`, token) : token;
  });
  return coloured ? pieces : pieces.join("");
}

/** Copying gives `text` itself, not its indented form. */
export const codeBlock = (label, text) =>
  h(
    "div.code",
    h("pre", { tabindex: 0, role: "group", "aria-label": label }, isJson(text) ? indented(text) : text),
    copyButton(label.toLowerCase(), text),
  );

export const jsonBlock = (label, value) => codeBlock(label, JSON.stringify(value));
