// What is written on a map: signals' ids, queues outside the network, the pick and the scale.

import { roundStep, whole } from "./format.js";
import { COLOURS } from "./palette.js";
import { stroke, traceLine, write } from "./surface.js";

const LONGEST_LABEL = 28;

/** Draws tags in order, leaving out any that would cover an earlier one. */
export function drawLabels(context, camera, roads, { waiting = [], faulty = [] }) {
  const taken = [];
  /** `align` is the share of the tag that lies left of `atX`. */
  const tag = (text, atX, py, colour, align = 0) => {
    if (atX < -20 || atX > camera.width + 20 || py < 9 || py > camera.height - 9) return;
    const shown = text.length > LONGEST_LABEL ? `${text.slice(0, LONGEST_LABEL)}…` : text;
    const width = context.measureText(shown).width + 10;
    const px = Math.min(Math.max(atX - align * width, 2), camera.width - width - 2);
    if (taken.some(([x, y, w]) => px < x + w && x < px + width && Math.abs(py - y) < 18)) return;
    taken.push([px, py, width]);
    context.fillStyle = COLOURS.tag;
    context.beginPath();
    context.roundRect(px, py - 8.5, width, 17, 4);
    context.fill();
    write(context, shown, px + 5, py + 0.5, colour);
  };
  const close = camera.scale > 0.8;
  for (const { id, at, radius } of roads.signals) {
    const [px, py] = camera.toScreen(at[0] + radius, at[1] + radius);
    const text = close ? `Signal ${id}` : id;
    if (faulty.includes(id)) tag(`⚠ ${text}`, px + 4, py - 12, COLOURS.yellow);
    else tag(text, px + 4, py - 12, COLOURS.text);
  }
  for (const [link, count] of waiting) {
    const [x, y, heading] = roads.starts[link];
    const [px, py] = camera.toScreen(x, y);
    const [right, up] = [Math.cos(heading), Math.sin(heading)];
    const text = `+${whole(count)}${close ? " waiting to enter" : ""}`;
    tag(text, px - 6 * right, py + 13 * up, COLOURS.muted, (1 + right) / 2);
  }
}

export function drawRing(context, camera, [x, y], radiusM, colour) {
  const radius = Math.max(radiusM * camera.scale, 8);
  stroke(context, colour, 1.5, () => context.arc(...camera.toScreen(x, y), radius, 0, 7));
}

export function drawScale(context, camera) {
  const lengthM = roundStep(45 / camera.scale);
  const [left, right, y] = [12, 12 + lengthM * camera.scale, camera.height - 11];
  stroke(context, COLOURS.muted, 1, () => {
    traceLine(context, [left, y - 4, left, y, right, y, right, y - 4]);
  });
  const north = Math.sin(camera.roads.north) > 0.5 ? "↑" : "→";
  write(context, `${whole(lengthM)} m     N ${north}`, right + 6, y - 2, COLOURS.muted);
}
