// Light or dark: the system's choice, unless the operator has made one, or a portal's link has with `?theme=`.

import { place } from "../lib/place.js";
import { param } from "../lib/router.js";
import { lastingStorage, tabStorage } from "../lib/storage.js";

const STORED = "authwire.theme";

if (place.isPortal && ["light", "dark"].includes(param("theme"))) tabStorage.setItem(STORED, param("theme"));

export const currentTheme = () => tabStorage.getItem(STORED) ?? lastingStorage.getItem(STORED) ?? "system";

export function applyTheme() {
  document.documentElement.dataset.theme = currentTheme();
}

export function chooseTheme(theme) {
  tabStorage.removeItem(STORED);
  lastingStorage.setItem(STORED, theme);
  applyTheme();
}
