// Zooms a chart by touch: a drag across it picks a stretch, and a pinch scales it.
// A drag up or down is left to the browser, which scrolls the page.
import { zoomTo } from "./charts.js";

const SHORTEST_PX = 20;
let gesture;

function places(event) {
  return [...event.touches].slice(0, 2).map((touch) => touch.clientX);
}

function begin(event) {
  cancel();
  const plot = event.target.closest?.("[data-chart]");
  const chart = plot && JSON.parse(plot.dataset.chart);
  const area = chart?.zooms && plot.querySelector(".nsewdrag")?.getBoundingClientRect();
  if (!area) return;
  const [start, end] = chart.x_range;
  const from = places(event);
  const timeAt = (x) => start + ((x - area.left) / area.width) * (end - start);
  gesture = { plot, area, timeAt, from, to: from, top: event.touches[0].clientY };
}

function move(event) {
  if (!gesture || event.touches.length !== gesture.from.length) return;
  gesture.to = places(event);
  if (gesture.from.length === 2) return;
  const [from, to] = [gesture.from[0], gesture.to[0]];
  const across = Math.abs(to - from);
  if (!gesture.mark) {
    if (Math.abs(event.touches[0].clientY - gesture.top) > Math.max(across, SHORTEST_PX)) cancel();
    if (!gesture || across < SHORTEST_PX) return;
    gesture.mark = Object.assign(document.createElement("div"), { className: "stretch" });
    gesture.plot.append(gesture.mark);
  }
  const left = Math.min(from, to) - gesture.plot.getBoundingClientRect().left;
  Object.assign(gesture.mark.style, { left: `${left}px`, width: `${across}px` });
}

function finish() {
  if (!gesture) return;
  const { plot, area, timeAt, from, to, mark } = gesture;
  cancel();
  if (mark) {
    zoomTo(plot, timeAt(Math.min(from[0], to[0])), timeAt(Math.max(from[0], to[0])));
  } else if (from.length === 2) {
    const [before, after] = [from, to].map(([a, b]) => Math.max(Math.abs(b - a), SHORTEST_PX));
    if (Math.abs(after - before) < SHORTEST_PX) return;
    // The time between the fingers stays between them.
    const [was, is] = [from, to].map(([a, b]) => (a + b) / 2);
    const edge = (x) => timeAt(was + ((x - is) * before) / after);
    zoomTo(plot, edge(area.left), edge(area.right));
  }
}

function cancel() {
  gesture?.mark?.remove();
  gesture = undefined;
}

const listeners = { touchstart: begin, touchmove: move, touchend: finish, touchcancel: cancel };
for (const [name, listener] of Object.entries(listeners)) {
  document.addEventListener(name, listener, { capture: true, passive: true });
}
