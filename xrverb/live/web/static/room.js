// The room editor: which room, its size, its model and its air.

import { bind, byId, html, onChange, option, set } from "./dom.js";
import { isInside, rounded } from "./geometry.js";
import { UNNAMED, partAddress } from "./scene_state.js";
import { surfaceEditor } from "./surfaces.js";

const [FREE, BOX, FITTED, FILE] = ["free", "box", "fitted", "file:"];
const FIRST_BOX = { size: [8, 6, 3.2], model: "hybrid", surfaces: {} };

/** The commands for a box of materials. `room(verb, ...values)` makes each. */
export function boxCommands(room, { size, model, surfaces }) {
  const covers = Object.entries(surfaces).map(([name, { material, absorption }]) =>
    room(name, ...(material ? [material] : absorption)),
  );
  return [room("size", ...size), room("walls", "wood_panel"), ...covers, room("model", model)];
}

export function roomEditor(scene, catalogue) {
  const choice = byId("room-choice");
  const room = (command, ...values) => [partAddress("room", scene.roomName, command), ...values];
  let lastBox = FIRST_BOX;

  function box() {
    if (scene.roomName !== UNNAMED) return boxCommands(room, { ...lastBox, size: scene.room.size });
    const arrival = scene.rooms.length ? [] : scene.movesOnEntering(lastBox.size);
    return [room("clear"), ...boxCommands(room, lastBox), ...arrival];
  }

  const showChoice = bind(choice, (value) => {
    if (value === FREE) scene.send(room("clear"));
    else if (value === BOX) scene.send(...box());
    else if (value.startsWith(FILE)) scene.send(room("load", value.slice(FILE.length)));
  });
  const offer = onChange((files, isFromScene, isNamed) => {
    const fitted = files.map((file) => option(FILE + file, file.replace(/\.xrroom$/, "")));
    if (isFromScene) fitted.unshift(option(FITTED, "The scene’s fitted room"));
    if (!fitted.length)
      fitted.push(set(option("", "No .xrroom files under --sounds"), { disabled: "" }));
    const group = html("optgroup", { label: "Fitted to a recording" }, ...fitted);
    const free = isNamed ? [] : [option(FREE, "Free field")];
    choice.replaceChildren(option(BOX, "A box of materials"), ...free, group);
  });

  const sides = ["length", "width", "height"].map(byId);
  const showSides = sides.map((input, axis) =>
    bind(input, (metres) => {
      const [before, size] = [
        scene.size,
        sides.map((side) => side.valueAsNumber).with(axis, metres),
      ];
      const isLeftOut = (pose) =>
        input.checkValidity() && isInside(pose, before) && !isInside(pose, size);
      scene.send(room("size", ...size), ...scene.movesInto(size, isLeftOut));
    }),
  );
  const models = [...byId("models").children];
  for (const button of models)
    button.addEventListener("click", () => scene.send(room("model", button.value)));
  const showAir = bind(byId("air"), (on) => scene.send(["/xrverb/room/air", on]));
  const drawSurfaces = surfaceEditor(catalogue, (name, values) =>
    scene.send(room(name, ...values)),
  );

  byId("bring-in").addEventListener("click", () => scene.send(...scene.movesOnEntering(scene.size)));

  return () => {
    const [now, { air }] = [scene.room, scene.state];
    const kind = now ? (now.surfaces ? BOX : FITTED) : FREE;
    const file = kind === FITTED && now.file;
    if (kind === BOX) lastBox = now;
    const files = [...new Set([...scene.files.rooms, file || []].flat())];
    offer(files, kind === FITTED && !file, scene.roomName !== UNNAMED);
    showChoice(file ? FILE + file : kind);
    showAir(air);
    set(byId("room"), { "data-kind": kind, "data-sized": Boolean(now?.size) });
    byId("outside").hidden = !scene.size || !scene.movesOnEntering(scene.size).length;
    sides.forEach((input, axis) => {
      input.disabled = kind !== BOX;
      if (now?.size) showSides[axis](rounded(now.size[axis], 4));
    });
    for (const button of models) {
      set(button, { "aria-pressed": String(button.value === now?.model) });
      button.disabled = button.value === "sdn" && (!now?.size || scene.roomName !== UNNAMED);
    }
    if (kind === BOX) drawSurfaces(now.surfaces);
  };
}
