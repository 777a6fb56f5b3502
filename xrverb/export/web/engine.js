// libxrverb as WebAssembly, called directly. It runs in an AudioWorklet, a Worker or Node.

// An AudioWorklet has no TextEncoder.
const toUtf8 = (text) => Uint8Array.from(`${unescape(encodeURIComponent(text))}\0`, (c) => c.charCodeAt(0));
const fromUtf8 = (bytes) => {
  const text = String.fromCharCode(...bytes.subarray(0, bytes.indexOf(0)));
  try {
    return decodeURIComponent(escape(text));
  } catch {
    return text; // a long name was cut inside a character
  }
};

export class Engine {
  #wasm;
  #engine;
  #buffers = { input: 0, out: 0, channels: 0, frames: 0 };

  /** `module` is xrverb.wasm as a WebAssembly.Module. The rest is as for xrverb_open. */
  constructor(module, sampleRate, mostSources, mostStreams = 0) {
    const wasm = (this.#wasm = new WebAssembly.Instance(module).exports);
    wasm._initialize();
    const place = this.#allocate(4);
    const code = wasm.xrverb_open(place, sampleRate, mostSources, mostStreams);
    if (code) throw this.#error(code, wasm.xrverb_error_text(code));
    this.#engine = new Uint32Array(wasm.memory.buffer, place, 1)[0];
  }

  /** Calls xrverb_NAME, and throws its error. An Array goes as doubles, and a typed array as it is. */
  call(name, ...values) {
    const copies = [];
    try {
      const words = values.map((value) => {
        if (typeof value === "number" || typeof value === "boolean") return Number(value);
        const data = typeof value === "string" ? toUtf8(value) : Array.isArray(value) ? Float64Array.from(value) : value;
        copies.push(this.#allocate(Math.max(data.byteLength, 64)));
        const bytes = new Uint8Array(data.buffer, data.byteOffset, data.byteLength);
        new Uint8Array(this.#wasm.memory.buffer).set(bytes, copies.at(-1));
        return copies.at(-1);
      });
      const result = this.#wasm[`xrverb_${name}`](this.#engine, ...words);
      if (result < 0) throw this.#error(result, this.#wasm.xrverb_last_error(this.#engine));
      return result;
    } finally {
      copies.forEach((address) => this.#wasm.free(address));
    }
  }

  /** Fills `left` and `right` from one Float32Array for each input, or undefined for silence. */
  render(inputs, left, right) {
    const frames = left.length, channels = inputs.length;
    const { input, out, samples } = this.#buffersFor(channels, frames);
    for (let channel = 0; channel < channels; channel++) {
      const given = inputs[channel];
      for (let n = 0; n < frames; n++) samples[input / 4 + n * channels + channel] = given ? given[n] : 0;
    }
    this.#wasm.xrverb_render(this.#engine, input, channels, out, frames);
    for (let n = 0; n < frames; n++) {
      left[n] = samples[out / 4 + 2 * n];
      right[n] = samples[out / 4 + 2 * n + 1];
    }
  }

  #buffersFor(channels, frames) {
    const buffers = this.#buffers;
    if (channels > buffers.channels || frames > buffers.frames) {
      const input = this.#allocate(4 * (channels + 2) * frames);
      this.#wasm.free(buffers.input);
      Object.assign(buffers, { input, out: input + 4 * channels * frames, channels, frames });
    }
    // A view has no length once the memory has grown.
    if (!buffers.samples?.length) buffers.samples = new Float32Array(this.#wasm.memory.buffer);
    return buffers;
  }

  #allocate(size) {
    const address = this.#wasm.calloc(size, 1) >>> 0;
    if (!address) throw new RangeError("xrverb is out of memory");
    return address;
  }

  #error(code, text) {
    return Object.assign(new Error(fromUtf8(new Uint8Array(this.#wasm.memory.buffer, text >>> 0))), { code });
  }
}
