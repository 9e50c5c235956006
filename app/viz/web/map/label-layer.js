// What is written on a map: the labels that `labels.js` has placed, rings and the scale.

import { PER_METRE, roundStep, whole } from "../format.js";
import { BOLD_FONT, COLOURS, FONT } from "../palette.js";
import { FULL_TURN, disc, stroke, traceLine, write } from "../surface.js";

const DRAW = {
  tag(context, { x, y, width, height, text, colour }) {
    context.fillStyle = COLOURS.tag;
    context.beginPath();
    context.roundRect(x - width / 2, y - height / 2, width, height, 4);
    context.fill();
    write(context, text, x, y + 0.5, colour, "center");
  },
  badge(context, { x, y, width, text, colour }) {
    disc(context, COLOURS.ground, x, y, width / 2 + 1);
    disc(context, colour, x, y, width / 2 - 0.5);
    context.font = BOLD_FONT;
    write(context, text, x, y + 0.5, COLOURS.ground, "center");
    context.font = FONT;
  },
  scale(context, { y, barPx, text }) {
    const [left, right] = [12, 12 + barPx];
    stroke(context, COLOURS.muted, 1, () => {
      traceLine(context, [left, y - 3, left, y + 1, right, y + 1, right, y - 3]);
    });
    write(context, text, right + 6, y, COLOURS.muted);
  },
  name(context, { x, y, angle, text }) {
    context.save();
    context.translate(x, y);
    context.rotate(angle);
    Object.assign(context, { strokeStyle: COLOURS.ground, lineWidth: 3.5, lineJoin: "round" });
    context.textAlign = "center";
    context.strokeText(text, 0, 0);
    write(context, text, 0, 0, COLOURS.street, "center");
    context.restore();
  },
};

export function drawLabels(context, labels) {
  context.setLineDash([]);
  for (const label of labels) DRAW[label.kind](context, label);
}

export function drawRing(context, camera, [x, y], radiusM, colour) {
  const radius = Math.max(radiusM * camera.scale, 8);
  stroke(context, colour, 1.5, () => context.arc(...camera.toScreen(x, y), radius, 0, FULL_TURN));
}

/** The scale's bar and its text, and the box that they take up. */
export function scaleOf(context, { scale, height }, { north }, units) {
  const perPx = PER_METRE[units] / scale;
  const length = roundStep(36 * perPx);
  const text = `${whole(length)} ${units}   N ${Math.sin(north) > 0.5 ? "↑" : "→"}`;
  const [barPx, textPx] = [length / perPx, context.measureText(text).width];
  const width = barPx + textPx + 20;
  return { kind: "scale", text, barPx, x: width / 2, y: height - 12, width, height: 16 };
}
