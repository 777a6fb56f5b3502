// Named rooms and their openings in a view. A room is dragged by its name.

import { svg } from "./dom.js";
import { corners, isInWall, middle, nearestWall, shifted } from "./level.js";

const LETTER_PX = 7;
const SWING = 1.4;

function extent(pixels) {
  const [xs, ys] = [0, 1].map((k) => pixels.map((pixel) => pixel[k]));
  const [x, y] = [Math.min(...xs), Math.min(...ys)];
  return { x, y, width: Math.max(...xs) - x, height: Math.max(...ys) - y };
}

/** The elements of a level, from the back to the front. */
export function levelDrawing({ camera }, rooms, openings, editedRoom, editedOpening) {
  const isPlan = camera.up === 0;
  const pixels = (points) => points.map((point) => camera.toPixels(point));

  function outline(room, kind) {
    const about = { class: kind, "data-room": room.name, "data-edited": room.name === editedRoom };
    if (!isPlan) return svg("rect", { ...about, ...extent(pixels(corners(room))) });
    return svg("polygon", { ...about, points: pixels(corners(room).slice(0, 4)).join(" ") });
  }

  function label(room) {
    const box = extent(pixels(corners(room)));
    const [x, y] = camera.toPixels(middle(room));
    const isSquare = !isPlan || Math.abs(Math.sin((room.yaw * Math.PI) / 90)) < 0.01;
    const isEdited = room.name === editedRoom;
    const isShown = isEdited || (isPlan && LETTER_PX * room.name.length < box.width);
    const about = { class: "room-name", "data-room": room.name, "data-edited": isEdited };
    return isShown ? [svg("text", { ...about, x, y: isSquare ? box.y + 16 : y }, room.name)] : [];
  }

  function opening(each) {
    const { name, between, position, size, open } = each;
    const own = rooms.filter((room) => between.includes(room.name));
    const { along, through } = nearestWall(own, position) ?? { along: [0, 1, 0], through: [1, 0, 0] };
    const ends = [-0.5, 0.5].map((side) => shifted(position, [...along.slice(0, 2), 0], side * size[0]));
    const line = (kind, points) => svg("polyline", { class: kind, points: pixels(points).join(" ") });
    const about = {
      class: open ? "opening" : "opening shut",
      "data-opening": name,
      "data-edited": name === editedOpening,
      "data-astray": !isInWall(rooms, each),
    };
    const title = svg("title", {}, `${name}: ${Math.round(100 * open)}% open`);
    if (!isPlan) {
      const box = extent(pixels(ends.map((end, k) => shifted(end, [0, 0, size[1]], k - 0.5))));
      const wide = { ...box, x: box.x - 2, width: box.width + 4 };
      return svg("g", about, title, svg("rect", { ...wide, "fill-opacity": 1 - 0.8 * open }));
    }
    // A wide opening is drawn with a door's leaf, which is at most a metre long when open.
    const leafM = size[0] + open * (Math.min(size[0], 1) - size[0]);
    const closing = shifted(ends[0], along, leafM * Math.cos(SWING * open));
    const tip = shifted(closing, through, leafM * Math.sin(SWING * open));
    const parts = [line("gap", ends), line("sill", ends), line("leaf", [ends[0], tip])];
    return svg("g", about, title, ...parts, line("grip", ends));
  }

  const edited = rooms.filter((room) => room.name === editedRoom);
  return {
    floors: rooms.map((room) => outline(room, "room-floor")),
    walls: [
      ...[...rooms.filter((room) => !edited.includes(room)), ...edited].map((room) =>
        outline(room, "room-wall"),
      ),
      ...openings.map(opening),
      ...rooms.flatMap(label),
    ],
  };
}
