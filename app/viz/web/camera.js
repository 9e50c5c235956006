// What the maps look at. Both sides share one camera. `scale` is pixels a metre; y runs up.

const MAX_SCALE = 30;
// Close enough to tell cars apart, and far enough to see a queue.
const [HOME_SPAN_M, LEAST_HOME_SCALE] = [300, 2.2];

export class Camera {
  x = 0;
  y = 0;
  scale = 1;
  width = 0;
  height = 0;
  /** Until the user moves it, the camera keeps to its home view through resizes. */
  atHome = true;

  constructor(roads, onChange) {
    this.roads = roads;
    this.onChange = onChange;
  }

  get key() {
    return [this.x, this.y, this.scale, this.width, this.height].join();
  }

  resize(width, height) {
    Object.assign(this, { width, height });
    if (this.atHome) this.home();
    else this.onChange();
  }

  /** A busy signal of the main road, set off centre to show the queue before it. */
  home() {
    const [x, y, heading] = this.roads.focus;
    const scale = Math.max(this.width / HOME_SPAN_M, LEAST_HOME_SCALE);
    const [east, north] = [Math.cos(heading), Math.sin(heading)];
    const back = [(0.14 * this.width) / scale, (0.1 * this.height) / scale];
    this.moveTo(x - east * back[0] - 6 * north, y - north * back[1] + 6 * east, scale);
    this.atHome = true;
  }

  fit() {
    const [west, south, east, north] = this.roads.bounds;
    this.moveTo((west + east) / 2, (south + north) / 2, this.#fittingScale());
  }

  moveTo(x, y, scale = this.scale) {
    const [west, south, east, north] = this.roads.bounds;
    this.x = Math.min(Math.max(x, west), east);
    this.y = Math.min(Math.max(y, south), north);
    this.scale = scale;
    this.atHome = false;
    this.onChange();
  }

  pan(rightPx, downPx) {
    this.moveTo(this.x - rightPx / this.scale, this.y + downPx / this.scale);
  }

  /** What lies under the pixel stays there. */
  zoom(factor, px = this.width / 2, py = this.height / 2) {
    const least = Math.min(0.7 * this.#fittingScale(), 1);
    const scale = Math.min(Math.max(this.scale * factor, least), MAX_SCALE);
    const [x, y] = this.toWorld(px, py);
    const kept = this.scale / scale;
    this.moveTo(x + (this.x - x) * kept, y + (this.y - y) * kept, scale);
  }

  toWorld(px, py) {
    return [
      this.x + (px - this.width / 2) / this.scale,
      this.y - (py - this.height / 2) / this.scale,
    ];
  }

  toScreen(x, y) {
    return [
      this.width / 2 + (x - this.x) * this.scale,
      this.height / 2 - (y - this.y) * this.scale,
    ];
  }

  sees(x, y, marginM) {
    return (
      Math.abs(x - this.x) < this.width / 2 / this.scale + marginM &&
      Math.abs(y - this.y) < this.height / 2 / this.scale + marginM
    );
  }

  /** Sets a context to draw in metres. */
  apply(context, ratio) {
    const [scale, [px, py]] = [ratio * this.scale, this.toScreen(0, 0)];
    context.setTransform(scale, 0, 0, -scale, ratio * px, ratio * py);
  }

  #fittingScale() {
    const [west, south, east, north] = this.roads.bounds;
    return 0.92 * Math.min(this.width / (east - west + 20), this.height / (north - south + 20));
  }
}
