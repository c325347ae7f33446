// Light or dark: the system's choice, unless the operator has made one.

const STORED = "authwire.theme";

export const currentTheme = () => localStorage.getItem(STORED) ?? "system";

export function applyTheme() {
  document.documentElement.dataset.theme = currentTheme();
}

export function chooseTheme(theme) {
  localStorage.setItem(STORED, theme);
  applyTheme();
}
