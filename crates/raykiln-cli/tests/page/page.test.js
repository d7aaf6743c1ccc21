// Opens the page of `raykiln view` as a file, uses it, and compares what it shows with the program's own answers.

import assert from "node:assert/strict";
import { after, before, describe, test } from "node:test";
import { pathToFileURL } from "node:url";
import { NAMES, WEBGPU, difference, launch, path, raykiln, render, screenshot, writeModel } from "./support.js";

const [WIDTH, HEIGHT] = [640, 480];

/** A software driver is slow, so the picture has fewer pixels than the page. */
const DENSITY = 0.5;
const SIZE = `--size ${WIDTH * DENSITY}x${HEIGHT * DENSITY}`;

writeModel();
raykiln("view rings.gltf -o rings.html");
const address = pathToFileURL(path("rings.html")).href;

/** @type {(a: number[], b: number[]) => number[]} */
const minus = (a, b) => a.map((value, axis) => value - b[axis]);

/** @type {(a: number[], b: number[]) => number} */
const distance = (a, b) => Math.hypot(...minus(a, b));

/** @type {(value: number, most: number) => void} */
const assertBelow = (value, most) => assert.ok(value < most, `${value} is not below ${most}`);

describe("with WebGPU", () => {
  /** @type {import("playwright-core").Browser} */
  let browser;
  /** @type {import("playwright-core").Page} */
  let page;
  /** @type {string[]} */
  const mishaps = [];

  before(async () => {
    browser = await launch(WEBGPU);
    page = await browser.newPage({ viewport: { width: WIDTH, height: HEIGHT }, deviceScaleFactor: DENSITY, hasTouch: true });
    page.setDefaultTimeout(240_000);
    page.on("pageerror", (error) => mishaps.push(error.message));
    page.on("console", (message) => message.type() === "error" && mishaps.push(message.text()));
    page.on("request", (request) => request.url() === address || request.url().startsWith("data:") || mishaps.push(request.url()));
    await page.goto(address);
    await page.waitForFunction(() => !document.getElementById("notice")?.textContent?.startsWith("Starting") || !document.getElementById("canvas")?.hidden);
    assert.ok(await page.isVisible("#canvas"), await page.innerText("#notice"));
  });
  after(() => browser.close());

  /** @param {number} count */
  const samples = (count) =>
    page.waitForFunction((count) => parseInt(document.getElementById("progress")?.textContent ?? "") >= count, count, { polling: 100 });

  /**
   * Does something, and returns the text that an element gets from it.
   * @param {string} id
   * @param {() => Promise<unknown>} action
   */
  async function textAfter(id, action) {
    await page.evaluate((id) => document.getElementById(id)?.replaceChildren(), id);
    await action();
    await page.waitForFunction((id) => document.getElementById(id)?.textContent, id, { polling: 50 });
    // The loop takes up the last of the events within two turns.
    await page.evaluate(() => new Promise((resolve) => requestAnimationFrame(() => requestAnimationFrame(resolve))));
    return (await page.textContent(`#${id}`)) ?? "";
  }

  /**
   * The camera once the picture has come to rest after an action.
   * @param {() => Promise<unknown>} action
   */
  async function cameraAfter(action) {
    await textAfter("camera", action);
    await samples(1);
    const options = (await page.textContent("#camera")) ?? "";
    const [eye, at] = [1, 3].map((word) => options.split(" ")[word].split(",").map(Number));
    return { options, eye, at };
  }

  const reset = () => cameraAfter(() => page.click("#reset"));

  /** @type {(button: "left" | "right", x: number, y: number) => Promise<void>} */
  async function drag(button, x, y) {
    await page.mouse.move(300, 200);
    await page.mouse.down({ button });
    await page.mouse.move(300 + x, 200 + y);
    await page.mouse.up({ button });
  }

  /** @type {(from: number[][], to: number[][]) => Promise<void>} */
  async function swipe(from, to) {
    const session = await page.context().newCDPSession(page);
    for (const [type, points] of /** @type {const} */ ([["touchStart", from], ["touchMove", to], ["touchEnd", []]])) {
      await session.send("Input.dispatchTouchEvent", { type, touchPoints: points.map(([x, y], id) => ({ x, y, id })) });
    }
  }

  test("ambient occlusion refines towards the CPU's picture", async () => {
    const expected = render(SIZE, "occlusion");
    await samples(1);
    const early = difference(await screenshot(page, "occlusion-early"), expected);
    await samples(parseInt(await page.innerText("#progress")) + 12);
    const late = await screenshot(page, "occlusion");
    assertBelow(difference(late, expected), early);
    assertBelow(difference(late, expected, 8), 0.5);
  });

  test("the heat map is black where a ray does least, and has a legend", async () => {
    await cameraAfter(() => page.selectOption("#shade", "Steps"));
    const { data, width, height } = await screenshot(page, "steps");
    const red = data.filter((_, place) => place % 4 === 0);
    assertBelow(red[0], 10);
    assertBelow(width * height * 0.1, red.filter((value) => value > 25).length);
    assert.match(await page.innerText("#legend"), /0 to 64 nodes and leaves/);
  });

  test("normals are the CPU's, also after a move with the mouse", async () => {
    const first = await cameraAfter(() => page.selectOption("#shade", "Normals"));
    await samples(4);
    assertBelow(difference(await screenshot(page, "normals"), render(`${SIZE} --shade normals`, "normals")), 0.05);

    // The model follows the pointer, so the camera goes the other way.
    const orbited = await cameraAfter(() => drag("left", 100, 40));
    assert.deepEqual(orbited.at, first.at);
    assertBelow(Math.abs(distance(orbited.eye, orbited.at) - distance(first.eye, first.at)), 1e-4);
    assert.ok(orbited.eye[0] < first.eye[0] - 1 && orbited.eye[1] > first.eye[1] + 1);

    const panned = await cameraAfter(() => drag("right", 40, 0));
    assertBelow(distance(minus(panned.eye, panned.at), minus(orbited.eye, orbited.at)), 1e-4);
    assertBelow(panned.at[0], orbited.at[0] - 0.1);

    const zoomed = await cameraAfter(() => page.mouse.wheel(0, -200));
    assertBelow(distance(zoomed.eye, zoomed.at), 0.95 * distance(panned.eye, panned.at));
    await samples(4);
    assertBelow(difference(await screenshot(page, "moved"), render(`${SIZE} --shade normals ${zoomed.options}`, "moved")), 0.05);
    assert.deepEqual(await reset(), first);
  });

  test("one finger orbits, and two pan and zoom", async () => {
    const first = await reset();
    const orbited = await cameraAfter(() => swipe([[300, 200]], [[400, 200]]));
    assert.deepEqual(orbited.at, first.at);
    assertBelow(orbited.eye[0], first.eye[0] - 1);
    const pinched = await cameraAfter(() => swipe([[250, 200], [350, 200]], [[200, 260], [400, 260]]));
    assertBelow(Math.abs(distance(pinched.eye, pinched.at) / distance(first.eye, first.at) - 0.5), 1e-3);
    assertBelow(orbited.at[1] + 0.1, pinched.at[1]);
  });

  test("a click names what the CPU hits there, and a name stays text", async () => {
    const { eye, at } = await reset();
    const forward = minus(at, eye).map((value) => value / distance(at, eye));
    const right = [-forward[2], 0, forward[0]].map((value) => value / Math.hypot(forward[0], forward[2]));
    const up = [-right[2] * forward[1], right[2] * forward[0] - right[0] * forward[2], right[0] * forward[1]];
    const seen = new Set();
    for (const [x, y] of [[20, 100], [110, 200], [520, 260], [270, 275]]) {
      const [across, down] = [x - WIDTH / 2, y - HEIGHT / 2].map((pixels) => (pixels / HEIGHT) * 2 * Math.tan((17.5 * Math.PI) / 180));
      const direction = forward.map((value, axis) => value + across * right[axis] - down * up[axis]);
      const rows = raykiln("cast rings.gltf - --fields position", [...eye, ...direction].join());
      const [, reach, instance, geometry, primitive, ...rest] = rows.trim().split("\n")[1].split(",");
      const [said, point] = (await textAfter("picked", () => page.mouse.click(x, y))).split("\nat ");
      seen.add(instance);
      if (reach === "inf") {
        assert.equal(said, "Nothing is there.");
        continue;
      }
      assert.equal(said, `instance ${instance} “${NAMES[Number(instance)]}”, triangle ${primitive} of geometry ${geometry}`);
      assertBelow(distance(point.split(",").map(Number), rest.slice(-3).map(Number)), 1e-4);
    }
    assert.equal(seen.size, 4);
    await screenshot(page, "picked");
    assert.equal(await page.locator("img, b").count(), 1);
    assert.equal(await page.title(), "rings.gltf");
  });

  test("the picture follows the window's size", async () => {
    await cameraAfter(() => page.setViewportSize({ width: 400, height: 300 }));
    await samples(4);
    assertBelow(difference(await screenshot(page, "small"), render("--size 200x150 --shade normals", "small")), 0.05);
  });

  test("nothing has failed, and nothing was fetched", () => assert.deepEqual(mishaps, []));
});

test("without WebGPU the page says so, over the CPU's picture", async (context) => {
  const browser = await launch(["--disable-gpu"]);
  context.after(() => browser.close());
  const expected = render("--size 800x600", "still");
  for (const lack of ["adapter", "interface", "script"]) {
    const page = await browser.newPage({ viewport: { width: 800, height: 600 }, javaScriptEnabled: lack !== "script" });
    if (lack === "interface") await page.addInitScript(() => Reflect.deleteProperty(Navigator.prototype, "gpu"));
    await page.goto(address);
    await page.getByText(lack === "script" ? "With JavaScript and WebGPU" : "WebGPU is not available").waitFor();
    assert.equal(await page.isVisible("#canvas"), false);
    if (lack !== "script") assertBelow(difference(await screenshot(page, `without-${lack}`), expected), 0.01);
  }
});
