// A canvas that fills its box at the screen's resolution, and is drawn on in CSS pixels.

import { h } from "./dom.js";
import { FONT } from "./palette.js";

export const FULL_TURN = 2 * Math.PI;

export class Surface {
  width = 0;
  height = 0;
  ratio = 1;

  constructor(label, onResize) {
    this.canvas = h("canvas", { role: "img", "aria-label": label });
    this.element = h(".rs-surface", {}, this.canvas);
    this.context = this.canvas.getContext("2d", { alpha: false });
    this.observer = new ResizeObserver(() => {
      this.width = this.element.clientWidth;
      this.height = this.element.clientHeight;
      this.ratio = devicePixelRatio;
      this.canvas.width = Math.round(this.width * this.ratio);
      this.canvas.height = Math.round(this.height * this.ratio);
      if (this.visible) onResize();
    });
    this.observer.observe(this.element);
  }

  get visible() {
    return this.width > 0 && this.height > 0;
  }

  /** Returns the context, set to CSS pixels and, with a colour, cleared. */
  begin(colour) {
    const { context, ratio } = this;
    context.setTransform(ratio, 0, 0, ratio, 0, 0);
    context.font = FONT;
    context.textBaseline = "middle";
    if (colour) {
      context.fillStyle = colour;
      context.fillRect(0, 0, this.width, this.height);
    }
    return context;
  }

  close() {
    this.observer.disconnect();
  }
}

/** A canvas off the screen, which is painted again only when what it depends on changes. */
export class Picture {
  #canvas = document.createElement("canvas");
  #keys = [];

  /** It has the size of a surface. `keys` are compared by identity. */
  of({ canvas: { width, height } }, keys, paint) {
    const [canvas, wanted] = [this.#canvas, [width, height, ...keys]];
    if (wanted.some((key, index) => key !== this.#keys[index])) {
      this.#keys = wanted;
      if (canvas.width !== width || canvas.height !== height) {
        Object.assign(canvas, { width, height });
      }
      const context = canvas.getContext("2d", { alpha: false });
      context.resetTransform();
      paint(context);
    }
    return canvas;
  }
}

export function disc(context, colour, x, y, radius) {
  context.fillStyle = colour;
  context.beginPath();
  context.arc(x, y, radius, 0, FULL_TURN);
  context.fill();
}

/** Strokes what `trace` adds to a new path. */
export function stroke(context, colour, width, trace, dashes = []) {
  context.beginPath();
  trace();
  context.strokeStyle = colour;
  context.lineWidth = width;
  context.setLineDash(dashes);
  context.stroke();
}

/** Adds a flat list of x and y to the path. */
export function traceLine(context, line) {
  context.moveTo(line[0], line[1]);
  for (let i = 2; i < line.length; i += 2) context.lineTo(line[i], line[i + 1]);
}

export function write(context, text, x, y, colour, align = "left") {
  context.fillStyle = colour;
  context.textAlign = align;
  context.fillText(text, x, y);
}
