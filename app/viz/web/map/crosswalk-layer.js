// Pedestrians and their signals. The stripes of a crosswalk are part of the road.

import { CALLED, CLEARANCE, DARK, WALK } from "../frames.js";
import { COLOURS } from "../palette.js";
import { FULL_TURN, disc, stroke } from "../surface.js";

const BEYOND_KERB_M = 2.6;

export function drawCrosswalks(context, camera, { crosswalks }, { walks, people }) {
  const pixel = 1 / camera.scale;
  const size = Math.max(1.2, 5 * pixel);
  crosswalks.forEach(([x, y, toX, toY], index) => {
    const shown = walks[index] & ~CALLED;
    if (shown === DARK || !camera.sees(x, y, 60)) return;
    const beyond = BEYOND_KERB_M / Math.hypot(toX - x, toY - y);
    for (const share of [-beyond, 1 + beyond]) {
      const [headX, headY] = [x + share * (toX - x), y + share * (toY - y)];
      const colour = shown === WALK ? COLOURS.walk : COLOURS.dontWalk;
      const square = () => context.rect(headX - size / 2, headY - size / 2, size, size);
      stroke(context, colour, pixel, square);
      context.fillStyle = shown === CLEARANCE ? COLOURS.ground : colour;
      context.fill();
      if (walks[index] & CALLED) {
        stroke(context, COLOURS.walk, pixel, () => context.arc(headX, headY, size, 0, FULL_TURN));
      }
    }
  });
  for (let i = 0; i < people.length; i += 2) {
    if (!camera.sees(people[i], people[i + 1], 2)) continue;
    disc(context, COLOURS.person, people[i], people[i + 1], Math.max(0.45, 2.2 * pixel));
  }
}
