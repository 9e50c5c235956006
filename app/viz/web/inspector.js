// The panel for a picked intersection or vehicle, from what `details.py` says of it.

import { h, patch } from "./dom.js";
import { whole } from "./format.js";

export class Inspector {
  constructor(onClose) {
    this.heading = h("h2");
    this.body = h(".rs-details");
    const close = h("button", { "aria-label": "Close", onclick: onClose }, "✕");
    this.element = h(
      "aside.rs-inspector.rs-card",
      {},
      h("header", {}, this.heading, close),
      this.body,
    );
  }

  show({ title, facts, phases, pressures, events, messages, spat }, sideTitle) {
    patch(this.heading, title, h("small", {}, sideTitle));
    patch(
      this.body,
      factList(facts),
      section("Last SPaT heard", spat && factList(spat)),
      h("section", {}, phases && phaseTable(phases)),
      section("Pressure by stage", pressures?.length > 0 && pressureBars(pressures)),
      section("Monitor and faults", events && eventList(events)),
      section("Latest messages", messages && messages.map(message)),
    );
  }
}

const section = (name, content) => h("section", {}, content && [h("h3", {}, name), content]);

const factList = (facts) =>
  h(
    "dl",
    {},
    facts.map(([name, value]) => [h("dt", {}, name), h("dd", {}, value)]),
  );

function phaseTable(phases) {
  const names = ["Phase", "Serves", "Shows", "Left", "Queue", "Call"];
  const row = ({ group, serves, state, countdown, queue, call }) =>
    h(
      "tr",
      { "data-group": group },
      h("td", {}, group),
      h("td", {}, serves),
      h("td", {}, h(`span.rs-light.rs-${state}`, {}, state)),
      h("td", {}, countdown),
      h("td", {}, queue),
      h("td", {}, call ? "●" : ""),
    );
  return h(
    "table",
    {},
    h(
      "tr",
      {},
      names.map((name) => h("th", {}, name)),
    ),
    phases.map(row),
  );
}

function pressureBars(stages) {
  const most = Math.max(1, ...stages.map(({ pressure }) => pressure));
  const bar = ({ stage, pressure, green }) => [
    h("span", {}, stage),
    h(green ? "i.rs-served" : "i", { style: `width: ${(100 * Math.max(pressure, 0)) / most}%` }),
    h("span", {}, whole(pressure)),
  ];
  return h(".rs-bars", { title: "Saturation flow × (queue − queue downstream)" }, stages.map(bar));
}

function eventList(events) {
  if (!events.length) return h("p.rs-quiet", {}, "None");
  return events.map(([when, cause]) => h("p.rs-event", {}, h("b", {}, when), " ", cause));
}

const message = ({ kind, age, topic, payload }) =>
  h(
    "details",
    {},
    h("summary", {}, kind, h("small", {}, age)),
    h("code", {}, topic),
    h("code.rs-quiet", {}, payload),
  );
