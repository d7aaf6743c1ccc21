// All that touches WebGPU. `paint.wgsl` adds samples to a buffer of sums, and `show.wgsl` draws those.

import { pixelWidth } from "./camera.js";
import { model, paintingShader, showingShader, unpackInto } from "./model.js";

/** The top of the heat map, in nodes and leaves. */
export const HOTTEST = 64;

/** The shade that asks for one hit in place of a picture. The others are the positions in the page's list. */
const PICK = 3;

const JOB_BYTES = 112;
const SUM_BYTES = 16;
const PICK_BYTES = 32;
const WORKGROUP_SIDE = 8;

/**
 * @typedef {object} Band Some rows of one sample of the picture.
 * @property {number} shade
 * @property {number} sample The first replaces the sums, and the others add to them.
 * @property {number} top
 * @property {number} rows
 * @property {number} block One ray stands for a square of pixels with this side.
 */

/**
 * @typedef {object} Picked
 * @property {number[]} point It counts from the model's origin.
 * @property {number | null} instance
 * @property {number} userId
 * @property {number} geometry
 * @property {number} primitive
 */

/** Throws an error whose message a reader can understand. */
export async function openDevice() {
  if (!navigator.gpu) throw new Error("WebGPU is not available in this browser, or at this address");
  const adapter = await navigator.gpu.requestAdapter({ powerPreference: "high-performance" });
  if (!adapter) throw new Error("WebGPU is not available: the browser offers no GPU");
  const { maxBufferSize, maxStorageBufferBindingSize } = adapter.limits;
  const [needed, most] = [model.bytes, Math.min(maxBufferSize, maxStorageBufferBindingSize)].map((bytes) => bytes / 2 ** 20);
  if (needed > most) throw new Error(`The model takes ${Math.ceil(needed)} MiB, but this GPU allows ${Math.floor(most)}`);
  return adapter.requestDevice({ requiredLimits: { maxBufferSize, maxStorageBufferBindingSize } });
}

export class Renderer {
  /**
   * @param {GPUDevice} device
   * @param {HTMLCanvasElement} canvas
   */
  static async create(device, canvas) {
    const [context, format] = [canvas.getContext("webgpu"), navigator.gpu.getPreferredCanvasFormat()];
    if (!(context instanceof GPUCanvasContext)) throw new Error("WebGPU cannot draw on this page");
    context.configure({ device, format });
    const [painting, showing] = [paintingShader, showingShader].map((code) => device.createShaderModule({ code }));
    const pipelines = await Promise.all([
      device.createComputePipelineAsync({ layout: "auto", compute: { module: painting } }),
      device.createRenderPipelineAsync({
        layout: "auto",
        vertex: { module: showing },
        fragment: { module: showing, targets: [{ format }] },
      }),
    ]);
    return new Renderer(device, context, pipelines);
  }

  /**
   * @param {GPUDevice} device
   * @param {GPUCanvasContext} context
   * @param {[GPUComputePipeline, GPURenderPipeline]} pipelines
   */
  constructor(device, context, [painting, showing]) {
    this.device = device;
    this.context = context;
    this.painting = painting;
    this.showing = showing;
    this.scene = device.createBuffer({ size: model.bytes, usage: GPUBufferUsage.STORAGE, mappedAtCreation: true });
    unpackInto(new Uint8Array(this.scene.getMappedRange()));
    this.scene.unmap();
    this.job = device.createBuffer({ size: JOB_BYTES, usage: GPUBufferUsage.UNIFORM | GPUBufferUsage.COPY_DST });
    this.picked = device.createBuffer({ size: PICK_BYTES, usage: GPUBufferUsage.STORAGE | GPUBufferUsage.COPY_SRC });
    this.sums = device.createBuffer({ size: SUM_BYTES, usage: GPUBufferUsage.STORAGE });
  }

  /**
   * @param {number} width
   * @param {number} height
   */
  resize(width, height) {
    const canvas = this.context.canvas;
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    if (this.sums.size !== width * height * SUM_BYTES) {
      this.sums.destroy();
      this.sums = this.device.createBuffer({ size: width * height * SUM_BYTES, usage: GPUBufferUsage.STORAGE });
    }
  }

  /**
   * Traces a band and shows the picture. It resolves when the GPU is done.
   * @param {import("./camera.js").Camera} camera
   * @param {Band} band
   */
  paint(camera, band) {
    const encoder = this.device.createCommandEncoder();
    this.#trace(encoder, camera, band, [0, 0]);
    const view = this.context.getCurrentTexture().createView();
    const pass = encoder.beginRenderPass({ colorAttachments: [{ view, loadOp: "clear", storeOp: "store" }] });
    pass.setPipeline(this.showing);
    pass.setBindGroup(0, this.#bind(this.showing, [this.job, this.sums]));
    pass.draw(3);
    pass.end();
    this.device.queue.submit([encoder.finish()]);
    return this.device.queue.onSubmittedWorkDone();
  }

  /**
   * @param {import("./camera.js").Camera} camera
   * @param {number} x A share of the width, as `y` is of the height.
   * @param {number} y
   * @returns {Promise<Picked | null>}
   */
  async pick(camera, x, y) {
    const encoder = this.device.createCommandEncoder();
    const readable = this.device.createBuffer({ size: PICK_BYTES, usage: GPUBufferUsage.MAP_READ | GPUBufferUsage.COPY_DST });
    this.#trace(encoder, camera, { shade: PICK, sample: 0, top: 0, rows: 1, block: 1 }, [x, y]);
    encoder.copyBufferToBuffer(this.picked, 0, readable, 0, PICK_BYTES);
    this.device.queue.submit([encoder.finish()]);
    await readable.mapAsync(GPUMapMode.READ);
    const bytes = readable.getMappedRange().slice(0);
    readable.destroy();
    const [isHit, instance, userId, geometry, primitive] = new Uint32Array(bytes, 12);
    const point = [...new Float32Array(bytes, 0, 3)];
    return isHit ? { point, instance: instance === 2 ** 32 - 1 ? null : instance, userId, geometry, primitive } : null;
  }

  /**
   * @param {GPUCommandEncoder} encoder
   * @param {import("./camera.js").Camera} camera
   * @param {Band} band
   * @param {number[]} pointer
   */
  #trace(encoder, camera, { shade, sample, top, rows, block }, pointer) {
    const { width, height } = this.context.canvas;
    const job = new ArrayBuffer(JOB_BYTES);
    new Uint32Array(job).set([width, height, shade, HOTTEST, sample, top, top + rows, block]);
    const { eye, right, up, back } = camera;
    new Float32Array(job, 32).set([...eye, model.diagonal, ...right, pixelWidth(width, height), ...up, 0, ...back, 0, ...pointer]);
    this.device.queue.writeBuffer(this.job, 0, job);
    const pass = encoder.beginComputePass();
    pass.setPipeline(this.painting);
    pass.setBindGroup(0, this.#bind(this.painting, [this.scene, this.job, this.sums, this.picked]));
    const columns = shade === PICK ? 1 : width;
    pass.dispatchWorkgroups(Math.ceil(columns / block / WORKGROUP_SIDE), Math.ceil(rows / block / WORKGROUP_SIDE));
    pass.end();
  }

  /**
   * @param {GPUPipelineBase} pipeline
   * @param {GPUBuffer[]} buffers
   */
  #bind(pipeline, buffers) {
    const entries = buffers.map((buffer, binding) => ({ binding, resource: { buffer } }));
    return this.device.createBindGroup({ layout: pipeline.getBindGroupLayout(0), entries });
  }
}
