// One side's map: it stacks the layers, and finds what a click meant.

import { listenForGestures } from "./gestures.js";
import { drawLabels, drawRing, drawScale } from "./label-layer.js";
import { Motion } from "./motion.js";
import { COLOURS } from "./palette.js";
import { drawDetectors, drawStopBars } from "./signal-layer.js";
import { Surface } from "./surface.js";
import { drawVehicles, vehicleNear } from "./vehicle-layer.js";

export class MapView {
  motion = new Motion();
  labels = {};

  /** `onPick` gets a signal's id (text), a vehicle's (a number) or null. */
  constructor(title, camera, roadLayer, { onPick, onPan }) {
    Object.assign(this, { camera, roadLayer });
    this.surface = new Surface(`Map: ${title}`, () => {
      camera.resize(this.surface.width, this.surface.height);
    });
    listenForGestures(this.surface.canvas, camera, {
      onClick: (x, y) => onPick(this.#thingAt(x, y)),
      onPan,
    });
  }

  draw(pickedId) {
    const { camera, surface, motion } = this;
    const [{ context }, { roads }, { traffic }] = [surface, camera, motion];
    if (!surface.visible) return;
    context.resetTransform();
    context.drawImage(this.roadLayer.picture(camera, surface), 0, 0);
    if (traffic) {
      camera.apply(context, surface.ratio);
      drawDetectors(context, camera, roads, traffic.loops);
      drawVehicles(context, camera, traffic);
      drawStopBars(context, camera, roads, traffic.lights);
    }
    surface.begin();
    const signal = roads.signals.find(({ id }) => id === pickedId);
    const place = typeof pickedId === "number" && motion.placeOf(pickedId);
    if (signal) drawRing(context, camera, signal.at, signal.radius + 4, COLOURS.kerb);
    if (place) drawRing(context, camera, place, 4.5, COLOURS.text);
    drawLabels(context, camera, roads, this.labels);
    drawScale(context, camera);
  }

  #thingAt(x, y) {
    const { scale, roads } = this.camera;
    const awayM = ({ at }) => Math.hypot(at[0] - x, at[1] - y);
    const [signal] = roads.signals
      .filter((candidate) => awayM(candidate) < Math.max(candidate.radius, 12 / scale))
      .sort((a, b) => awayM(a) - awayM(b));
    // Within a junction only a direct hit means the vehicle.
    const reachM = signal ? (scale > 4 ? 2 : 0) : Math.max(4, 12 / scale);
    const vehicle = this.motion.traffic && vehicleNear(this.motion.traffic, x, y, reachM);
    return vehicle ?? signal?.id ?? null;
  }
}
