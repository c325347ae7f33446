// Brings the modules into the browser's cache a few at a time, then starts the console. Left to itself the browser
// asks for dozens at once: on Lambda each is a cold start, and one throttled answer would leave the page blank.

const LANES = 3;
const RETRY_WAITS_MS = [300, 1000];

const waiting = document.querySelector("meta[name=modules]").content.split(" ");

async function warm(path, [wait, ...laterWaits] = RETRY_WAITS_MS) {
  const response = await fetch(new URL(`../${path}`, import.meta.url));
  await response.text();
  if (response.ok || !wait) return;
  await new Promise((resolve) => setTimeout(resolve, wait));
  await warm(path, laterWaits);
}

async function lane() {
  while (waiting.length) await warm(waiting.pop());
}

const status = document.getElementById("starting");
try {
  await Promise.all(Array.from({ length: LANES }, lane));
  await import("./main.js");
} catch (error) {
  status.textContent = "This page could not be loaded. Reload it to try again.";
  throw error;
}
