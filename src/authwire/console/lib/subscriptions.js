// What the names in an endpoint's `events` stand for.

export const isWildcard = (name) => name.endsWith("*");

/** A catalog type that the endpoint is likely to get, as a form's first choice. The API alone decides what it gets. */
export function typicalType(types, { events, format }) {
  const named = ({ name, aliases }) => events.includes(name) || events.includes(aliases[format]);
  const covered = ({ name }) => events.some((each) => isWildcard(each) && name.startsWith(each.slice(0, -1)));
  return types.find(named) ?? types.find(covered) ?? types[0];
}
