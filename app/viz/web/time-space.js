// The time-space diagram of the main road. Its picture scrolls, so only the new second is drawn.

import { minutes, roundStep, whole } from "./format.js";
import { COLOURS, LIGHT_COLOURS, MODE_COLOURS, PERMITTED } from "./palette.js";
import { Surface, stroke, traceLine, write } from "./surface.js";

const [LEFT, RIGHT, TOP, BOTTOM] = [42, 8, 4, 18];
const [NEAR_SPAN_M, FAR_SPAN_M] = [950, 2100];
const BEFORE_SHARE = 0.37;

export class TimeSpace {
  #snapshots = [];
  #plot = document.createElement("canvas");
  #paintedTo = null;
  #fromM = 0;
  #spanM = 1;
  #stale = true;

  constructor(title, { window, length, stopLines }, onResize) {
    Object.assign(this, { windowS: window, lengthM: length, stopLines });
    this.surface = new Surface(`Time-space diagram: ${title}`, () => {
      [this.#paintedTo, this.#stale] = [null, true];
      onResize();
    });
  }

  add(snapshots) {
    if (!snapshots.length) return;
    const oldest = snapshots.at(-1).time - this.windowS;
    this.#snapshots = [...this.#snapshots, ...snapshots].filter(({ time }) => time >= oldest);
    this.#stale = true;
  }

  /** Shows the stretch round the stop line nearest to the map's middle; more, when zoomed out. */
  lookWith({ x, y, width, scale }) {
    const awayM = ({ at }) => Math.hypot(at[0] - x, at[1] - y);
    const [nearest] = [...this.stopLines].sort((a, b) => awayM(a) - awayM(b));
    const spanM = Math.min(width / scale > NEAR_SPAN_M ? FAR_SPAN_M : NEAR_SPAN_M, this.lengthM);
    const wantedM = (nearest?.distance ?? 0) - BEFORE_SHARE * spanM;
    const fromM = Math.max(Math.min(wantedM, this.lengthM - spanM), 0);
    if (fromM === this.#fromM && spanM === this.#spanM) return;
    [this.#fromM, this.#spanM, this.#paintedTo, this.#stale] = [fromM, spanM, null, true];
  }

  draw() {
    const { width, height, visible } = this.surface;
    if (!this.#stale || !visible || width <= LEFT + RIGHT || height <= TOP + BOTTOM) return;
    this.#stale = false;
    const [plotWidth, plotHeight] = [width - LEFT - RIGHT, height - TOP - BOTTOM];
    const now = this.#snapshots.at(-1)?.time ?? 0;
    this.#paint(plotWidth, plotHeight, now);
    const context = this.surface.begin(COLOURS.panel);
    context.drawImage(this.#plot, LEFT, TOP, plotWidth, plotHeight);

    const stepM = roundStep(this.#spanM / Math.max(plotHeight / 36, 1));
    const firstM = Math.ceil(this.#fromM / stepM) * stepM;
    for (let atM = firstM; atM <= this.#fromM + 0.97 * this.#spanM; atM += stepM) {
      const y = TOP + plotHeight * (1 - (atM - this.#fromM) / this.#spanM);
      write(context, whole(atM), LEFT - 6, y, COLOURS.muted, "right");
    }
    for (
      let time = Math.floor(now / 60) * 60;
      time > Math.max(now - this.windowS, -1);
      time -= 60
    ) {
      const x = LEFT + plotWidth * (1 - (now - time) / this.windowS);
      stroke(context, COLOURS.muted, 1, () => {
        traceLine(context, [x, TOP + plotHeight, x, TOP + plotHeight + 3]);
      });
      const textX = Math.min(x, width - 18);
      write(context, minutes(time), textX, height - 7, COLOURS.muted, "center");
    }
  }

  #paint(cssWidth, cssHeight, now) {
    const [plot, { ratio }] = [this.#plot, this.surface];
    const [width, height] = [Math.round(cssWidth * ratio), Math.round(cssHeight * ratio)];
    const context = plot.getContext("2d", { alpha: false });
    // Whole pixels, or the picture would blur as it scrolls.
    const column = (time) => Math.round((time * width) / this.windowS);
    if (this.#paintedTo === null) Object.assign(plot, { width, height });
    const shift = this.#paintedTo === null ? width : column(now) - column(this.#paintedTo);
    context.drawImage(plot, -shift, 0);
    context.fillStyle = COLOURS.ground;
    context.fillRect(width - shift, 0, shift, height);

    const x = (time) => width - column(now) + column(time);
    const y = (distanceM) => height * (1 - (distanceM - this.#fromM) / this.#spanM);
    this.#snapshots.forEach((shot, index) => {
      const before = this.#snapshots[index - 1];
      if (!before || shot.time <= (this.#paintedTo ?? -1)) return;
      const [left, right] = [x(before.time), x(shot.time)];
      this.#paintTrajectories(context, before.cars, shot.cars, left, right, y);
      this.stopLines.forEach(({ distance }, line) => {
        const thickness = ratio * (shot.lights[line] >= PERMITTED ? 1.5 : 4);
        context.fillStyle = LIGHT_COLOURS[shot.lights[line]];
        context.fillRect(left, y(distance) - thickness, right - left, thickness);
      });
    });
    this.#paintedTo = now;
  }

  #paintTrajectories(context, before, after, left, right, y) {
    const wasAt = new Map();
    for (let i = 0; i < before.length; i += 3) {
      const alongM = before[i + 1] - this.#fromM;
      if (alongM > -50 && alongM < this.#spanM) wasAt.set(before[i], before[i + 1]);
    }
    context.globalAlpha = 0.6;
    context.lineWidth = 0.6 * this.surface.ratio;
    for (let i = 0; i < after.length; i += 3) {
      if (!wasAt.has(after[i])) continue;
      context.strokeStyle = MODE_COLOURS[after[i + 2]];
      context.beginPath();
      traceLine(context, [left, y(wasAt.get(after[i])), right, y(after[i + 1])]);
      context.stroke();
    }
    context.globalAlpha = 1;
  }
}
