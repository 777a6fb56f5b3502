// The numbers and switches of whatever is selected.

import { bind, byId, decibels, set, signed, write } from "./dom.js";
import { angles, distance, rounded, turned } from "./geometry.js";
import { sourceSettings } from "./source_settings.js";
import { LISTENER, address, isPlaced } from "./stage.js";

export function inspector(stage) {
  const panel = byId("inspector");
  // A number still being typed belongs to what was selected when the typing began.
  let edited = LISTENER;
  panel.addEventListener("input", () => (edited = stage.selected), { capture: true });
  const reposed = (change) => (value) => {
    const pose = stage.pose(edited);
    if (pose) stage.move(edited, change(pose, value));
  };
  const setting =
    (command, convert = (value) => value) =>
    (value) =>
      stage.send([address(edited, command), convert(value)]);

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
    stage.send([address(edited, verb), ...values]),
  );
  byId("recenter").addEventListener("click", () => stage.send([address(LISTENER, "recenter")]));

  return () => {
    const name = stage.selected;
    const [pose, source] = [stage.pose(name), stage.sources.get(name)];
    const hasPlace = source && isPlaced(source);
    set(panel, {
      "data-colour": stage.colour(name),
      "data-kind": hasPlace ? "source" : source ? "bed" : "listener",
    });
    write(byId("selected-name"), source ? name : "Listener");
    const away = hasPlace && `${distance(pose, stage.pose(LISTENER)).toFixed(1)} m away`;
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
