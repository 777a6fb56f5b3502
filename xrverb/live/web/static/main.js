// Joins the link, the scene and the panels.

import { decayChart } from "./decay.js";
import { byId, html, set, write } from "./dom.js";
import { inspector } from "./inspector.js";
import { openingEditor, roomPlacer } from "./level_editor.js";
import { Link } from "./link.js";
import { monitor } from "./monitor.js";
import { roomEditor } from "./room.js";
import { sourceAdder, sourceList } from "./sources.js";
import { SceneState } from "./scene_state.js";
import { PLAN, SIDE, View } from "./view.js";

const REFUSAL_MS = 8000;

let panels = null;
let frame = 0;
let noticeTimer = 0;

function redraw() {
  frame ||= requestAnimationFrame(() => {
    frame = 0;
    if (scene.state) for (const draw of panels) draw();
  });
}

function makePanels(catalogue) {
  const views = [new View(byId("plan"), scene, PLAN), new View(byId("side"), scene, SIDE)];
  const level = [roomPlacer, roomEditor, openingEditor, decayChart];
  const others = [sourceList, sourceAdder, inspector, ...level, monitor];
  return [
    ...views.map((view) => () => view.draw()),
    ...others.map((make) => make(scene, catalogue)),
  ];
}

/** `device` is null with no server, and empty while the server has no sound device. */
function showConnection(device) {
  const isLive = device !== null;
  set(document.body, { "data-live": isLive });
  set(byId("connection"), { "data-sounding": Boolean(device) });
  write(byId("connection"), device ? "Live" : isLive ? "No sound device" : "Reconnecting…");
  write(byId("device"), device ? ` · to ${device === "null" ? "the null device" : device}` : "");
  byId("panels").inert = byId("save").disabled = !isLive;
}

function notify(isAlarm, ...content) {
  clearTimeout(noticeTimer);
  set(byId("notice"), { hidden: false, "data-alarm": isAlarm });
  byId("notice-text").replaceChildren(...content);
  if (isAlarm) noticeTimer = setTimeout(() => (byId("notice").hidden = true), REFUSAL_MS);
}

const scene = new SceneState((...commands) => link.send(...commands), redraw);
const link = new Link({
  hello(hello) {
    panels ??= makePanels(hello);
    const { output, sample_rate, block_size, osc_address } = hello;
    write(byId("format"), `${output} · ${sample_rate / 1000} kHz · blocks of ${block_size}`);
    write(byId("osc-address"), osc_address);
    link.ask("files");
  },
  state(state) {
    showConnection(state.device);
    scene.update(state);
  },
  files(files) {
    scene.files = files;
  },
  refused({ reason }) {
    notify(true, html("p", {}, reason));
  },
  saved({ name, command, left_out }) {
    const lines = [html("b", {}, `Saved ${name}`), html("code", {}, command)];
    const names = left_out.slice(0, 5).join(", ") + (left_out.length > 5 ? "…" : "");
    if (names) lines.push(html("p", {}, `Left out, having no file to play: ${names}`));
    notify(false, ...lines);
  },
  closed: () => showConnection(null),
});

byId("save").addEventListener("click", () => link.ask("save"));
byId("dismiss").addEventListener("click", () => (byId("notice").hidden = true));
// A room may have been fitted, or a sound copied, while the user was in another window.
addEventListener("focus", () => link.ask("files"));
