// A pinhole camera that orbits a point. Its arithmetic is in doubles.

import { model } from "./model.js";

/** @type {(a: number[], b: number[], factor: number) => number[]} */
export const addScaled = (a, b, factor) => a.map((value, axis) => value + factor * b[axis]);

/** @type {(a: number[], factor: number) => number[]} */
const scaled = (a, factor) => a.map((value) => value * factor);

/** @type {(a: number[], b: number[]) => number} */
const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];

/** @type {(a: number[], b: number[]) => number[]} */
const cross = (a, b) => [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];

/** @type {(a: number[]) => number[]} */
const unit = (a) => scaled(a, 1 / Math.hypot(...a));

/** At a pole, the picture would have no up. */
const STEEPEST = Math.PI / 2 - 0.01;

/** The camera comes no nearer and goes no farther than this factor of its first distance. */
const MOST_ZOOM = 1e4;

const firstOffset = addScaled(model.eye, model.at, -1);

export class Camera {
  at = model.at;
  distance = Math.hypot(...firstOffset);
  /** The unit vector from `at` to the eye. */
  back = unit(firstOffset);

  get eye() {
    return addScaled(this.at, this.back, this.distance);
  }

  get right() {
    return unit(cross(model.up, this.back));
  }

  get up() {
    return cross(this.back, this.right);
  }

  reset() {
    Object.assign(this, new Camera());
  }

  /**
   * @param {number} sideways In radians, as is `upward`.
   * @param {number} upward
   */
  orbit(sideways, upward) {
    const level = addScaled(scaled(cross(this.right, model.up), Math.cos(sideways)), this.right, Math.sin(sideways));
    const height = Math.max(-STEEPEST, Math.min(Math.asin(dot(this.back, model.up)) + upward, STEEPEST));
    this.back = unit(addScaled(scaled(level, Math.cos(height)), model.up, Math.sin(height)));
  }

  /**
   * @param {number} sideways As a share of the distance, as is `upward`.
   * @param {number} upward
   */
  pan(sideways, upward) {
    this.at = addScaled(addScaled(this.at, this.right, sideways * this.distance), this.up, upward * this.distance);
  }

  /** @param {number} factor By which the distance grows. */
  zoom(factor) {
    const first = Math.hypot(...firstOffset);
    this.distance = Math.max(first / MOST_ZOOM, Math.min(this.distance * factor, first * MOST_ZOOM));
  }
}

/**
 * The width of a pixel at a distance of 1, in a picture of this size.
 * @param {number} width
 * @param {number} height
 */
export function pixelWidth(width, height) {
  return 2 * Math.max(model.halfView[0] / width, model.halfView[1] / height);
}
