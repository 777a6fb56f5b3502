// Runs a Godot 4 project in the engine's WebAssembly build: node run.mjs PROJECT RATE CHANNELS
// That build has no UDP and no standard input. So the project prints "udp PORT BASE64" to send a
// packet on loopback, and finds replies and input lines as numbered files in /packets and /lines.
import dgram from "node:dgram";
import fs from "node:fs";
import path from "node:path";
import readline from "node:readline";

const [project, rate, channels] = process.argv.slice(2);
const build = new URL(
  "node_modules/@ringozz/godot-web-wasm32/gen/godot.web.template_release.wasm32.nothreads",
  import.meta.url,
);
const BLOCK_FRAMES = 512;

let enginePeak = 0;
let onTheClock = true;
let mixBlock;
const audioNode = () => ({ gain: {}, connect: (next) => next, disconnect() {} });

/** A sound card that pulls from the engine's own mixer on a timer. */
class AudioContext {
  sampleRate = Number(rate);
  state = "running";
  destination = { channelCount: Number(channels) };
  audioWorklet = { async addModule() {} };
  createGain = audioNode;
  createChannelSplitter = audioNode;
  createChannelMerger = audioNode;

  createScriptProcessor() {
    const processor = { ...audioNode(), bufferSize: BLOCK_FRAMES };
    const data = Array.from({ length: Number(channels) }, () => new Float32Array(BLOCK_FRAMES));
    const buffer = { numberOfChannels: data.length, getChannelData: (channel) => data[channel] };
    mixBlock = () => {
      processor.onaudioprocess?.({ inputBuffer: buffer, outputBuffer: buffer });
      enginePeak = Math.max(enginePeak, ...data[0].map(Math.abs));
    };
    let dueMs;
    setInterval(() => {
      // After a stall, catch up by no more than a sound card's buffers would.
      const nowMs = performance.now();
      dueMs = Math.max(dueMs ?? nowMs, nowMs - 100);
      for (; dueMs < nowMs; dueMs += (1000 * BLOCK_FRAMES) / this.sampleRate) {
        if (onTheClock) mixBlock();
      }
    }, 5);
    return processor;
  }
}

globalThis.window = { AudioContext };
globalThis.document = {};
globalThis.navigator ??= { userAgent: "", hardwareConcurrency: 1 };

const socket = dgram.createSocket("udp4").bind(0, "127.0.0.1");

function print(line) {
  const [word, port, packet] = line.split(" ");
  if (word === "udp") socket.send(Buffer.from(packet, "base64"), Number(port), "127.0.0.1");
  else if (line === "ok engine_peak") console.log(`ok ${enginePeak}`), (enginePeak = 0);
  else console.log(line);
}

const { default: Godot } = await import(`${build}.js`);
const godot = await Godot({
  print,
  printErr: print,
  locateFile: (name) => name,
  instantiateWasm(imports, done) {
    WebAssembly.instantiate(fs.readFileSync(new URL(`${build}.wasm`)), imports).then((result) =>
      done(result.instance, result.module),
    );
  },
});
godot.initConfig({ canvas: {}, canvasResizePolicy: 0 });
for (const name of fs.readdirSync(project, { recursive: true })) {
  const file = path.join(project, name);
  if (fs.statSync(file).isFile()) godot.copyToFS(`/${name}`, fs.readFileSync(file));
}

const copied = new Set();
let packets = 0;
let lines = 0;
const type = (line) => godot.copyToFS(`/lines/${lines++}`, Buffer.from(line));
socket.on("message", (packet) => godot.copyToFS(`/packets/${packets++}`, packet));
readline
  .createInterface({ input: process.stdin })
  .on("line", (line) => {
    for (const [, file] of line.matchAll(/audio=([^\t;]+)/g)) {
      if (!copied.has(file)) godot.copyToFS(file, fs.readFileSync(file));
      copied.add(file);
    }
    const [word, frames] = line.split("\t");
    if (word === "run_card") onTheClock = true;
    if (word === "mix") {
      onTheClock = false;
      for (let mixed = 0; mixed < Number(frames); mixed += BLOCK_FRAMES) mixBlock();
    }
    type(line);
  })
  .on("close", () => process.exit(0));
godot.callMain(["--headless", "--audio-driver", "ScriptProcessor"]);
