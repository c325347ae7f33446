// A tenant's colour. Buttons get it as it is. Text gets it darkened or lightened, as far as legibility needs.

const channels = (hex) => hex.match(/\w\w/g).map((pair) => parseInt(pair, 16));

const [BLACK, WHITE] = [0, 255].map((level) => [level, level, level]);
// The darkest ground of the light theme and the lightest of the dark one, as base.css has them.
const [LIGHT_GROUND, DARK_GROUND] = ["#ececef", "#2c2e33"].map(channels);
const LEAST_CONTRAST = 5; // WCAG asks for 4.5, and a selected row tints its ground

function luminance(colour) {
  const [r, g, b] = colour.map((each) => (each <= 10 ? each / 3294 : ((each / 255 + 0.055) / 1.055) ** 2.4));
  return 0.2126 * r + 0.7152 * g + 0.0722 * b;
}

function contrast(...colours) {
  const levels = colours.map((each) => luminance(each) + 0.05);
  return Math.max(...levels) / Math.min(...levels);
}

function legible(colour, ground, towards) {
  const mixed = (share) => colour.map((each, index) => Math.round(each + (towards[index] - each) * share));
  return Array.from({ length: 51 }, (_, step) => mixed(step / 50)).find(
    (each) => contrast(each, ground) >= LEAST_CONTRAST,
  );
}

export function applyAccent(hex) {
  const colour = channels(hex);
  const css = (each) => `rgb(${each.join(" ")})`;
  const [onLight, onDark] = [legible(colour, LIGHT_GROUND, BLACK), legible(colour, DARK_GROUND, WHITE)];
  const { style } = document.documentElement;
  style.setProperty("--accent", `light-dark(${css(onLight)}, ${css(onDark)})`);
  style.setProperty("--accent-fill", hex);
  style.setProperty("--on-accent", css(contrast(colour, WHITE) >= 4.5 ? WHITE : BLACK));
}
