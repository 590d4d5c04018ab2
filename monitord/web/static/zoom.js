// A drag across a chart picks a stretch of time, and a pinch scales it.
// A finger's drag up or down is left to the browser, which scrolls the page.
import { drawn } from "./charts.js";

const [FINGER_PX, MOUSE_PX] = [20, 8]; // the shortest movement that counts
let gesture;

function pointers(event) {
  return event.touches ? [...event.touches].slice(0, 2) : [event];
}

function begin(event) {
  cancel();
  const plot = event.target;
  if (event.button || !drawn.get(plot)?.chart.zooms) return;
  const { area, x } = drawn.get(plot);
  const left = plot.getBoundingClientRect().left + area.x;
  const places = (event) => pointers(event).map(({ clientX }) => clientX - left);
  const from = places(event);
  gesture = { plot, area, x, places, from, to: from, top: pointers(event)[0].clientY };
}

function move(event) {
  if (!gesture || pointers(event).length !== gesture.from.length) return;
  gesture.to = gesture.places(event);
  if (gesture.from.length === 2) return;
  const [from, to] = picked(gesture);
  if (!gesture.mark) {
    const down = event.touches ? Math.abs(event.touches[0].clientY - gesture.top) : 0;
    if (down > Math.max(to - from, FINGER_PX)) return cancel();
    if (to - from < (event.touches ? FINGER_PX : MOUSE_PX)) return;
    gesture.mark = Object.assign(document.createElement("div"), { className: "stretch" });
    gesture.plot.append(gesture.mark);
  }
  Object.assign(gesture.mark.style, { left: `${gesture.area.x + from}px`, width: `${to - from}px` });
}

function picked({ from, to, area }) {
  return [from[0], to[0]].map((at) => Math.min(Math.max(at, 0), area.width)).sort((a, b) => a - b);
}

function finish() {
  if (!gesture) return;
  const { plot, area, x, from, to, mark } = gesture;
  cancel();
  if (mark) {
    zoomTo(plot, ...picked({ from, to, area }).map(x.value));
  } else if (from.length === 2) {
    const [before, after] = [from, to].map(([a, b]) => Math.max(Math.abs(b - a), FINGER_PX));
    if (Math.abs(after - before) < FINGER_PX) return;
    // The time between the fingers stays between them.
    const [was, is] = [from, to].map(([a, b]) => (a + b) / 2);
    const edge = (at) => x.value(was + ((at - is) * before) / after);
    zoomTo(plot, edge(0), edge(area.width));
  }
}

function cancel() {
  gesture?.mark?.remove();
  gesture = undefined;
}

function zoomTo(plot, start, end) {
  if (!(end > start)) return;
  const detail = { range: `${Math.ceil((end - start) / 1000)}s`, end: new Date(end).toISOString() };
  plot.dispatchEvent(new CustomEvent("chartzoom", { detail, bubbles: true }));
}

const listeners = {
  ...{ mousedown: begin, mousemove: move, mouseup: finish },
  ...{ touchstart: begin, touchmove: move, touchend: finish, touchcancel: cancel },
};
for (const [name, listener] of Object.entries(listeners)) {
  document.addEventListener(name, listener, { capture: true, passive: true });
}
