// One request to the API, with every way of failing turned into an ApiError.

const TIMEOUT_MS = 35_000; // the gateway gives up at 30 s

export class ApiError extends Error {
  /** `status` is 0 when no answer came. */
  constructor(status, message, requestId) {
    super(message);
    this.status = status;
    this.requestId = requestId;
  }
}

/** A field of a request that goes as it was typed, so that the API sees every digit, and any repeated key. */
export class JsonText {
  constructor(name, text) {
    try {
      JSON.parse(text);
    } catch (error) {
      throw new Error(`${name}: is not JSON. ${error.message}`);
    }
    this.text = text;
  }
}

function serialise(body) {
  const textOf = (value) => (value instanceof JsonText ? value.text : JSON.stringify(value));
  const fields = Object.entries(body)
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => `${JSON.stringify(name)}:${textOf(value)}`);
  return `{${fields.join(",")}}`;
}

export async function request(method, path, { key, tenant, query = {}, body }) {
  const search = new URLSearchParams(Object.entries(query).filter(([, value]) => value));
  const headers = { Authorization: `Bearer ${key}` };
  if (tenant) headers["X-Tenant-Id"] = encodeURIComponent(tenant);
  if (body) headers["Content-Type"] = "application/json";

  let response, text;
  try {
    const options = { method, headers, body: body && serialise(body), signal: AbortSignal.timeout(TIMEOUT_MS) };
    response = await fetch(search.size ? `${path}?${search}` : path, options);
    text = await response.text();
  } catch {
    throw new ApiError(0, "The API could not be reached.");
  }
  const answer = parse(text);
  if (response.ok && answer !== undefined) return answer;
  const message = answer?.error?.message ?? `The API gave an unexpected answer (HTTP ${response.status}).`;
  throw new ApiError(response.status, message, response.headers.get("X-Request-Id"));
}

/**
 * Replaces each number within an event's `data` or an endpoint's settings with its text as it was sent. The API's other numbers are
 * left alone, since the console calculates with them.
 */
function restoreDigits(holder, sources) {
  for (const [name, value] of Object.entries(holder)) {
    const source = sources.get(holder)?.get(name);
    if (source) holder[name] = JSON.rawJSON(source);
    else if (value && typeof value === "object") restoreDigits(value, sources);
  }
}

function parse(text) {
  // An event's data may hold 64-bit ids and long decimals, which a JavaScript number would round.
  const sources = new Map();
  function exact(name, value, context) {
    if (context && Number.isInteger(value) && !Number.isSafeInteger(value)) return JSON.rawJSON(context.source);
    if (context && typeof value === "number" && String(value) !== context.source) {
      sources.set(this, (sources.get(this) ?? new Map()).set(name, context.source));
    }
    const isFreeForm = (name === "data" && "eventType" in this) || ("retryPolicy" in this && typeof value === "object");
    if (isFreeForm && value && sources.size) restoreDigits(value, sources);
    return value;
  }
  try {
    return text ? JSON.parse(text, exact) : null;
  } catch {
    return undefined;
  }
}
