// From metres to pixels and back, at one scale across and up.

import { clamp } from "./geometry.js";

const MARGIN_PX = 36;
const EDGE_PX = 12;
const FREE_FIELD_M = 2;

export class Camera {
  width = 0;
  height = 0;
  scale = 1;
  centre = [0, 0, 0];
  /** Whether it frames the scene by itself, as it does until it is zoomed or panned. */
  automatic = true;
  followsPoses = false;

  /** `across` and `up` are axes of the world, and `sign` is 1 if `across` runs to the right. */
  constructor({ across, sign, up }) {
    Object.assign(this, { across, sign, up, axes: [across, up] });
  }

  toPixels(point) {
    const [x, y] = this.axes.map((axis) => (point[axis] - this.centre[axis]) * this.scale);
    return [this.width / 2 + this.sign * x, this.height / 2 - y];
  }

  /** `point`, moved in the plane of the view to lie under a pixel. */
  toWorld([x, y], point = this.centre) {
    return point
      .with(this.across, this.centre[this.across] + (this.sign * (x - this.width / 2)) / this.scale)
      .with(this.up, this.centre[this.up] - (y - this.height / 2) / this.scale);
  }

  /** The pixel, or the nearest that is in view. */
  inView([x, y]) {
    return [clamp(x, EDGE_PX, this.width - EDGE_PX), clamp(y, EDGE_PX, this.height - EDGE_PX)];
  }

  #fitted(points, paddingM) {
    const ends = (pick) => [0, 1, 2].map((axis) => pick(...points.map((point) => point[axis])));
    const [low, high] = [ends(Math.min), ends(Math.max)];
    const scales = [this.width, this.height].map((pixels, k) => {
      const spanM = high[this.axes[k]] - low[this.axes[k]] + 2 * paddingM;
      return Math.max(pixels - 2 * MARGIN_PX, 1) / spanM;
    });
    return {
      centre: low.map((value, axis) => (value + high[axis]) / 2),
      scale: Math.min(...scales),
    };
  }

  /** Frame the rooms' corners. With none, frame the poses, but keep still while that will do. */
  frame(corners, poses) {
    if (!this.automatic) return;
    const fitted = corners ? this.#fitted(corners, 0) : this.#fitted(poses, FREE_FIELD_M);
    const isSeen = (pose) =>
      String(this.inView(this.toPixels(pose))) === String(this.toPixels(pose));
    const willDo =
      !corners && this.followsPoses && this.scale > fitted.scale / 2 && poses.every(isSeen);
    if (!willDo) Object.assign(this, fitted);
    this.followsPoses = !corners;
  }

  reset() {
    Object.assign(this, { automatic: true, followsPoses: false });
  }

  /** Slide the view so that `point` lies under `pixel`. */
  pan(point, pixel) {
    const under = this.toWorld(pixel);
    this.centre = this.centre.map((value, axis) => value + point[axis] - under[axis]);
    this.automatic = false;
  }

  zoom(factor, pixel = [this.width / 2, this.height / 2]) {
    const point = this.toWorld(pixel);
    this.scale = clamp(this.scale * factor, 1e-5, 5000);
    this.pan(point, pixel);
  }
}
