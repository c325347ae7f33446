// One event type: its fields, an example, and its names in the other formats.

import { deleteEventType, editEventType, toggleForCustomers } from "../dialogs/event-type-form.js";
import { h, painter } from "../lib/dom.js";
import { ApiError } from "../lib/http.js";
import { address } from "../lib/router.js";
import { session } from "../lib/session.js";
import { buttonLink } from "../ui/button.js";
import { jsonBlock } from "../ui/code.js";
import { tag } from "../ui/marks.js";
import { menu } from "../ui/menu.js";
import { facts, section } from "../ui/parts.js";
import { liveRegion } from "../ui/states.js";

export function eventTypePane(signal, name, allTypes) {
  async function load() {
    const type = (await allTypes()).find((each) => each.name === name);
    if (!type) throw new ApiError(404, "There is no such event type");
    return type;
  }
  const content = h("div.pane");
  return liveRegion(signal, content, { load, show: painter(content, describe) }).element;
}

function controls(type) {
  const isOwn = !type.builtIn;
  const offer = type.forCustomers ? "Withdraw from customers" : "Offer to customers";
  const changes = [
    isOwn && { label: "Edit", icon: "edit", run: () => editEventType(type) },
    { label: offer, icon: "building", run: () => toggleForCustomers(type) },
    isOwn && { label: "Delete", icon: "trash", run: () => deleteEventType(type), danger: true, divided: true },
  ];
  return h(
    "div.inline",
    buttonLink("See events", address("/admin/events", { type: type.name })),
    session.canWrite && menu("More actions", changes),
  );
}

function describe(type) {
  const { name, description, builtIn, aggregate, example, schema, aliases } = type;
  const shape = (builtIn && schema.anyOf?.[0]) || schema; // the other choice is an application's own data
  const fields = Object.entries(shape?.properties ?? {}).map(([field, rule]) => [h("span.mono", field), kindOf(rule)]);
  const names = Object.entries(session.customer ? {} : aliases).map(([format, alias]) => [format, h("span.mono", alias)]);
  const tags = [builtIn ? aggregate : "custom", type.forCustomers && "for customers"].filter(Boolean);
  return [
    h(
      "div.pane-header",
      h(
        "div",
        h("div.titled", h("h2", name), !session.customer && tags.map(tag)),
        h("p.muted", withCode(description ?? "")),
      ),
      !session.isPortal && controls(type),
    ),
    example && section("Example data", jsonBlock("Example data", example)),
    fields.length > 0 && section("Fields", facts(...fields)),
    names.length > 0 && section("Names in other formats", facts(...names)),
    schema
      ? h("details.disclosure", h("summary", "JSON Schema"), jsonBlock("JSON Schema", schema))
      : h("p.muted", "It has no schema, so its data may be any JSON object."),
  ];
}

const withCode = (text) => text.split("`").map((part, index) => (index % 2 ? h("code", part) : part));

function kindOf(rule) {
  if (Array.isArray(rule?.enum)) return rule.enum.map((value) => JSON.stringify(value)).join(" | ");
  if (Array.isArray(rule?.anyOf)) return rule.anyOf.map(kindOf).join(" | ");
  if (rule?.type === "array" && rule.items) return `array of ${kindOf(rule.items)}`;
  return [rule?.type ?? (rule?.$ref ? "see the schema" : "any")].flat().join(" | ");
}
