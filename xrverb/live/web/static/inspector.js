// The numbers and switches of whatever is selected.

import { bind, byId, decibels, set, signed, write } from "./dom.js";
import { angles, distance, rounded, turned } from "./geometry.js";
import { sourceSettings } from "./source_settings.js";
import { LISTENER, address, isPlaced } from "./scene_state.js";

export function inspector(scene) {
  const panel = byId("inspector");
  // A number still being typed belongs to what was selected when the typing began.
  let edited = LISTENER;
  panel.addEventListener("input", () => (edited = scene.selected), { capture: true });
  const reposed = (change) => (value) => {
    const pose = scene.pose(edited);
    if (pose) scene.move(edited, change(pose, value));
  };
  const setting =
    (command, convert = (value) => value) =>
    (value) =>
      scene.send([address(edited, command), convert(value)]);

  const showPosition = ["x", "y", "z"].map((id, axis) =>
    bind(
      byId(id),
      reposed((pose, m) => pose.with(axis, m)),
    ),
  );
  const showAngle = ["yaw", "pitch", "roll"].map((id, k) =>
    bind(
      byId(id),
      reposed((pose, deg) => turned(pose, k, deg)),
    ),
  );
  const showGain = bind(
    byId("gain"),
    setting("gain", (db) => 10 ** (db / 20)),
  );
  const showOcclusion = bind(byId("occlusion"), setting("occlusion"));
  const showDirect = bind(byId("direct"), setting("direct"));
  const showSettings = sourceSettings((verb, ...values) =>
    scene.send([address(edited, verb), ...values]),
  );
  byId("recenter").addEventListener("click", () => scene.send([address(LISTENER, "recenter")]));

  return () => {
    const name = scene.selected;
    const [pose, source] = [scene.pose(name), scene.sources.get(name)];
    const hasPlace = source && isPlaced(source);
    set(panel, {
      "data-colour": scene.colour(name),
      "data-kind": hasPlace ? "source" : source ? "bed" : "listener",
    });
    write(byId("selected-name"), source ? name : "Listener");
    const away = hasPlace && `${distance(pose, scene.pose(LISTENER)).toFixed(1)} m away`;
    const kind = source?.ambisonic ? "Ambisonic bed" : "Head-locked";
    write(byId("selected-note"), away || (source ? kind : ""));
    showPosition.forEach((show, axis) => show(rounded(pose[axis], 2)));
    angles(pose).forEach((degrees, k) => showAngle[k](Math.round(degrees) + 0));
    if (!source) return;
    showGain(rounded(decibels(source.gain), 1));
    showOcclusion(source.occlusion);
    showDirect(source.direct);
    showSettings(source);
    write(
      byId("gain-value"),
      source.gain ? `${signed(rounded(decibels(source.gain), 1), 1)} dB` : "−∞ dB",
    );
    write(byId("occlusion-value"), `${Math.round(100 * source.occlusion)}%`);
  };
}
