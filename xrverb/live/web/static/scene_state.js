// What is shown: the server's last state, the selection, and a pose that is still on its way.

import { clamp, isInside, placed } from "./geometry.js";
import { decibels } from "./dom.js";
import { roomAt } from "./level.js";

/** Stands for the listener where a source's name would. No source's name is empty. */
export const LISTENER = "";

/** Stands for the scene's one room, which is also what lies outside the named rooms. */
export const UNNAMED = "";

const IN_FLIGHT_MS = 300;
const EAR_HEIGHT_M = 1.6;
const COLOURS = 8;
const QUIETEST_DB = -60;

/** How full a meter is, from 0 to 1. */
export const meterShare = (peak) => clamp(1 - decibels(peak) / QUIETEST_DB, 0, 1);

export const sourceShare = ({ peak, gain, muted }) => (muted ? 0 : meterShare(peak * gain));

// A scene file may name a source with "/" or a control character, which no address can hold.
// This OSC pattern matches those characters and no others.
const NOT_IN_ADDRESSES = "[! -.0-~\u00a0-\u{10ffff}]";

export function address(name, command) {
  if (name === LISTENER) return `/xrverb/listener/${command}`;
  return partAddress("source", name, command);
}

/** `kind` is "source", "room" or "opening". */
export function partAddress(kind, name, command) {
  if (name === UNNAMED) return `/xrverb/${kind}/${command}`;
  return `/xrverb/${kind}/${name.replace(/[/\p{Cc}]/gu, NOT_IN_ADDRESSES)}/${command}`;
}

export const openingCommands = ({ name, between, position, size }) =>
  Object.entries({ between, pose: position, size }).map(([verb, values]) => [
    partAddress("opening", name, verb),
    ...values,
  ]);

/** A bed and a head-locked source have no place. */
export const isPlaced = (source) => !source.ambisonic && !source.head_locked;

export class SceneState {
  state = null;
  files = { sounds: [], rooms: [] };
  #chosen = null;
  #moved = null;
  #room = null;
  #opening = null;
  #dragged = null;
  #colours = new Map();
  #coloursGiven = 0;

  constructor(send, redraw) {
    Object.assign(this, { send, redraw });
  }

  update(state) {
    this.state = state;
    this.sources = new Map(state.sources.map((source) => [source.name, source]));
    const colourOf = (name) => this.#colours.get(name) ?? this.#coloursGiven++ % COLOURS;
    this.#colours = new Map(state.sources.map(({ name }) => [name, colourOf(name)]));
    this.redraw();
  }

  /** Of the box that holds everything in. A level has none. */
  get size() {
    return this.state.rooms.length ? null : (this.state.room?.size ?? null);
  }

  get rooms() {
    return this.#asDragged("room", this.state.rooms);
  }

  get openings() {
    return this.#asDragged("opening", this.state.openings);
  }

  #asDragged(kind, parts) {
    const dragged = this.#dragged;
    if (dragged?.kind !== kind || performance.now() > dragged.until) return parts;
    return parts.map((part) => (part.name === dragged.part.name ? dragged.part : part));
  }

  /** Show a room or an opening in another place. The server hears of it when it is dropped. */
  drag(kind, part) {
    this.#dragged = { kind, part, until: Infinity };
    this.redraw();
  }

  drop() {
    if (this.#dragged?.until !== Infinity) return;
    const { kind, part } = this.#dragged;
    this.#dragged.until = performance.now() + IN_FLIGHT_MS;
    if (kind === "opening") this.send(...openingCommands(part));
    else this.send([partAddress(kind, part.name, "pose"), ...part.position, part.yaw]);
  }

  /** The room that was chosen while it exists, and else the listener's. */
  get roomName() {
    const { rooms, listener } = this.state;
    if (this.#room === UNNAMED || rooms.some(({ name }) => name === this.#room)) return this.#room;
    return (roomAt(rooms, listener) ?? rooms[0])?.name ?? UNNAMED;
  }

  get room() {
    const edited = this.roomName;
    return this.rooms.find(({ name }) => name === edited) ?? this.state.room;
  }

  get opening() {
    return this.openings.find(({ name }) => name === this.#opening) ?? this.openings[0];
  }

  editRoom(name) {
    this.#room = name;
    this.redraw();
  }

  editOpening(name) {
    this.#opening = name;
    this.redraw();
  }

  /** The name that was chosen while it exists, and else the first source's. */
  get selected() {
    if (this.#chosen === LISTENER || this.sources.has(this.#chosen)) return this.#chosen;
    return this.state.sources.find(isPlaced)?.name ?? LISTENER;
  }

  select(name) {
    this.#chosen = name;
    this.redraw();
  }

  colour(name) {
    return name === LISTENER ? "ink" : String(this.#colours.get(name));
  }

  /** The names of all that has a place. */
  get placedNames() {
    return [LISTENER, ...this.state.sources.filter(isPlaced).map((s) => s.name)];
  }

  pose(name) {
    const moved = this.#moved;
    if (moved && moved.name === name && performance.now() < moved.until) return moved.pose;
    return name === LISTENER ? this.state.listener : this.sources.get(name)?.pose;
  }

  move(name, pose) {
    this.#moved = { name, pose, until: performance.now() + IN_FLIGHT_MS };
    this.send([address(name, "pose"), ...pose]);
    this.redraw();
  }

  /**
   * Commands that bring everything into a room. A listener who is outside it or on a wall, as at
   * the origin of a free field, goes to its middle, and the sources keep their places around them.
   */
  movesOnEntering(size) {
    const ears = this.pose(LISTENER);
    if (size.every((side, axis) => ears[axis] > 0 && ears[axis] < side)) {
      return this.movesInto(size, (pose) => !isInside(pose, size));
    }
    const middle = [size[0] / 2, size[1] / 2, Math.min(size[2] / 2, EAR_HEIGHT_M)];
    const carried = (pose) => pose.map((value, k) => (k < 3 ? value + middle[k] - ears[k] : value));
    return this.placedNames.map((name) => [
      address(name, "pose"),
      ...placed(carried(this.pose(name)), size),
    ]);
  }

  /** Commands that bring inside a room of this size whatever it would leave out. */
  movesInto(size, isLeftOut) {
    return this.placedNames
      .filter((name) => isLeftOut(this.pose(name)))
      .map((name) => [address(name, "pose"), ...placed(this.pose(name), size)]);
  }
}
