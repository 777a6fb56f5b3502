// xrverb as a Web Audio node. Its methods are the calls of xrverb.h, and each gives a promise.
//
//     const node = await XrverbNode.create(new AudioContext({ sampleRate: 48000 }));
//     node.connect(node.context.destination);
//     await node.load("hall.xrbank");
//     const source = await node.addSource([2, 1, 1.6]);
//     node.play(source, await node.addClip(audioBuffer), { loop: true });
//     node.move(LISTENER, [4, 3, 1.6, 1, 0, 0, 0]);
//
// A pose is [x, y, z], then optionally qw, qx, qy, qz: metres, with x front, y left and z up.

export const LISTENER = 0, VOICE = -1;

/** The pose of an XRRigidTransform, whose x is right, y up and z back. */
export function poseFromXR({ position: p, orientation: q }) {
  return [-p.z, -p.x, p.y, q.w, -q.z, -q.x, q.y];
}

// A module of one function, which uses relaxed SIMD's fused multiply-add.
const splat = [65, 0, 253, 15];
const hasFma = WebAssembly.validate(Uint8Array.of(
  0, 97, 115, 109, 1, 0, 0, 0, 1, 5, 1, 96, 0, 1, 123, 3, 2, 1, 0,
  10, 19, 1, 17, 0, ...splat, ...splat, ...splat, 253, 133, 2, 11));

const wholePose = (pose) => (pose.length === 3 ? [...pose, 1, 0, 0, 0] : [...pose]);

async function bytesAt(url) {
  const response = await fetch(url);
  if (!response.ok) throw new Error(`${url}: ${response.status} ${response.statusText}`);
  return new Uint8Array(await response.arrayBuffer());
}

export class XrverbNode extends AudioWorkletNode {
  #waiting = new Map();
  #calls = 0;

  /** The context runs at 44100 or 48000 Hz. Each of `inputs` takes a node's sound, for playInput. */
  static async create(context, { sources = 32, inputs = 0 } = {}) {
    const [wasm] = await Promise.all([
      bytesAt(new URL(hasFma ? "xrverb-fma.wasm" : "xrverb.wasm", import.meta.url)),
      context.audioWorklet.addModule(new URL("worklet.js", import.meta.url)),
    ]);
    const node = new XrverbNode(context, "xrverb", {
      numberOfInputs: inputs,
      outputChannelCount: [2],
      channelCount: 1,
      channelCountMode: "explicit",
    });
    node.port.onmessage = ({ data }) => node.#answer(data);
    await node.#call("open", wasm, sources);
    return node;
  }

  /** Loading and addClip hold up the audio thread for some milliseconds. */
  async load(url) {
    const bytes = await bytesAt(url);
    return this.#call("load", String(url), bytes, bytes.length);
  }

  async setRoom(name, url) {
    const bytes = await bytesAt(url);
    return this.#call("set_room", name, bytes, bytes.length);
  }

  addClip(buffer) {
    const { length, numberOfChannels: channels } = buffer;
    const samples = new Float32Array(length * channels);
    for (let channel = 0; channel < channels; channel++) {
      buffer.getChannelData(channel).forEach((sample, n) => (samples[n * channels + channel] = sample));
    }
    return this.#call("add_clip", samples, length, channels, buffer.sampleRate);
  }

  clearRooms() { return this.#call("clear_rooms"); }
  moveRoom(name, corner, yawDeg = 0) { return this.#call("move_room", name, [...corner], yawDeg); }
  removeRoom(name) { return this.#call("remove_room", name); }
  setTransmission(name, lossDb) { return this.#call("set_transmission", name, lossDb); }
  setOpening(name, [room, other = ""], centre, width, height, open = 1) {
    return this.#call("set_opening", name, room, other, [...centre], width, height, open);
  }
  setOpen(name, open) { return this.#call("set_open", name, open); }
  moveOpening(name, centre, width, height) { return this.#call("move_opening", name, [...centre], width, height); }
  removeOpening(name) { return this.#call("remove_opening", name); }
  setAir(absorbs) { return this.#call("set_air", absorbs); }
  setFullDetail(isFull) { return this.#call("set_full_detail", isFull); }
  addSource(pose) { return this.#call("add_source", wholePose(pose)); }
  removeSource(source) { return this.#call("remove_source", source); }
  move(body, pose, timeS = performance.now() / 1000) { return this.#call("move", body, wholePose(pose), timeS); }
  set(source, setting, value) { return this.#call("set", source, setting, value); }
  setDirectivity(source, k) { return this.#call("set_directivity", source, [k].flat(), [k].flat().length); }
  recenter() { return this.#call("recenter"); }
  removeClip(clip) { return this.#call("remove_clip", clip); }
  play(source, clip, { loop = false, startS = 0 } = {}) { return this.#call("play", source, clip, loop, startS); }
  playInput(source, input) { return this.#call("play_input", source, input); }
  stop(source) { return this.#call("stop", source); }
  async isPlaying(source) { return (await this.#call("is_playing", source)) === 1; }
  close() { return this.#call("close"); }

  #call(name, ...values) {
    return new Promise((resolve, reject) => {
      this.port.postMessage([++this.#calls, name, ...values]);
      this.#waiting.set(this.#calls, { resolve, reject });
    });
  }

  #answer({ id, result, message, code }) {
    const { resolve, reject } = this.#waiting.get(id);
    this.#waiting.delete(id);
    if (message === undefined) resolve(result);
    else reject(Object.assign(new Error(message), { code }));
  }
}
