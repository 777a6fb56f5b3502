// Which room is edited, where it stands, and the openings between rooms.

import { bind, byId, onChange, option, write } from "./dom.js";
import { distance, rounded } from "./geometry.js";
import { beside, inWall, tidy, toWorld } from "./level.js";
import { boxCommands } from "./room.js";
import { LISTENER, UNNAMED, openingCommands, partAddress } from "./scene_state.js";

const NEW_ROOM = { size: [5, 4, 3], model: "hybrid", surfaces: {} };
const DOOR_M = [1, 2.1];
const WALL_DB = -30;

function freeName(stem, ...taken) {
  const names = new Set(taken.flat().map((part) => part.name));
  let number = 1;
  while (names.has(`${stem}-${number}`)) number++;
  return `${stem}-${number}`;
}

const placing = ({ name, position, yaw }) => [partAddress("room", name, "pose"), ...position, yaw];

/** Binds number fields. `change(index, value)` takes what is typed; the result shows values. */
function numbers(ids, change) {
  const shows = ids.map((id, k) => bind(byId(id), (value) => change(k, value)));
  return (values) => shows.forEach((show, k) => show(rounded(values[k], 3)));
}

export function roomPlacer(scene) {
  const send = (verb, ...values) => scene.send([partAddress("room", scene.roomName, verb), ...values]);

  /** The scene's one room takes a name where it stands, so that a door can lead from it. */
  function nameTheRoom(room) {
    const named = { ...room, name: freeName("room"), position: [0, 0, 0], yaw: 0 };
    const at = (verb, ...values) => [partAddress("room", named.name, verb), ...values];
    const design = room.surfaces
      ? boxCommands(at, room)
      : [at("size", ...room.size), at("load", room.file)];
    return [named, [["/xrverb/room/clear"], ...design, placing(named)]];
  }

  byId("add-room").addEventListener("click", () => {
    const { room } = scene.state;
    const takesName = !scene.rooms.length && room?.size && (room.surfaces || room.file);
    const [from, first] = takesName
      ? nameTheRoom(room)
      : [scene.rooms.find(({ name }) => name === scene.roomName) ?? scene.rooms[0], []];
    const rooms = takesName ? [from] : scene.rooms;
    const ears = scene.pose(LISTENER).slice(0, 3);
    const around = { position: tidy(ears.map((m, k) => m - NEW_ROOM.size[k] / 2)), yaw: 0 };
    const { place, wall } = from ? beside(rooms, from, NEW_ROOM.size) : { place: around };
    const added = { ...place, name: freeName("room", rooms) };
    const at = (verb, ...values) => [partAddress("room", added.name, verb), ...values];
    const door = wall && {
      name: freeName("door", scene.openings),
      position: tidy(wall.with(2, wall[2] + DOOR_M[1] / 2)),
      between: [from.name, added.name],
      size: DOOR_M,
    };
    const joining = door ? openingCommands(door) : [];
    scene.send(...first, ...boxCommands(at, NEW_ROOM), placing(added), ...joining);
    scene.editRoom(added.name);
  });
  byId("remove-room").addEventListener("click", () => {
    const doors = scene.openings.filter(({ between }) => between.includes(scene.roomName));
    const removals = doors.map(({ name }) => [partAddress("opening", name, "remove")]);
    scene.send(...removals, [partAddress("room", scene.roomName, "remove")]);
  });

  const list = byId("room-list");
  const showName = bind(list, (name) => scene.editRoom(name));
  const offer = onChange((names) =>
    list.replaceChildren(
      ...names.map((name) => option(name)),
      option(UNNAMED, names.length ? "Outside the rooms" : "One room"),
    ),
  );
  const showPose = numbers(["room-x", "room-y", "room-z", "room-yaw"], (k, value) =>
    send("pose", ...[...scene.room.position, scene.room.yaw].with(k, value)),
  );
  const showPasses = bind(byId("transmits"), (on) => send("transmission_db", ...(on ? [WALL_DB] : [])));
  const showLevel = numbers(["transmission"], (_, db) => send("transmission_db", db));

  return () => {
    const isNamed = scene.roomName !== UNNAMED;
    offer(scene.rooms.map(({ name }) => name));
    showName(scene.roomName);
    byId("remove-room").hidden = byId("room-place").hidden = !isNamed;
    if (!isNamed) return;
    const { position, yaw, transmission_db } = scene.room;
    showPose([...position, yaw]);
    showPasses(transmission_db !== null);
    showLevel([transmission_db ?? WALL_DB]);
    byId("transmission").disabled = transmission_db === null;
  };
}

export function openingEditor(scene) {
  const send = (verb, ...values) =>
    scene.send([partAddress("opening", scene.opening.name, verb), ...values]);

  byId("add-opening").addEventListener("click", () => {
    const room = scene.rooms.find(({ name }) => name === scene.roomName) ?? scene.rooms[0];
    const [x, y] = room.size;
    const walls = [[x, y / 2], [x / 2, y], [x / 2, 0], [0, y / 2]].map((at) =>
      inWall(scene.rooms, toWorld(room, [...at, 0]), DOOR_M),
    );
    // The wall that is farthest from the openings that there are.
    const clearM = ({ position }) =>
      Math.min(1e3, ...scene.openings.map((other) => distance(position, other.position)));
    const door = walls.sort((a, b) => clearM(b) - clearM(a))[0];
    const name = freeName("door", scene.openings);
    scene.send(...openingCommands({ ...door, name, size: DOOR_M }));
    scene.editOpening(name);
  });
  byId("remove-opening").addEventListener("click", () => send("remove"));

  const list = byId("opening-list");
  const showName = bind(list, (name) => scene.editOpening(name));
  const offer = onChange((names) => list.replaceChildren(...names.map((name) => option(name))));
  const showOpen = bind(byId("open"), (share) => send("open", share));
  const showPlace = numbers(["opening-x", "opening-y", "opening-z"], (k, metres) =>
    send("pose", ...scene.opening.position.with(k, metres)),
  );
  const showSize = numbers(["opening-width", "opening-height"], (k, metres) =>
    send("size", ...scene.opening.size.with(k, metres)),
  );

  return () => {
    const { opening } = scene;
    byId("openings").hidden = !scene.rooms.length;
    list.hidden = byId("remove-opening").hidden = byId("opening-fields").hidden = !opening;
    if (!opening) return;
    offer(scene.openings.map(({ name }) => name));
    showName(opening.name);
    showOpen(opening.open);
    showPlace(opening.position);
    showSize(opening.size);
    write(byId("open-value"), opening.open ? `${Math.round(100 * opening.open)}%` : "shut");
    write(byId("between"), [...opening.between, "outdoors"].slice(0, 2).join(" ↔ "));
  };
}
