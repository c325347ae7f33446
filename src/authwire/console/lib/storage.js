// What the browser remembers. It may refuse storage to a page in another site's frame, and then values last until a reload.

function open(name) {
  try {
    if (window[name]) return window[name];
  } catch {
    // refused
  }
  const values = new Map();
  return {
    getItem: (key) => values.get(key) ?? null,
    setItem: (key, value) => values.set(key, value),
    removeItem: (key) => values.delete(key),
  };
}

export const tabStorage = open("sessionStorage");
export const lastingStorage = open("localStorage");
