// As play.c, through the exported engine.js: node play.mjs EXPORTED WASM FOLDER
import { readFileSync, writeFileSync } from "node:fs";

const [exported, wasm, folder] = process.argv.slice(2);
const source = readFileSync(`${exported}/engine.js`, "base64");
const { Engine } = await import(`data:text/javascript;base64,${source}`);
const dry = new Float32Array(new Uint8Array(readFileSync(`${folder}/dry.f32`)).buffer);
const bodies = [0], heard = [];
let engine, taken = 0;

for (const line of readFileSync(`${folder}/script.txt`, "utf8").split("\n")) {
  const [verb, name, ...numbers] = line.split(" ");
  const [n, ...v] = numbers.map(Number), sources = bodies.length - 1;
  if (verb === "open") {
    const bank = readFileSync(`${folder}/level.xrbank`);
    engine = new Engine(new WebAssembly.Module(readFileSync(`${exported}/${wasm}`)), n, 64);
    engine.call("load", "level", bank, bank.length);
  } else if (verb === "add") {
    bodies.push(engine.call("add_source", v));
    engine.call("play_input", bodies.at(-1), sources);
  } else if (verb === "move") {
    engine.call("move", bodies[n], v, 0);
  } else if (verb === "set") {
    engine.call("set", bodies[n], name, v[0]);
  } else if (verb === "aim") {
    engine.call("set_directivity", bodies[n], v, v.length);
  } else if (verb === "swing") {
    engine.call("set_open", name, v[0]);
  } else {
    const column = (_, k) => Float32Array.from({ length: n }, (_, frame) => dry[taken + frame * sources + k]);
    const left = new Float32Array(n), right = new Float32Array(n);
    engine.render(Array.from({ length: sources }, column), left, right);
    left.forEach((sample, frame) => heard.push(sample, right[frame]));
    taken += n * sources;
  }
}
writeFileSync(`${folder}/out.f32`, Float32Array.from(heard));
