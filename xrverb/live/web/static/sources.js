// The list of sources, and the form that adds one.

import { byId, html, icon, keyed, onChange, option, set, write } from "./dom.js";
import { DEGREES, angles, isInside, placed } from "./geometry.js";
import { LISTENER, address, sourceShare } from "./scene_state.js";

const NEW_SOURCE_M = 1.5;
const GOLDEN_ANGLE = 2.4;

export function sourceList(scene) {
  function makeRow(name) {
    const label = html(
      "span",
      { class: "label" },
      html("b", {}, name || "Listener"),
      html("small"),
    );
    const pick = html(
      "button",
      { class: "pick", title: name || false },
      html("i", { class: "swatch" }),
      label,
    );
    pick.addEventListener("click", () => scene.select(name));
    const row = html("li", { "data-name": name }, pick);
    if (name === LISTENER) return row;
    const button = (verb, command) => {
      const attributes = {
        class: `tool ${verb.toLowerCase()}`,
        title: verb,
        "aria-label": `${verb} ${name}`,
      };
      row
        .appendChild(html("button", attributes, icon(verb.toLowerCase())))
        .addEventListener("click", () => scene.send(command()));
    };
    button("Mute", () => [address(name, "mute"), !scene.sources.get(name).muted]);
    button("Remove", () => [address(name, "remove")]);
    label.append(html("span", { class: "meter" }, html("i")));
    return row;
  }

  function drawRow(row, name) {
    const source = scene.sources.get(name);
    set(row, { "data-colour": scene.colour(name), "data-muted": Boolean(source?.muted) });
    set(row.firstChild, { "aria-current": name === scene.selected });
    if (!source) return;
    write(
      row.querySelector("small"),
      source.muted ? "muted" : source.playing === name ? "" : source.playing || "silent",
    );
    set(row.querySelector(".mute"), { "aria-pressed": String(source.muted) });
    row.querySelector(".meter").hidden = source.ambisonic;
    row.querySelector(".meter i").style.scale = `${sourceShare(source).toFixed(2)} 1`;
  }

  const rows = keyed(byId("source-list"), makeRow, drawRow);
  return () => {
    rows([LISTENER, ...scene.sources.keys()], (name) => name);
    write(byId("source-count"), String(scene.sources.size));
  };
}

export function sourceAdder(scene) {
  const [form, sound] = [byId("add"), byId("add-sound")];

  function freeName(file) {
    const stem =
      file
        .split("/")
        .pop()
        .replace(/\.\w+$/, "")
        .replace(/[*?[\]{}\p{Cc}]/gu, "_")
        .slice(0, 80) || "source";
    let name = stem;
    for (let number = 2; scene.sources.has(name); number++) name = `${stem}-${number}`;
    return name;
  }

  form.addEventListener("submit", (event) => {
    event.preventDefault();
    const [name, ears] = [freeName(sound.value), scene.pose(LISTENER)];
    const bearing = angles(ears)[0] / DEGREES + GOLDEN_ANGLE * scene.sources.size;
    const place = [
      ears[0] + NEW_SOURCE_M * Math.cos(bearing),
      ears[1] + NEW_SOURCE_M * Math.sin(bearing),
      ears[2],
    ];
    const pose = placed(place, isInside(ears, scene.size) ? scene.size : null);
    const kind = byId("add-kind").value;
    const first = [address(name, kind), ...(kind === "pose" ? pose : [true])];
    scene.send(first, [address(name, "play"), sound.value, true]);
    scene.select(name);
  });

  const offer = onChange((sounds) => {
    const chosen = sound.value;
    sound.replaceChildren(...sounds.map((name) => option(name)));
    if (sounds.includes(chosen)) sound.value = chosen;
    form.hidden = !sounds.length;
    byId("no-sounds").hidden = Boolean(sounds.length);
  });
  return () => offer(scene.files.sounds);
}
