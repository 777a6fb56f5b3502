// The sample page: one source in a room, heard from the pointer or from a headset.
import { LISTENER, XrverbNode, poseFromXR } from "./xrverb.js";

const byId = (id) => document.getElementById(id);
const showFault = (error) => (byId("fault").textContent = error.message);
addEventListener("unhandledrejection", ({ reason }) => showFault(reason));

const { places, head } = await (await fetch("page.json")).json();
const context = new AudioContext({ sampleRate: 48000, latencyHint: "interactive" });
export const node = await XrverbNode.create(context, { sources: 4 });
node.connect(context.destination);
if (head) await node.load(head);

const source = await node.addSource([0, 0, 0]);
let place, markerM, clip, ears, yawRad = 0, playing = false;

function showMarker(id, [x, y], turnRad = 0) {
  byId(id).setAttribute("transform", `translate(${x} ${y}) rotate(${(turnRad * 180) / Math.PI}) scale(${markerM})`);
}

function moveListener(pose) {
  const [, , , w, x, y, z] = pose;
  showMarker("listener", pose, Math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z)));
  if (context.state === "running") node.move(LISTENER, pose);
}

const followPointer = () => moveListener([...ears, Math.cos(yawRad / 2), 0, 0, Math.sin(yawRad / 2)]);

function moveSource(position) {
  showMarker("source", position);
  node.move(source, position);
}

function drawPlan({ outlines, openings }) {
  const shape = (name, points) => `<polygon class="${name}" points="${points.join(" ")}"/>`;
  byId("walls").innerHTML = [...outlines.map((p) => shape("room", p)), ...openings.map((p) => shape("opening", p))].join("");
  // From above, the front is up the page and left is left.
  byId("plan").setAttribute("transform", "matrix(0 -1 -1 0 0 0)");
  const { x, y, width, height } = byId("walls").getBBox();
  const margin = 0.05 * Math.max(width, height);
  markerM = 0.4 * margin;
  const box = [-y - height - margin, -x - width - margin, height + 2 * margin, width + 2 * margin];
  byId("view").setAttribute("viewBox", box.join(" "));
}

async function enter(chosen) {
  [place, ears] = [chosen, chosen.listener];
  drawPlan(place);
  moveSource(place.source);
  followPointer();
  await node.load(encodeURIComponent(place.bank));
}

async function useSound(bytes) {
  const old = clip;
  clip = await node.addClip(await context.decodeAudioData(bytes));
  if (playing) node.play(source, clip, { loop: true });
  if (old) node.removeClip(old);
}

async function setPlaying(wanted) {
  playing = wanted;
  byId("play").textContent = playing ? "Stop" : "Play";
  await context.resume();
  followPointer();
  await (playing ? node.play(source, clip, { loop: true }) : node.stop(source));
}

/** The headset starts at the listener's place. It shows a dark room: only the sound follows it. */
async function followHeadset() {
  const session = await navigator.xr.requestSession("immersive-vr");
  const gl = document.createElement("canvas").getContext("webgl", { xrCompatible: true });
  session.updateRenderState({ baseLayer: new XRWebGLLayer(session, gl) });
  const space = await session.requestReferenceSpace("local");
  await setPlaying(true);
  session.requestAnimationFrame(function onFrame(_, frame) {
    const viewer = frame.getViewerPose(space);
    if (viewer) moveListener(poseFromXR(viewer.transform).map((value, k) => value + (ears[k] ?? 0)));
    session.requestAnimationFrame(onFrame);
  });
}

function pointed({ clientX, clientY }, heightM) {
  const { x, y } = new DOMPoint(clientX, clientY).matrixTransform(byId("plan").getScreenCTM().inverse());
  return [x, y, heightM];
}

function turn(byRad) {
  yawRad += byRad;
  followPointer();
}

byId("room").append(...places.map(({ name }) => new Option(name)));
await enter(places[0]);
await useSound(await (await fetch("sound.wav")).arrayBuffer());

byId("view").onpointermove = (event) => {
  ears = pointed(event, ears[2]);
  followPointer();
};
byId("view").onclick = (event) => moveSource(pointed(event, place.source[2]));
byId("view").addEventListener("wheel", (event) => turn(-Math.sign(event.deltaY) * 0.15), { passive: true });
onkeydown = ({ key }) => turn({ ArrowLeft: 0.15, ArrowRight: -0.15 }[key] ?? 0);
byId("room").onchange = ({ target }) => enter(places[target.selectedIndex]);
byId("sound").onchange = async ({ target }) => target.files[0] && useSound(await target.files[0].arrayBuffer());
byId("play").onclick = () => setPlaying(!playing);
byId("xr").onclick = followHeadset;
byId("fault").textContent = "";
navigator.xr?.isSessionSupported("immersive-vr").then((supported) => (byId("xr").hidden = !supported));
