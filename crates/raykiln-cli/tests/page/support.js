// A model, the program, and a browser, for the tests of the page.
//
// RAYKILN is the path of the program, CHROMIUM that of the browser, and RAYKILN_SCREENSHOTS the folder to work in.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { chromium } from "playwright-core";
import { PNG } from "pngjs";

/** @type {(name: string) => string} */
const setting = (name) => process.env[name] ?? assert.fail(`${name} is not set`);

/** @type {(name: string) => string} */
export const path = (name) => join(setting("RAYKILN_SCREENSHOTS"), name);

/** @type {(words: string, input?: string) => string} */
export const raykiln = (words, input) =>
  execFileSync(setting("RAYKILN"), words.split(" "), { cwd: path("."), input, encoding: "utf8" });

export const NAMES = ["ring", "</script><img src=x onerror=\"document.title='run'\"><b>& bold", "third"];

/** Writes three linked rings, at survey coordinates. */
export function writeModel() {
  const [around, across] = [24, 12];
  const [positions, indices] = [new Float32Array(3 * around * across), new Uint32Array(6 * around * across)];
  for (let number = 0; number < around * across; number++) {
    const [major, minor] = [Math.floor(number / across), number % across];
    const [u, v] = [(2 * Math.PI * major) / around, (2 * Math.PI * minor) / across];
    const radius = 1 + 0.4 * Math.cos(v);
    positions.set([radius * Math.cos(u), radius * Math.sin(u), 0.4 * Math.sin(v)], 3 * number);
    const [a, b, c, d] = [0, 1, 3, 2].map((bits) => ((major + (bits & 1)) % around) * across + ((minor + (bits >> 1)) % across));
    indices.set([a, b, c, a, c, d], 6 * number);
  }
  const bytes = Buffer.concat([Buffer.from(positions.buffer), Buffer.from(indices.buffer)]);
  const nodes = NAMES.map((name, number) => {
    const rotation = number === 1 ? [Math.SQRT1_2, 0, 0, Math.SQRT1_2] : [0, 0, 0, 1];
    return { name, mesh: 0, rotation, translation: [500000.1 + 1.15 * number, 20, -4000000] };
  });
  const gltf = {
    asset: { version: "2.0" },
    nodes,
    meshes: [{ primitives: [{ attributes: { POSITION: 0 }, indices: 1 }] }],
    accessors: [
      { bufferView: 0, componentType: 5126, type: "VEC3", count: positions.length / 3 },
      { bufferView: 0, byteOffset: positions.byteLength, componentType: 5125, type: "SCALAR", count: indices.length },
    ],
    bufferViews: [{ buffer: 0, byteLength: bytes.length }],
    buffers: [{ uri: `data:application/octet-stream;base64,${bytes.toString("base64")}`, byteLength: bytes.length }],
  };
  mkdirSync(path("."), { recursive: true });
  writeFileSync(path("rings.gltf"), JSON.stringify(gltf));
}

/** With these, Chromium runs WebGPU on its own software driver. */
export const WEBGPU = ["--enable-unsafe-webgpu", "--enable-features=Vulkan", "--use-vulkan=swiftshader", "--use-angle=swiftshader"];

/** @param {string[]} args */
export const launch = (args) => chromium.launch({ executablePath: setting("CHROMIUM"), args });

/**
 * Saves the page as a reader sees it, and returns its picture without the panels.
 * @param {import("playwright-core").Page} page
 * @param {string} name
 */
export async function screenshot(page, name) {
  await page.screenshot({ path: path(`${name}.png`) });
  return PNG.sync.read(await page.screenshot({ style: ".panel { visibility: hidden }" }));
}

/**
 * The CPU's picture.
 * @param {string} options
 * @param {string} name
 */
export function render(options, name) {
  raykiln(`render rings.gltf -o ${name}-cpu.png ${options}`);
  return PNG.sync.read(readFileSync(path(`${name}-cpu.png`)));
}

/**
 * The mean difference of the pixels, from 0 to 255. Noise cancels within squares of this side.
 * @param {PNG} first
 * @param {PNG} second
 */
export function difference(first, second, side = 1) {
  const { width, height } = first;
  assert.deepEqual([second.width, second.height], [width, height]);
  const sums = new Int32Array(first.data.length);
  first.data.forEach((value, place) => {
    const [x, y] = [(place >> 2) % width, Math.floor((place >> 2) / width)];
    sums[4 * ((y - (y % side)) * width + x - (x % side)) + (place % 4)] += value - second.data[place];
  });
  return sums.reduce((total, sum) => total + Math.abs(sum), 0) / (3 * width * height);
}
