// The decay time by octave, as bars, with a mark where each stood before the last change.

import { byId, hertz, html, onChange, write } from "./dom.js";

/** Changes closer together than this are one gesture, such as the pull of a slider. */
const GESTURE_MS = 700;

const seconds = (time) => time.toFixed(time < 9.995 ? 2 : 1);

export function decayChart(scene, { octaves_hz }) {
  const bars = octaves_hz.map((hz) => {
    const [value, mark] = [html("output"), html("i", { class: "before" })];
    const bar = html("div", { class: "bar" });
    byId("decay-bars").append(
      html(
        "li",
        {},
        value,
        html("div", { class: "column" }, bar, mark),
        html("span", {}, hertz(hz)),
      ),
    );
    return { bar, value, mark };
  });
  let [shown, before, changedAt] = [null, null, -Infinity];

  const draw = onChange((times, isMeasured) => {
    if (performance.now() - changedAt > GESTURE_MS) before = shown;
    [shown, changedAt] = [times, performance.now()];
    byId("decay").hidden = !times;
    if (!times) return;
    const longest = Math.max(...times, ...(before ?? []), 0.2);
    bars.forEach(({ bar, value, mark }, k) => {
      bar.style.height = `${(100 * times[k]) / longest}%`;
      write(value, seconds(times[k]));
      mark.hidden = !before;
      if (before) mark.style.height = `${(100 * before[k]) / longest}%`;
    });
    write(byId("decay-middle"), `${seconds((times[2] + times[3]) / 2)} s`);
    write(byId("decay-method"), isMeasured ? "as recorded" : "by Eyring’s formula");
    byId("decay-before").hidden = !before;
  });
  return () => draw(scene.room?.decay_s ?? null, scene.room?.measured);
}
