// The row between the maps and the charts: the legend, and the buttons that move the camera.

import { h } from "./dom.js";
import { legend } from "./legend.js";

export function toolbar(camera, { onSignal, onPan }) {
  const button = (text, label, action) =>
    h("button", { title: label, "aria-label": label, onclick: action }, text);
  const jump = (move) => () => {
    onPan();
    move.call(camera);
  };
  const { signals } = camera.roads;
  const choose = ({ target }) => {
    const signal = signals[target.selectedIndex - 1];
    target.selectedIndex = 0;
    if (signal) onSignal(signal);
  };
  return h(
    ".rs-toolbar",
    {},
    legend(),
    h(
      "select",
      { "aria-label": "Go to a signal", onchange: choose },
      h("option", {}, "Signal…"),
      signals.map(({ id, name }) => h("option", { value: id }, name ? `${id}: ${name}` : id)),
    ),
    button("−", "Zoom out", () => camera.zoom(1 / 1.6)),
    button("+", "Zoom in", () => camera.zoom(1.6)),
    button("All", "Show the whole network", jump(camera.fit)),
    button("Home", "Back to the first view", jump(camera.home)),
  );
}
