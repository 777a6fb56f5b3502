// The grid, the scale bar and the walls. A wall's lining is as thick as it is absorbent.

import { svg } from "./dom.js";
import { roundUp, rounded } from "./geometry.js";

/** The mean absorption at 500 Hz and 1 kHz. */
export const softness = (surface) =>
  surface ? (surface.absorption[2] + surface.absorption[3]) / 2 : 0.1;

/** The elements behind everything that moves. */
export function backdrop({ camera, projection }, room, floors) {
  if (!room?.size) return [...floors, ...grid(camera)];
  const [a, b] = [[0, 0, 0], room.size].map((corner) => camera.toPixels(corner));
  const [left, right, top, bottom] = [Math.min(a[0], b[0]), Math.max(a[0], b[0]), b[1], a[1]];
  const floor = svg("rect", {
    class: "floor",
    x: left,
    y: top,
    width: right - left,
    height: bottom - top,
  });
  const corners = [
    [left, top],
    [right, top],
    [right, bottom],
    [left, bottom],
  ];
  const walls = projection.walls.flatMap((name, k) => {
    const [[x1, y1], [x2, y2]] = [corners[k], corners[(k + 1) % 4]];
    const surface = room.surfaces?.[name];
    const along = `translate(${(x1 + x2) / 2} ${(y1 + y2) / 2}) rotate(${90 * k})`;
    const length = Math.hypot(x2 - x1, y2 - y1);
    const depth = 16 * softness(surface);
    const material = surface?.material?.replaceAll("_", " ");
    const label =
      material && length > 6.5 * (name + material).length + 20 ? `${name} · ${material}` : name;
    return [
      svg("rect", {
        class: "lining",
        transform: along,
        x: -length / 2,
        width: length,
        height: Math.min(depth, (bottom - top) / 4, (right - left) / 4),
      }),
      svg("line", { class: "wall", x1, y1, x2, y2 }),
      svg(
        "text",
        {
          class: "wall-name",
          transform: `${along} translate(0 -12) rotate(${k === 2 ? 180 : 0})`,
        },
        label,
      ),
    ];
  });
  return [floor, ...floors, ...grid(camera), ...walls];
}

function grid(camera) {
  const stepM = roundUp(30 / camera.scale);
  const corners = [
    [0, 0],
    [camera.width, camera.height],
  ].map((pixel) => camera.toWorld(pixel));
  const lines = camera.axes.flatMap((axis, k) => {
    const [low, high] = corners.map((corner) => corner[axis] / stepM).sort((p, q) => p - q);
    return Array.from({ length: Math.floor(high) - Math.ceil(low) + 1 }, (_, n) => {
      const at = camera.toPixels(camera.centre.with(axis, (Math.ceil(low) + n) * stepM))[k];
      return k
        ? `M0 ${Math.round(at) + 0.5}H${camera.width}`
        : `M${Math.round(at) + 0.5} 0V${camera.height}`;
    });
  });
  const [length, y] = [stepM * camera.scale, camera.height - 12];
  return [
    svg("path", { class: "grid", d: lines.join("") }),
    svg("path", { class: "scale", d: `M14 ${y - 4}v4h${length}v-4` }),
    svg("text", { class: "scale-name", x: 20 + length, y }, `${rounded(stepM, 3)} m`),
  ];
}
