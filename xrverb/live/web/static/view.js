// One drawing to scale: the grid, the walls, the selected source's paths, and the markers.

import { backdrop, softness } from "./backdrop.js";
import { Camera } from "./camera.js";
import { keyed, onChange, set, svg } from "./dom.js";
import { reflectionPoints } from "./geometry.js";
import { attachGestures } from "./gestures.js";
import { corners, roomAt, toRoom, toWorld } from "./level.js";
import { levelDrawing } from "./level_drawing.js";
import { drawMarker, makeMarker, placeLabels } from "./marker.js";
import { LISTENER, isPlaced } from "./scene_state.js";

// `angle` is what the handle turns: yaw or pitch. `walls` go clockwise from the top.
export const PLAN = {
  across: 1,
  sign: -1,
  up: 0,
  angle: 0,
  head: "#head-from-above",
  walls: ["front", "right", "back", "left"],
};
export const SIDE = {
  across: 0,
  sign: 1,
  up: 2,
  angle: 1,
  head: "#head-from-side",
  walls: ["ceiling", "front", "floor", "back"],
};

const REFLECTING = ["back", "front", "right", "left", "floor", "ceiling"];

export class View {
  isDragging = false;

  constructor(figure, scene, projection) {
    Object.assign(this, { scene, projection, camera: new Camera(projection) });
    this.root = figure.querySelector(".drawing");
    const layer = (name) => this.root.appendChild(svg("g", { class: name }));
    const [behind, paths, markers] = ["backdrop", "paths", "markers"].map(layer);
    this.paths = paths;
    this.backdrop = onChange((room, _camera, ...level) => {
      const { floors, walls } = levelDrawing(this, ...level);
      behind.replaceChildren(...backdrop(this, room, floors), ...walls);
    });
    this.reaches = ["radius", "near", "far"].map((name) =>
      paths.appendChild(svg("circle", { class: `extent ${name}` })),
    );
    this.rays = keyed(paths, makeRay, (node, ray) => this.#drawRay(node, ray));
    this.markers = keyed(
      markers,
      (name) => makeMarker(this, name),
      (node, name) => drawMarker(this, node, name),
    );
    this.fit = figure.querySelector("[data-zoom=fit]");
    attachGestures(this, figure);
    new ResizeObserver(([{ contentRect }]) => {
      Object.assign(this.camera, { width: contentRect.width, height: contentRect.height });
      scene.redraw();
    }).observe(this.root);
  }

  draw() {
    const { camera, scene } = this;
    if (!camera.width) return;
    const names = scene.placedNames;
    const { rooms, openings } = scene;
    const box = scene.size && [[0, 0, 0], scene.size];
    if (!this.isDragging)
      camera.frame(
        rooms.length ? rooms.flatMap(corners) : box,
        names.map((name) => scene.pose(name)),
      );
    this.fit.disabled = camera.automatic;
    this.backdrop(scene.state.room, camera, rooms, openings, scene.roomName, scene.opening?.name);
    this.#drawReaches();
    set(this.paths, { "data-colour": scene.colour(scene.selected) });
    this.rays(this.#rays(), (ray) => ray.name);
    this.markers(names, (name) => name);
    placeLabels(this);
  }

  /** The selected source's radius and range. */
  #drawReaches() {
    const { camera, scene } = this;
    const source = scene.sources.get(scene.selected);
    const metres = source && isPlaced(source) ? [source.radius, ...(source.range ?? [])] : [];
    const [cx, cy] = camera.toPixels(scene.pose(scene.selected));
    this.reaches.forEach((node, k) => set(node, { cx, cy, r: (metres[k] ?? 0) * camera.scale }));
  }

  #rays() {
    const { scene } = this;
    const source = scene.sources.get(scene.selected);
    if (!source || !isPlaced(source)) return [];
    const [from, to] = [scene.pose(source.name), scene.pose(LISTENER)];
    const direct = {
      name: "direct",
      points: [from, to],
      off: !source.direct,
      strength: 1 - 0.7 * source.occlusion,
    };
    const ways = source.ways
      .filter((points) => points.length)
      .map((points, k) => ({
        ...direct,
        name: `way-${k}`,
        points: [from, ...points, to],
        strength: direct.strength / (1 + k),
      }));
    const [own, listeners] = [from, to].map((pose) => roomAt(scene.rooms, pose));
    if (own !== listeners) return ways;
    const room = own ?? { ...scene.state.room, position: [0, 0, 0], yaw: 0 };
    if (!room.size || room.model === "fdn") return [direct, ...ways];
    const ends = [from, to].map((pose) => toRoom(room, pose));
    const reflections = reflectionPoints(room.size, ...ends).map((point, k) => ({
      name: REFLECTING[k],
      points: [from, toWorld(room, point), to],
      strength: 0.12 + 0.5 * (1 - softness(room.surfaces?.[REFLECTING[k]])),
    }));
    return [direct, ...ways, ...reflections];
  }

  #drawRay(node, { name, points, strength, off = false }) {
    const pixels = points.map((point) => this.camera.toPixels(point));
    set(node, {
      opacity: strength,
      "data-off": off,
      "data-edgewise": REFLECTING.includes(name) && !this.projection.walls.includes(name),
    });
    set(node.firstChild, { points: pixels.join(" ") });
    set(node.lastChild, { cx: pixels[1][0], cy: pixels[1][1] });
  }
}

function makeRay(name) {
  return svg(
    "g",
    { class: "ray", "data-by": name },
    svg("polyline"),
    svg("circle", { r: REFLECTING.includes(name) ? 3.5 : 0 }),
  );
}
