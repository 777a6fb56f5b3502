// The audio thread's side of an XrverbNode.
import { Engine } from "./engine.js";

class XrverbProcessor extends AudioWorkletProcessor {
  #engine;
  #channels = [];
  #closed = false;

  constructor() {
    super();
    this.port.onmessage = ({ data: [id, name, ...values] }) => {
      try {
        this.port.postMessage({ id, result: this.#call(name, values) });
      } catch ({ message, code }) {
        this.port.postMessage({ id, message, code });
      }
    };
  }

  #call(name, values) {
    if (name === "open") this.#engine = new Engine(new WebAssembly.Module(values[0]), sampleRate, values[1]);
    else if (name === "close") [this.#engine, this.#closed] = [undefined, true];
    else if (this.#engine) return this.#engine.call(name, ...values);
    else throw new Error("the node has been closed");
  }

  process(inputs, outputs) {
    for (let k = 0; k < inputs.length; k++) this.#channels[k] = inputs[k][0];
    this.#engine?.render(this.#channels, outputs[0][0], outputs[0][1]);
    return !this.#closed;
  }
}

registerProcessor("xrverb", XrverbProcessor);
