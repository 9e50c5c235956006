// The key to the maps.

import { h } from "./dom.js";
import { COLOURS, MODE_COLOURS } from "./palette.js";

const swatch = (shape, colour) => h(`i.rs-${shape}`, { style: `color: ${colour}` });
const entry = (name, help, ...swatches) => h("span", { title: help }, swatches, name);

export function legend() {
  const [human, acc, cacc] = MODE_COLOURS;
  return h(
    ".rs-legend",
    {},
    entry("Human", "A red tail is a brake light", swatch("car", human)),
    entry("ACC, or CACC alone", "It follows by radar", swatch("car", acc)),
    entry(
      "Platoon and leader",
      "CACC vehicles, joined by radio",
      swatch("car", cacc),
      swatch("link", COLOURS.link),
      swatch("car", COLOURS.leader),
    ),
    entry("Red", "Two rules: stop, then go, as on red or in flash", swatch("bar", COLOURS.red)),
    entry("Yellow", null, swatch("rules", COLOURS.yellow)),
    entry("Green", "A hollow arrow gives way", swatch("arrow", COLOURS.green)),
    entry("Detector", "Bright while occupied", swatch("car", COLOURS.loopOn)),
  );
}
