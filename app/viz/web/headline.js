// The strip above a map: who drives, and the latest figures, against the humans' where they run.

import { h } from "./dom.js";
import { whole } from "./format.js";
import { MEASURES } from "./measures.js";

export function headline(title, colour, point, baseline) {
  return [
    h("h2", { style: `--side: ${colour}` }, title),
    MEASURES.map(({ key, name, unit, help }) =>
      h(
        ".rs-figure",
        { title: help, "data-measure": key },
        h("span.rs-name", {}, name),
        h(
          "span",
          {},
          h("b", {}, whole(point?.[key])),
          h("small", {}, unit),
          ratio(point?.[key], baseline?.[key]),
        ),
      ),
    ),
  ];
}

function ratio(value, base) {
  if (value == null || !base) return null;
  const times = value / base;
  return h(
    "span.rs-ratio",
    { title: "Against human drivers" },
    `×${times.toFixed(times < 10 ? 2 : 0)}`,
  );
}
