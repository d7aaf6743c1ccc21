// Turns the mouse and fingers into moves of the camera, and into clicks.

import { pixelWidth } from "./camera.js";

/** A pointer that moves by fewer pixels than this has clicked. */
const CLICK_PIXELS = 5;

const RADIANS_PER_PIXEL = 0.008;

/** By `WheelEvent.deltaMode`: for a pixel, a line and a page. */
const ZOOM_PER_STEP = [0.0015, 0.05, 0.5];

/**
 * @param {HTMLCanvasElement} canvas
 * @param {import("./camera.js").Camera} camera
 * @param {() => void} onMove
 * @param {(x: number, y: number) => void} onClick Gets shares of the width and the height.
 */
export function attachControls(canvas, camera, onMove, onClick) {
  /** @type {Map<number, PointerEvent>} The last event that counted, of each pointer that is down. */
  const pointers = new Map();
  let mayClick = false;

  /** @type {(x: number, y: number) => void} */
  const pan = (x, y) => {
    const width = pixelWidth(canvas.clientWidth, canvas.clientHeight);
    camera.pan(-x * width, y * width);
  };

  /** @type {(a: PointerEvent, b: PointerEvent) => number} */
  const gap = (a, b) => Math.hypot(a.clientX - b.clientX, a.clientY - b.clientY);

  canvas.addEventListener("pointerdown", (event) => {
    canvas.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, event);
    mayClick = pointers.size === 1 && event.button === 0;
  });

  canvas.addEventListener("pointermove", (event) => {
    const last = pointers.get(event.pointerId);
    if (!last || (mayClick && gap(last, event) < CLICK_PIXELS)) return;
    mayClick = false;
    pointers.set(event.pointerId, event);
    const [x, y] = [event.clientX - last.clientX, event.clientY - last.clientY];
    const other = [...pointers.values()].find((pointer) => pointer !== event);
    if (other) {
      // The middle between two fingers moves half as far as either.
      pan(x / 2, y / 2);
      camera.zoom(Math.max(gap(last, other), 1) / Math.max(gap(event, other), 1));
    } else if (event.shiftKey || event.buttons > 1) {
      pan(x, y);
    } else {
      camera.orbit(-x * RADIANS_PER_PIXEL, y * RADIANS_PER_PIXEL);
    }
    onMove();
  });

  canvas.addEventListener("pointerup", (event) => {
    if (pointers.delete(event.pointerId) && mayClick) {
      onClick(event.clientX / canvas.clientWidth, event.clientY / canvas.clientHeight);
    }
  });

  canvas.addEventListener("pointercancel", (event) => pointers.delete(event.pointerId));
  canvas.addEventListener("contextmenu", (event) => event.preventDefault());

  /** @param {WheelEvent} event */
  const scroll = (event) => {
    event.preventDefault();
    camera.zoom(Math.exp(event.deltaY * ZOOM_PER_STEP[event.deltaMode]));
    onMove();
  };
  canvas.addEventListener("wheel", scroll, { passive: false });
}
