// Runs the program's wasm build: node run.mjs FILE.wasm
import { readFileSync } from "node:fs";

const write = (start, length) => process.stdout.write(new Uint8Array(instance.exports.memory.buffer, start, length).slice());
const { instance } = await WebAssembly.instantiate(readFileSync(process.argv[2]), { host: { write } });
process.exitCode = instance.exports.main(0, 0);
