// Node's side of library.py. For each line of poses, it prints the CPU seconds spent rendering.
import { readFileSync } from "node:fs";
import { createInterface } from "node:readline";

const read = (name, ...encoding) => readFileSync(`${process.argv[2]}/${name}`, ...encoding);
const { Engine } = await import(`data:text/javascript;base64,${read("engine.js", "base64")}`);
const dry = new Float32Array(new Uint8Array(read("dry.f32")).buffer), bank = read("room.xrbank");
const left = new Float32Array(256), right = new Float32Array(256), bodies = [0];
let engine;

function open(poses) {
  engine = new Engine(new WebAssembly.Module(read(process.argv[3])), 48000, poses.length);
  engine.call("load", "room", bank, bank.length);
  const frames = dry.length / poses.length;
  poses.forEach((pose, k) => {
    bodies.push(engine.call("add_source", pose));
    const clip = engine.call("add_clip", dry.subarray(k * frames, (k + 1) * frames), frames, 1, 48000);
    engine.call("play", bodies.at(-1), clip, 1, 0);
  });
}

for await (const line of createInterface(process.stdin)) {
  let spentUs = 0;
  for (const poses of JSON.parse(line)) {
    if (!engine) open(poses.slice(1));
    poses.forEach((pose, k) => engine.call("move", bodies[k], pose, 0));
    const begun = process.cpuUsage();
    engine.render([], left, right);
    const { user, system } = process.cpuUsage(begun);
    spentUs += user + system;
  }
  if (!left.some(Boolean)) throw new Error("the library is silent");
  console.log(spentUs / 1e6);
}
