// How the server is doing: levels, load, dropouts, senders and rejected messages.

import { byId, decibels, html, keyed, onChange, set, signed, write } from "./dom.js";
import { meterShare } from "./scene_state.js";

const PEAK_HOLD_MS = 1500;
const RATE_WINDOW_MS = 1000;
const HIGH_LOAD = 0.8;
const LIMITING_GAIN = 0.99;
const LOAD_SHOWN_MS = 400;
const IDLE_S = 2;

function levelMeters() {
  const bars = keyed(
    byId("levels"),
    () => html("span", { class: "meter" }, html("i")),
    (bar, peak) => {
      bar.firstChild.style.scale = `${meterShare(peak).toFixed(3)} 1`;
    },
  );
  let held = { peak: 0, until: 0 };
  let limitedUntil = 0;
  return (peaks, limiterGain) => {
    bars(peaks, (_, channel) => channel);
    set(byId("levels"), { "data-many": peaks.length > 4 });
    const [peak, now] = [Math.max(0, ...peaks), performance.now()];
    if (peak >= held.peak || now > held.until) held = { peak, until: now + PEAK_HOLD_MS };
    if (limiterGain < LIMITING_GAIN) limitedUntil = now + PEAK_HOLD_MS;
    const level =
      held.peak < 1e-5 ? "silent" : `${signed(Math.round(decibels(held.peak)) + 0, 0)} dB`;
    write(byId("peak"), now < limitedUntil ? "limiting" : level);
    for (const id of ["levels", "peak"]) set(byId(id), { "data-alarm": now < limitedUntil });
  };
}

function senderTable() {
  const marks = new WeakMap();
  const cells = (name) => [
    html("td", {}, html("i", { class: "lamp" }), name),
    html("td"),
    html("td"),
  ];
  const rows = keyed(
    byId("senders"),
    (name) => html("tr", {}, ...cells(name)),
    (row, [, count, idleS]) => {
      const [mark, now] = [marks.get(row), performance.now()];
      if (mark && now - mark.at < RATE_WINDOW_MS) return;
      marks.set(row, { count, at: now });
      const rate = mark
        ? `${Math.round((1000 * Math.max(count - mark.count, 0)) / (now - mark.at)).toLocaleString()}/s`
        : "new";
      set(row, { "data-idle": idleS > IDLE_S });
      write(row.children[1], idleS > IDLE_S ? `idle ${Math.round(idleS)} s` : rate);
      write(row.children[2], `${count.toLocaleString()} in all`);
    },
  );
  return (senders) => {
    rows(senders, ([name]) => name);
    byId("no-senders").hidden = Boolean(senders.length);
  };
}

function rejectedRow([time, sender, address, reason]) {
  const when = new Date(1000 * time).toLocaleTimeString([], { hourCycle: "h23" });
  const what = html("code", {}, address || "a packet");
  return html(
    "li",
    {},
    html("div", {}, what, html("small", {}, `${sender} · ${when}`)),
    html("p", {}, reason),
  );
}

export function monitor(scene) {
  const [drawLevels, drawSenders] = [levelMeters(), senderTable()];
  const drawRejected = onChange((rejected) => {
    byId("rejected").replaceChildren(...rejected.map(rejectedRow).reverse());
    byId("no-rejected").hidden = Boolean(rejected.length);
  });
  let loadShownAt = -Infinity;
  return () => {
    const { peaks, load, dropouts, senders, rejected, rejected_count, limiter_gain } = scene.state;
    drawLevels(peaks, limiter_gain);
    drawSenders(senders);
    drawRejected(rejected);
    write(byId("rejected-count"), rejected_count ? rejected_count.toLocaleString() : "");
    write(set(byId("dropouts"), { "data-alarm": dropouts > 0 }), dropouts.toLocaleString());
    if (performance.now() - loadShownAt < LOAD_SHOWN_MS) return;
    loadShownAt = performance.now();
    const shed = scene.state.shed_sources;
    const text = `${Math.round(100 * load)}%${shed ? `, ${shed} in less detail` : ""}`;
    write(set(byId("load"), { "data-alarm": load > HIGH_LOAD || shed > 0 }), text);
  };
}
