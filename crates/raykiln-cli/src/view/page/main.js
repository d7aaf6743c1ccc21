// Starts the page, and decides what to trace next. Text from the model only ever goes into `textContent`.

import { Camera, addScaled } from "./camera.js";
import { attachControls } from "./controls.js";
import { element, model } from "./model.js";
import { HOTTEST, Renderer, openDevice } from "./renderer.js";

/** By shade: the samples after which the picture is finished. */
const SAMPLES = [256, 4, 4];
const STEPS_SHADE = 2;

/** Their sums then fit the least buffer that a device may offer. */
const MOST_PIXELS = 4e6;
const LONGEST_SIDE = 8192;

/** A submission should take about this long, so that the page stays lively on a slow GPU. */
const MILLISECONDS = 40;

/** Fewer rays would only pay for showing the picture. */
const FEWEST_RAYS = 1 << 14;

const canvas = element("canvas", HTMLCanvasElement);
const shadeList = element("shade", HTMLSelectElement);
const camera = new Camera();

let hasChanged = true;
let hasFailed = false;
let wake = () => {};

function restart() {
  hasChanged = true;
  wake();
}

/** @type {(id: string, text: string) => void} */
function say(id, text) {
  element(id, HTMLElement).textContent = text;
}

/** @param {boolean} isLive */
function setLive(isLive) {
  for (const id of ["canvas", "tools", "details"]) element(id, HTMLElement).hidden = !isLive;
  for (const id of ["still", "notice"]) element(id, HTMLElement).hidden = isLive;
}

/** @param {unknown} cause */
function fail(cause) {
  if (hasFailed) return;
  hasFailed = true;
  setLive(false);
  say("progress", "");
  say("notice", `${cause instanceof Error ? cause.message : cause}. This picture was rendered on the CPU.`);
}

/**
 * A point in the file's own coordinates, to about a millionth of the model's size.
 * @param {number[]} point
 */
function coordinates(point) {
  const decimals = Math.max(0, Math.min(6 - Math.floor(Math.log10(model.diagonal)), 100));
  return addScaled(model.origin, point, 1).map((value) => Number(value.toFixed(decimals)));
}

/** @param {import("./renderer.js").Picked | null} picked */
function describe(picked) {
  if (!picked) return "Nothing is there.";
  const triangle = `triangle ${picked.primitive} of geometry ${picked.geometry}\nat ${coordinates(picked.point).join(", ")}`;
  const name = model.names[picked.userId];
  return picked.instance === null ? triangle : `instance ${picked.instance}${name ? ` “${name}”` : ""}, ${triangle}`;
}

/** The width and the height in pixels. */
function pictureSize() {
  const [width, height] = [Math.max(innerWidth, 1), Math.max(innerHeight, 1)];
  const density = Math.min(devicePixelRatio, Math.sqrt(MOST_PIXELS / width / height), LONGEST_SIDE / Math.max(width, height));
  return [width, height].map((side) => Math.max(Math.round(side * density), 1));
}

/**
 * After each change comes a coarse picture at once, and then one whole sample after another, in bands.
 * @param {Renderer} renderer
 */
async function paintForEver(renderer) {
  let [raysAtOnce, shade, sample, top] = [FEWEST_RAYS, 0, 0, 0];
  while (!hasFailed) {
    if (!hasChanged && sample === SAMPLES[shade]) await new Promise((resolve) => (wake = () => resolve(null)));
    await new Promise(requestAnimationFrame);
    const isPreview = hasChanged;
    if (isPreview) {
      [hasChanged, shade, sample, top] = [false, shadeList.selectedIndex, 0, 0];
      const [width, height] = pictureSize();
      renderer.resize(width, height);
      element("legend", HTMLElement).hidden = shade !== STEPS_SHADE;
      const up = model.up[1] === 1 ? "" : ` --up ${model.up}`;
      say("camera", `--eye ${coordinates(camera.eye)} --at ${coordinates(camera.at)}${up}`);
      say("progress", "");
    }
    const { width, height } = canvas;
    const block = isPreview ? Math.ceil(Math.sqrt((width * height) / raysAtOnce)) : 1;
    const rows = isPreview ? height : Math.min(Math.ceil(raysAtOnce / width), height - top);
    const start = performance.now();
    await renderer.paint(camera, { shade, sample, top, rows, block });
    // The next band may be far dearer than this one, so the count grows by steps.
    const affordable = ((width * rows) / block ** 2) * (MILLISECONDS / Math.max(performance.now() - start, 1));
    raysAtOnce = Math.max(FEWEST_RAYS, Math.min(affordable, 2 * raysAtOnce, MOST_PIXELS));
    if (block === 1) top += rows;
    if (top === height) {
      [sample, top] = [sample + 1, 0];
      if (!hasChanged && !hasFailed) say("progress", `${sample} of ${SAMPLES[shade]} samples`);
    }
  }
}

async function start() {
  document.title = model.title;
  say("title", model.title);
  say("hottest", String(HOTTEST));
  say("notice", "Starting WebGPU…");
  const device = await openDevice();
  device.lost.then(({ message }) => fail(`The GPU was lost: ${message}`));
  device.addEventListener("uncapturederror", ({ error }) => fail(`WebGPU failed: ${error.message}`));
  const renderer = await Renderer.create(device, canvas);

  attachControls(canvas, camera, restart, (x, y) => {
    renderer.pick(camera, x, y).then((picked) => say("picked", describe(picked)), fail);
  });
  addEventListener("resize", restart);
  shadeList.addEventListener("change", restart);
  element("reset", HTMLButtonElement).addEventListener("click", () => {
    camera.reset();
    restart();
  });
  setLive(!hasFailed);
  await paintForEver(renderer);
}

start().catch(fail);
