// Where named rooms and their openings are. A room is turned by its yaw about its corner.

import { DEGREES, clamp, isInside, rounded } from "./geometry.js";

/** The server takes a wall that is this near to an opening. */
const REACH_M = 0.3;

const turnedBy = ([x, y, z], degrees) => {
  const [c, s] = [Math.cos(degrees / DEGREES), Math.sin(degrees / DEGREES)];
  return [c * x - s * y, s * x + c * y, z];
};
export const shifted = (point, by, share = 1) => by.map((value, k) => point[k] + share * value);
export const toWorld = (room, point) => shifted(room.position, turnedBy(point, room.yaw));
export const toRoom = (room, point) => turnedBy(shifted(point, room.position, -1), -room.yaw);
export const middle = (room) => toWorld(room, shifted([0, 0, 0], room.size, 0.5));
export const tidy = (point) => point.map((value) => rounded(value, 4) + 0);
const volume = ({ size }) => size[0] * size[1] * size[2];

/** The floor's four, then the ceiling's. */
export function corners(room) {
  const [x, y, height] = room.size;
  return [0, height].flatMap((z) =>
    [[0, 0], [x, 0], [x, y], [0, y]].map((corner) => toWorld(room, [...corner, z])),
  );
}

/** The smallest room around a point. */
export function roomAt(rooms, point) {
  const around = rooms.filter((room) => isInside(toRoom(room, point), room.size));
  return around.sort((a, b) => volume(a) - volume(b))[0];
}

/** The nearest place on these rooms' walls for an opening of this size, and that wall's directions. */
export function nearestWall(rooms, point, [width, height] = [0, 0]) {
  const margins = [width / 2, width / 2, height / 2];
  const places = rooms.flatMap((room) => {
    const within = toRoom(room, point).map((value, k) => {
      const margin = Math.min(margins[k], room.size[k] / 2);
      return clamp(value, margin, room.size[k] - margin);
    });
    return [0, 1].flatMap((axis) =>
      [0, room.size[axis]].map((wall) => {
        const position = toWorld(room, within.with(axis, wall));
        const [through, along] = [axis, 1 - axis].map((k) => turnedBy([0, 0, 0].with(k, 1), room.yaw));
        return { position, through, along, awayM: Math.hypot(...shifted(position, point, -1)) };
      }),
    );
  });
  return places.sort((a, b) => a.awayM - b.awayM)[0];
}

/** The position and `between` of an opening in the wall nearest to a point. */
export function inWall(rooms, point, size) {
  const { position, through } = nearestWall(rooms, point, size);
  const sides = [-REACH_M, REACH_M].map((m) => roomAt(rooms, shifted(position, through, m))?.name);
  return { position: tidy(position), between: [...new Set(sides)].filter(Boolean) };
}

/** Whether an opening is on a wall of each room that it names. */
export function isInWall(rooms, { between, position }) {
  return between.every((name) => {
    const room = rooms.filter((each) => each.name === name);
    return nearestWall(room, position)?.awayM <= REACH_M;
  });
}

/** A room's position, moved by up to `reachM` along each axis so that its corners meet others'. */
export function snapped(room, others, axes, reachM) {
  const [own, theirs] = [corners(room), others.flatMap(corners)];
  return tidy(
    room.position.map((value, axis) => {
      if (!axes.includes(axis)) return value;
      const gaps = theirs.flatMap((other) => own.map((corner) => other[axis] - corner[axis]));
      const gap = gaps.reduce((a, b) => (Math.abs(b) < Math.abs(a) ? b : a), Infinity);
      return Math.abs(gap) < reachM ? value + gap : rounded(value, 1);
    }),
  );
}

/** A place for a room of this size against a free wall of `room`, and the middle of that wall. */
export function beside(rooms, room, size) {
  const [x, y] = room.size;
  const places = [[x, 0], [0, y], [0, -size[1]], [-size[0], 0]].map((corner) => ({
    position: tidy(toWorld(room, [...corner, 0])),
    yaw: room.yaw,
    size,
  }));
  const place = places.find((each) => !roomAt(rooms, middle(each))) ?? places[0];
  const shared = toRoom(room, middle(place)).map((value, k) => clamp(value, 0, room.size[k]));
  return { place, wall: toWorld(room, shared.with(2, 0)) };
}
