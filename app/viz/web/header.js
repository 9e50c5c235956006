// The top line: the scenario, the broker and the clock.

import { h, patch } from "./dom.js";
import { clock, minutes, whole } from "./format.js";

export class Header {
  element = h("header.rs-header");

  show({ name, description, settings, broker, topics, duration }) {
    this.traffic = h("span.rs-traffic");
    this.clock = h("b.rs-clock", { role: "timer" }, clock(0));
    this.element.replaceChildren(
      h("h1", { title: description || name }, name),
      h("span.rs-settings", {}, settings),
      h("code.rs-broker", {}, broker),
      h("code.rs-topics", {}, topics),
      this.traffic,
      h("span.rs-time", {}, this.clock, h("small", {}, `of ${minutes(duration)}`)),
    );
  }

  showTime({ time, resting }) {
    patch(this.clock, clock(time));
    this.clock.ariaBusy = String(!resting);
  }

  showBus(connected, messages) {
    patch(
      this.traffic,
      connected ? `${whole(messages)} messages` : h("b.rs-warning", {}, "the broker is away"),
    );
  }
}
