// How the selected source radiates and falls with distance.

import { bind, byId, write } from "./dom.js";
import { rounded } from "./geometry.js";

const FIRST_RANGE_M = [1, 50];
const BY_NUMBER = "(by number)";

/** `send(verb, ...values)` sets the source that is edited. The function returned shows one. */
export function sourceSettings(send) {
  let range = null;
  const plain = Object.fromEntries(
    ["directivity", "doppler", "reverb", "rolloff", "radius"].map((verb) => [
      verb,
      bind(byId(verb), (value) => send(verb, value)),
    ]),
  );
  const showLimited = bind(byId("limited"), (on) => send("range", ...(on ? FIRST_RANGE_M : [])));
  const ends = ["near", "far"].map(byId);
  const showEnds = ends.map((input, k) => bind(input, (m) => send("range", ...range.with(k, m))));

  return (source) => {
    range = source.range ?? FIRST_RANGE_M;
    plain.directivity(typeof source.directivity === "string" ? source.directivity : BY_NUMBER);
    for (const verb of ["doppler", "reverb", "rolloff", "radius"]) {
      plain[verb](rounded(Number(source[verb]), 3));
    }
    for (const verb of ["doppler", "reverb"]) {
      write(byId(`${verb}-value`), `${Math.round(100 * source[verb])}%`);
    }
    showLimited(Boolean(source.range));
    ends.forEach((input, k) => {
      input.disabled = !source.range;
      showEnds[k](rounded(range[k], 3));
    });
  };
}
