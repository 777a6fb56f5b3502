// Moving, turning, panning and zooming in a view, by pointer and by keys.

import { DEGREES, angles, forward, isInside, placed, turned } from "./geometry.js";
import { inWall, shifted, snapped } from "./level.js";

const SLOP_PX = 3;
const SNAP_PX = 10;
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
const TURNS = { q: 1, e: -1 };
const ZOOMS = { in: 1.5, out: 1 / 1.5 };

/** Of the markers and handles under the pointer, the one whose centre is nearest. */
function nearestReach({ clientX, clientY }) {
  const away = (node) => {
    const { x, y, width, height } = node.getBoundingClientRect();
    const lead = node.closest("[data-selected]") ? SLOP_PX : 0;
    return Math.hypot(x + width / 2 - clientX, y + height / 2 - clientY) - lead;
  };
  const under = document
    .elementsFromPoint(clientX, clientY)
    .filter((node) => node.matches(".reach"));
  return under.sort((a, b) => away(a) - away(b))[0];
}

export function attachGestures(view, figure) {
  const { root, scene, camera, projection } = view;
  const nameAt = (event) => event.target.closest(".marker")?.dataset.name;
  const pixelOf = (event) => {
    const box = root.getBoundingClientRect();
    return [event.clientX - box.left, event.clientY - box.top];
  };
  /** The walls hold in what is inside them. What a game has put outside moves freely. */
  const walls = (pose) => (isInside(pose, scene.size) ? scene.size : null);

  function moving(name, start) {
    const pose = scene.pose(name);
    const [size, marker] = [walls(pose), camera.inView(camera.toPixels(pose))];
    return (pixel, now) => {
      const held = camera.inView(pixel.map((value, k) => value + marker[k] - start[k]));
      scene.move(name, placed(camera.toWorld(held, now), size));
    };
  }

  function turning(name) {
    return (pixel, now) => {
      const [x, y] = camera.inView(camera.toPixels(now));
      const [right, up] = [pixel[0] - x, y - pixel[1]];
      const facing = forward(now)[0] < 0 ? -1 : 1;
      const angle = projection.angle
        ? Math.atan2(up, Math.max(facing * right, 0))
        : Math.atan2(-right, up);
      scene.move(name, turned(now, projection.angle, Math.round(angle * DEGREES)));
    };
  }

  /** A room snaps to its neighbours, and an opening keeps to the walls. */
  function carrying(kind, name, start) {
    const part = scene[`${kind}s`].find((each) => each.name === name);
    const grip = shifted(part.position, camera.toWorld(start, part.position), -1);
    return (pixel) => {
      const position = shifted(camera.toWorld(pixel, part.position), grip);
      const others = scene.rooms.filter((room) => room.name !== name);
      const place =
        kind === "opening"
          ? inWall(scene.rooms, placed(position), part.size)
          : { position: snapped({ ...part, position }, others, camera.axes, SNAP_PX / camera.scale) };
      scene.drag(kind, { ...part, ...place });
    };
  }

  function panning(start) {
    const point = camera.toWorld(start);
    return (pixel) => {
      camera.pan(point, pixel);
      scene.redraw();
    };
  }

  let drag = null;
  root.addEventListener("pointerdown", (event) => {
    if (event.button || drag || !scene.state) return;
    const [target, start] = [nearestReach(event), pixelOf(event)];
    const name = target?.closest(".marker").dataset.name;
    const { room, opening } = event.target.closest("[data-room], [data-opening]")?.dataset ?? {};
    let follow = panning(start);
    if (name !== undefined) {
      follow = target.closest(".handle") ? turning(name) : moving(name, start);
      scene.select(name);
      target.closest(".marker").focus({ preventScroll: true, focusVisible: false });
    } else if (opening) {
      follow = carrying("opening", opening, start);
      scene.editOpening(opening);
    } else {
      if (room) scene.editRoom(room);
      if (event.target.matches(".room-name")) follow = carrying("room", room, start);
      else if (event.pointerType === "touch" && camera.automatic) return;
    }
    drag = { pointer: event.pointerId, name, start, follow, hasLeft: false };
    view.isDragging = true;
    root.setPointerCapture(event.pointerId);
  });
  // Or the browser would give the focus to whichever marker is on top.
  root.addEventListener("mousedown", (event) => drag?.name !== undefined && event.preventDefault());
  root.addEventListener("pointermove", (event) => {
    if (drag?.pointer !== event.pointerId) return;
    const pixel = pixelOf(event);
    // A click only selects: it must not take a source off its path.
    drag.hasLeft ||= Math.hypot(pixel[0] - drag.start[0], pixel[1] - drag.start[1]) > SLOP_PX;
    const now = scene.pose(drag.name);
    if (drag.hasLeft && (now || drag.name === undefined)) drag.follow(pixel, now);
  });
  root.addEventListener("lostpointercapture", (event) => {
    if (event.target !== root || drag?.pointer !== event.pointerId) return;
    drag = null;
    view.isDragging = false;
    scene.drop();
  });
  // A finger on the background scrolls the page, unless the view has been zoomed.
  root.addEventListener("touchstart", (event) => drag && event.preventDefault(), {
    passive: false,
  });

  root.addEventListener(
    "focusin",
    (event) => nameAt(event) !== undefined && scene.select(nameAt(event)),
  );
  root.addEventListener("keydown", (event) => {
    const name = nameAt(event);
    if (name === undefined || event.ctrlKey || event.metaKey || event.altKey) return;
    const [pose, arrow, turn] = [
      scene.pose(name),
      ARROWS[event.key],
      TURNS[event.key.toLowerCase()],
    ];
    if (arrow) {
      const stepM = event.shiftKey ? 1 : 0.1;
      const moved = pose
        .with(camera.across, pose[camera.across] + camera.sign * arrow[0] * stepM)
        .with(camera.up, pose[camera.up] + arrow[1] * stepM);
      scene.move(name, placed(moved, walls(pose)));
    } else if (turn) {
      const degrees = angles(pose)[projection.angle] + turn * (event.shiftKey ? 45 : 5);
      scene.move(name, turned(pose, projection.angle, degrees));
    } else return;
    event.preventDefault();
  });

  root.addEventListener(
    "wheel",
    (event) => {
      if (!event.ctrlKey && !event.metaKey) return;
      event.preventDefault();
      camera.zoom(
        Math.exp((-Math.sign(event.deltaY) * Math.min(Math.abs(event.deltaY), 25)) / 100),
        pixelOf(event),
      );
      scene.redraw();
    },
    { passive: false },
  );
  for (const button of figure.querySelectorAll("[data-zoom]")) {
    button.addEventListener("click", () => {
      if (button.dataset.zoom in ZOOMS) camera.zoom(ZOOMS[button.dataset.zoom]);
      else camera.reset();
      scene.redraw();
    });
  }
}
