// Stop bars and detectors. A bar that stops traffic is a bar; one that lets it go is an arrow.

import { COLOURS, LIGHT_COLOURS, PERMITTED, PROTECTED, STOP, YELLOW } from "./palette.js";
import { DETAIL_SCALE, LANE_M } from "./road-layer.js";
import { stroke, traceLine } from "./surface.js";

const TURN_RAD = { right: -0.9, through: 0, left: 0.9, "u-turn": 1.8 };

export function drawDetectors(context, camera, roads, loops) {
  if (camera.scale < DETAIL_SCALE) return;
  stroke(context, COLOURS.loopOn, LANE_M - 0.7, () => {
    roads.detectors.forEach((lines, index) => {
      if (!loops[index]) return;
      for (const line of lines) if (camera.sees(line[0], line[1], 200)) traceLine(context, line);
    });
  });
}

export function drawStopBars(context, camera, roads, lights) {
  const pixel = 1 / camera.scale;
  const depth = Math.max(1.1, 3.5 * pixel);
  const width = Math.max(LANE_M, 2 * pixel);
  for (const { pose, control, turns, movements } of roads.stopBars) {
    if (!camera.sees(pose[0], pose[1], 20)) continue;
    if (control !== "signal" && camera.scale < DETAIL_SCALE) continue;
    context.save();
    context.translate(pose[0], pose[1]);
    context.rotate(pose[2]);
    if (control === "signal") {
      // A shared lane has a part for each of its movements, from right to left.
      const part = width / movements.length;
      movements.forEach((movement, index) => {
        const [light, from] = [lights[movement], index * part - width / 2];
        drawBar(context, light, from, part, depth);
        if (light >= PERMITTED && camera.scale >= DETAIL_SCALE) {
          drawArrow(context, from + part / 2, depth, TURN_RAD[turns[index]], light, pixel);
        }
      });
    } else {
      const trace = () => traceLine(context, [0.3, -width / 2, 0.3, width / 2]);
      stroke(context, COLOURS.text, 0.6, trace, control === "yield" ? [0.6, 0.6] : []);
    }
    context.restore();
  }
}

function drawBar(context, light, from, width, depth) {
  context.fillStyle = LIGHT_COLOURS[light];
  if (light === STOP || light === YELLOW) {
    // Two rules: stop and then go, or be about to stop.
    context.fillRect(0, from, 0.35 * depth, width);
    context.fillRect(0.75 * depth, from, 0.35 * depth, width);
  } else {
    context.fillRect(0, from, light >= PERMITTED ? 0.55 * depth : depth, width);
  }
}

function drawArrow(context, across, depth, turnRad, light, pixel) {
  context.save();
  context.translate(depth + 1.2, across);
  context.rotate(turnRad);
  stroke(context, COLOURS.green, Math.max(0.25, pixel), () => {
    traceLine(context, [-0.6, -1.1, 1.6, 0, -0.6, 1.1]);
    context.closePath();
  });
  if (light === PROTECTED) context.fill();
  context.restore();
}
