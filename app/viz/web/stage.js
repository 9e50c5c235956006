// Everything that is shown of one run: it lays out the parts, and hands each its share of a frame.

import { Camera } from "./camera.js";
import { Chart } from "./chart.js";
import { h, patch } from "./dom.js";
import { unpackSide } from "./frames.js";
import { Header } from "./header.js";
import { headline } from "./headline.js";
import { Inspector } from "./inspector.js";
import { MapView } from "./map.js";
import { MEASURES } from "./measures.js";
import { sideColour } from "./palette.js";
import { RoadLayer } from "./road-layer.js";
import { TimeSpace } from "./time-space.js";
import { toolbar } from "./toolbar.js";

const LEAST_PICKING_SCALE = 2.2;

export class Stage {
  /** {side, id}, or null. */
  picked = null;
  #following = false;
  #frame = null;
  #text = null;

  /** On the same roads, the view and the picked signal of the stage `before` are kept. */
  constructor(scene, before, { redraw, tellPick }) {
    Object.assign(this, { scene, redraw, tellPick });
    this.camera = new Camera(scene.roads, redraw);
    const roadLayer = new RoadLayer(scene.roads);
    const onPan = () => (this.#following = false);
    this.sides = scene.titles.map((title, side) => ({
      title,
      map: new MapView(title, this.camera, roadLayer, {
        onPick: (id) => this.pick(side, id),
        onPan,
      }),
      diagram: new TimeSpace(title, scene.diagram, redraw),
      headline: h("header"),
      cautions: h(".rs-cautions"),
      points: [],
    }));
    this.header = new Header(scene);
    this.charts = MEASURES.map((measure) => new Chart(measure, scene.trends.window, redraw));
    this.inspector = new Inspector(() => this.pick(0, null));
    this.notice = h(".rs-notice", { role: "status" });
    this.element = this.#layOut(toolbar(this.camera, { onSignal: (s) => this.#goTo(s), onPan }));
    this.#showFigures();

    const same = String(before?.scene.roads.bounds) === String(scene.roads.bounds);
    if (same) {
      const { x, y, scale, atHome } = before.camera;
      Object.assign(this.camera, { x, y, scale, atHome });
    }
    const kept = same && typeof before.picked?.id === "string" ? before.picked.id : null;
    this.pick(this.sides.length - 1, kept);
  }

  pick(side, id) {
    this.picked = id === null ? null : { side, id };
    this.#following = typeof id === "number";
    if (id === null) this.element.classList.remove("rs-inspecting");
    this.tellPick(this.picked);
    this.redraw();
  }

  receive(frame, buffers) {
    const oldest = frame.time - this.scene.trends.kept;
    this.sides.forEach((side, index) => {
      const { traffic, snapshots } = unpackSide(
        buffers,
        index,
        this.scene.diagram.stopLines.length,
      );
      side.map.motion.push(traffic, frame.time, performance.now());
      side.diagram.add(snapshots);
      side.points = [...side.points, ...frame.points[index]].filter((p) => p.time_s >= oldest);
    });
    if (frame.points[0].length) this.#showFigures();
    this.#frame = frame;
    this.#text = frame.text ?? this.#text;
  }

  /** Returns whether vehicles are still gliding. */
  draw(now) {
    if (this.#text) this.#showText(this.#text);
    if (this.#frame) this.header.showTime(this.#frame);
    this.#text = this.#frame = null;
    for (const { map } of this.sides) map.motion.advance(now);
    const place =
      this.#following && this.sides[this.picked.side].map.motion.placeOf(this.picked.id);
    if (place) Object.assign(this.camera, { x: place[0], y: place[1], atHome: false });
    for (const { map, diagram } of this.sides) {
      map.draw(this.picked?.id);
      diagram.lookWith(this.camera);
      diagram.draw();
    }
    for (const chart of this.charts) chart.draw();
    return this.sides.some(({ map }) => map.motion.moving);
  }

  close() {
    const parts = [...this.charts, ...this.sides.flatMap(({ map, diagram }) => [map, diagram])];
    for (const { surface } of parts) surface.close();
  }

  #goTo({ id, at }) {
    this.pick(this.picked?.side ?? this.sides.length - 1, id);
    this.camera.moveTo(...at, Math.max(this.camera.scale, LEAST_PICKING_SCALE));
  }

  #layOut(tools) {
    const map = (side) =>
      h("section.rs-side.rs-card", {}, side.headline, side.map.surface.element, side.cautions);
    const diagram = (side) =>
      h(
        "figure.rs-card",
        { title: "Each line is a vehicle on the main road. The bands are the signals." },
        h("figcaption", {}, "Time-space", h("small", {}, "m along the main road")),
        side.diagram.surface.element,
      );
    return h(
      ".rs-stage",
      {},
      this.header.element,
      h(".rs-maps", {}, this.sides.map(map), this.notice, h(".rs-credit", {}, this.scene.credit)),
      h(".rs-diagrams", {}, this.sides.map(diagram)),
      this.inspector.element,
      tools,
      h(
        ".rs-charts",
        {},
        this.charts.map((chart) => chart.element),
      ),
    );
  }

  #showFigures() {
    const series = this.sides.map((side) => side.points);
    for (const chart of this.charts) chart.show(series);
    this.sides.forEach((side, index) => {
      const colour = sideColour(index, series.length);
      const baseline = index ? series[0].at(-1) : null;
      patch(side.headline, headline(side.title, colour, side.points.at(-1), baseline));
    });
  }

  #showText({ notice, connected, messages, sides, details }) {
    patch(this.notice, notice);
    this.header.showBus(connected, messages);
    this.sides.forEach((side, index) => {
      side.map.labels = sides[index];
      patch(
        side.cautions,
        sides[index].cautions.map((text) => h("p", {}, text)),
      );
    });
    if (details && this.picked) {
      this.inspector.show(details, this.sides[this.picked.side].title);
      this.element.classList.add("rs-inspecting");
    }
  }
}
