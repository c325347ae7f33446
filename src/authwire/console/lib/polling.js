// Keeps what is on the screen current: slowly at rest, quickly after a change, and not at all in a hidden tab.

const AT_REST_MS = 5000;
const HURRIED_MS = 1000;
const HURRY_LASTS_MS = 10_000;

const changes = new EventTarget();
let hurryUntil = 0;
let changing = 0;

// The counts in a busy row change at every poll, and redrawing the row would close its menu.
const isMenuOpen = () => document.querySelector("[role=menu]:not([hidden])");

/** Runs a change. Nothing is polled meanwhile, and everything is afterwards. */
export async function change(action) {
  changing++;
  try {
    return await action();
  } finally {
    changing--;
    hurryUntil = Date.now() + HURRY_LASTS_MS;
    changes.dispatchEvent(new Event("change"));
  }
}

/** Loads now and until `signal` aborts. Gives a function that loads at once; an overtaken answer is dropped. */
export function watch(signal, { load, show, fail, slowness = () => 1 }) {
  let timer;
  let latest = 0;

  function schedule() {
    const wait = Date.now() < hurryUntil ? HURRIED_MS : AT_REST_MS;
    timer = setTimeout(() => (document.hidden || changing || isMenuOpen() ? schedule() : poll()), wait * slowness());
  }

  async function poll() {
    clearTimeout(timer);
    if (signal.aborted) return;
    const mine = ++latest;
    const [outcome] = await Promise.allSettled([load()]);
    if (mine !== latest || signal.aborted) return;
    if (!isFinal(outcome.reason)) schedule();
    if (outcome.status === "fulfilled") show(outcome.value);
    else fail(outcome.reason);
  }

  signal.addEventListener("abort", () => clearTimeout(timer));
  changes.addEventListener("change", poll, { signal });
  document.addEventListener("visibilitychange", () => document.hidden || poll(), { signal });
  poll();
  return poll;
}

/** Whether asking again would only give the same error. */
export const isFinal = (error) => [400, 401, 403, 404].includes(error?.status);
