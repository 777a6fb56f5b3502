// The listener or a source in a view, with the handle that turns it.

import { set, svg } from "./dom.js";
import { DEGREES, clamp, forward, rounded } from "./geometry.js";
import { LISTENER, sourceShare } from "./scene_state.js";

const HANDLE_PX = 46;
const LABEL_YS_PX = [33, -24];
const LETTER_PX = 7;
const CROWD = 32;

export function makeMarker({ projection }, name) {
  const isListener = name === LISTENER;
  const body = isListener
    ? svg(
        "g",
        { class: "body" },
        svg("path", { class: "gaze", d: "M0 0L52-30A60 60 0 0 1 52 30Z" }),
        svg("use", { href: projection.head }),
      )
    : svg(
        "g",
        { class: "body" },
        svg("circle", { class: "level", r: 9 }),
        svg("circle", { class: "dot", r: 9 }),
      );
  const handle = svg(
    "g",
    { class: "handle" },
    svg("circle", { class: "reach", r: 17 }),
    svg("circle", { class: "knob", r: 5.5 }),
  );
  const label = isListener ? "Listener" : name;
  return svg(
    "g",
    {
      class: isListener ? "marker listener" : "marker",
      "data-name": name,
      tabindex: 0,
      role: "button",
      "aria-label": label,
      "aria-describedby": "keys",
    },
    svg("line", { class: "arm" }),
    body,
    svg("circle", { class: "reach ring", r: 19 }),
    handle,
    svg("text", { class: "name" }, shortened(name)),
  );
}

export function drawMarker({ camera, scene }, node, name) {
  const [pose, source] = [scene.pose(name), scene.sources.get(name)];
  const [arm, body, , handle] = node.children;
  const exact = camera.toPixels(pose);
  const [x, y] = camera.inView(exact);
  const look = forward(pose);
  const [dx, dy] = [camera.sign * look[camera.across], -look[camera.up]];
  const heading = Math.atan2(dy, dx);
  const [hx, hy] = [Math.cos, Math.sin].map((part) => HANDLE_PX * part(heading));
  set(node, {
    transform: `translate(${rounded(x, 1)} ${rounded(y, 1)})`,
    "data-colour": scene.colour(name),
    "data-selected": scene.selected === name,
    "data-muted": Boolean(source?.muted),
    "data-beyond": x !== exact[0] || y !== exact[1],
  });
  set(arm, { x2: hx, y2: hy });
  set(handle, { transform: `translate(${rounded(hx, 1)} ${rounded(hy, 1)})` });
  if (source) set(body.firstChild, { r: rounded(9 + 15 * sourceShare(source), 0) });
  else
    set(body, {
      transform: `rotate(${rounded(heading * DEGREES, 1)}) scale(1 ${dx < 0 ? -1 : 1})`,
    });
}

/** Put each name below its marker, or above, or nowhere if both are taken. The selected is first. */
export function placeLabels({ camera, scene, root }) {
  const nodes = root.querySelectorAll(".marker");
  const isCrowded = nodes.length > CROWD;
  set(root, { "data-crowded": isCrowded });
  const markers = [...nodes].map((node) => {
    const { name } = node.dataset;
    const [x, y] = camera.inView(camera.toPixels(scene.pose(name)));
    return { x, y, reach: 10, label: node.lastChild, isSelected: name === scene.selected };
  });
  markers.sort((a, b) => b.isSelected - a.isSelected);
  const taken = isCrowded ? [] : [...markers];
  markers.forEach(({ x, y, label, isSelected }) => {
    const reach = (LETTER_PX * label.textContent.length) / 2;
    const middle = clamp(x, reach, camera.width - reach);
    const isClear = (dy) =>
      y + dy > 10 &&
      y + dy < camera.height &&
      !taken.some(
        (other) =>
          Math.abs(other.x - middle) < other.reach + reach && Math.abs(other.y - (y + dy - 4)) < 15,
      );
    const dy =
      (isSelected || !isCrowded) && (LABEL_YS_PX.find(isClear) ?? (isSelected && LABEL_YS_PX[0]));
    set(label, { x: Math.round(middle - x), y: dy, visibility: !dy && "hidden" });
    if (dy && reach) taken.push({ x: middle, y: y + dy - 4, reach });
  });
}

function shortened(name) {
  const letters = [...name];
  return letters.length > 22 ? `${letters.slice(0, 21).join("")}…` : name;
}
