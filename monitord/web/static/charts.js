// Draws each element's `data-chart`, which monitord/web/charts.py describes, as SVG.
import { numberTicks, scale, timeTicks } from "./axes.js";

const PALETTE_SIZE = 8;
const MARGIN = { left: 40, right: 8, top: 6, bottom: 32 };
const [LETTER_PX, LINE_PX, X_TICK_PX, Y_TICKS] = [7, 14, 75, 6];
const BARS_SHARE = 0.8; // of the room between two values
const LABELS_APART = 0.3; // of the width
const DAY_MS = 86400e3;

// For each element: its chart, the plotting area within it, and the scales `x` and `y`.
export const drawn = new Map();
const resizes = new ResizeObserver(drawCharts);

export function drawCharts() {
  for (const plot of drawn.keys()) {
    if (plot.isConnected) continue;
    resizes.unobserve(plot);
    drawn.delete(plot);
  }
  // All are measured before any is drawn, so that the page is laid out only once.
  const plots = [...document.querySelectorAll("[data-chart]")];
  for (const [plot, width, height] of plots.map((p) => [p, p.clientWidth, p.clientHeight])) {
    const wanted = `${width} ${height} ${plot.dataset.chart}`;
    if (drawn.get(plot)?.wanted === wanted) continue;
    if (!drawn.has(plot)) resizes.observe(plot);
    const layout = layoutOf(JSON.parse(plot.dataset.chart), width, height);
    drawn.set(plot, { ...layout, wanted });
    plot.querySelector("svg")?.remove();
    plot.prepend(picture(layout, width, height));
  }
}

export function colourOf(colour) {
  return `var(--series-${typeof colour === "number" ? colour % PALETTE_SIZE : colour})`;
}

function layoutOf(chart, width, height) {
  const timed = chart.x_title === "time";
  const [xRange, yRange] = [chart.x_range ?? xRangeOf(chart, timed), chart.y_range ?? yRangeOf(chart)];
  const yTicks = numberTicks(yRange, Y_TICKS);
  const left = Math.max(MARGIN.left, ...yTicks.map(({ label }) => LETTER_PX * (label.length + 1)));
  const area = {
    x: left,
    y: MARGIN.top,
    width: Math.max(width - left - MARGIN.right, 1),
    height: Math.max(height - MARGIN.top - MARGIN.bottom, 1),
  };
  const steps = Math.max(area.width / X_TICK_PX, 4);
  const xTicks = (timed ? timeTicks : numberTicks)(xRange, steps);
  const [x, y] = [scale(xRange, 0, area.width), scale(yRange, area.height, 0)];
  return { chart, timed, area, x, y, xTicks, yTicks };
}

function xRangeOf({ series }, timed) {
  const places = series.flatMap((each) => each.x);
  const [low, high] = [Math.min(...places), Math.max(...places)];
  const dotted = series.some((each) => each.style === "dots");
  const margin = high > low ? dotted * 0.02 * (high - low) : timed ? DAY_MS : 1;
  return [low - margin, high + margin];
}

function yRangeOf({ series }) {
  return [0, 1.05 * Math.max(...series.flatMap((each) => each.y)) || 1];
}

function picture(layout, width, height) {
  const { chart, timed, area, x, y, xTicks, yTicks } = layout;
  // A label near either end moves in, to stay whole.
  const centred = (text, at, line) => {
    const half = (LETTER_PX * text.length) / 2;
    const place = Math.min(Math.max(at, half - area.x), area.width + MARGIN.right - half);
    return node("text", { x: place, y: area.height + line * LINE_PX, "text-anchor": "middle" }, text);
  };
  const grid = [...yTicks.map(({ at }) => y.pixel(at)), area.height];
  const parts = [
    node("rect", { class: "area", width: area.width, height: area.height }),
    node("path", { class: "grid", d: grid.map((at) => `M0 ${at}H${area.width}`).join("") }),
    node("g", { class: "y-axis" }, ...yTicks.map(({ at, label }) => node("text", { x: -6, y: y.pixel(at) }, label))),
    node(
      "g",
      { class: "x-axis" },
      ...xTicks.map(({ at, label }) => centred(label, x.pixel(at), 1)),
      ...xTicks.filter(({ under }) => under).map(({ at, under }) => centred(under, x.pixel(at), 2)),
      ...(timed ? [] : [centred(chart.x_title, area.width / 2, 2)]),
    ),
    // An inner svg clips what it holds.
    node("svg", { width: area.width, height: area.height }, ...chart.series.map((each) => trace(each, layout))),
    ...chart.rules.map((rule) => ruleLine(rule, layout)),
    ...chart.rules.map((rule) => ruleLabel(rule, layout)),
  ];
  return node("svg", { width, height }, node("g", { transform: `translate(${area.x} ${area.y})` }, ...parts));
}

function trace(series, layout) {
  const { x, y } = layout;
  const point = (values) => (at) => `${x.pixel(series.x[at]).toFixed(1)} ${y.pixel(values[at]).toFixed(1)}`;
  const path = (style, pieces) => node("path", { class: style, d: pieces.join("") });
  const dots = (indices) => indices.map(point(series.y)).map((each) => `M${each}h0`);
  const group = (...paths) => node("g", { class: "trace", style: `color: ${colourOf(series.colour)}` }, ...paths);
  const runs = stretches(series);
  if (series.style === "bars") return group(path("bars", bars(series, layout)));
  if (series.style === "dots") return group(path("dots", dots(runs.flat())));
  if (series.style === "band") {
    // Out along the top, and back along the bottom.
    const outline = (run) => [...run.map(point(series.y)), ...run.map(point(series.low)).reverse()];
    return group(path("band", runs.map((run) => `M${outline(run).join("L")}Z`)));
  }
  // A point between two gaps has no line to show it.
  const lines = runs.map((run) => `M${run.map(point(series.y)).join("L")}`);
  return group(path(series.style, lines), path("lone", dots(runs.filter((run) => run.length === 1).flat())));
}

// The indices of each stretch between gaps.
function stretches({ y, low = y }) {
  const runs = [[]];
  y.forEach((value, at) => (value === null || low[at] === null ? runs.push([]) : runs.at(-1).push(at)));
  return runs.filter((run) => run.length);
}

// The series stand side by side at each value.
function bars(series, { chart, x, y }) {
  const steps = chart.series.filter((each) => each.x.length > 1).map((each) => each.x[1] - each.x[0]);
  const room = BARS_SHARE * (x.pixel(steps.length ? Math.min(...steps) : 1) - x.pixel(0));
  const width = room / chart.series.length;
  const shift = chart.series.indexOf(series) * width - room / 2;
  return series.x.map(
    (at, index) => `M${x.pixel(at) + shift} ${y.pixel(0)}V${y.pixel(series.y[index])}h${width}V${y.pixel(0)}Z`,
  );
}

function ruleLine({ axis, at, colour }, { area, x, y }) {
  const d = axis === "x" ? `M${x.pixel(at)} 0V${area.height}` : `M0 ${y.pixel(at)}H${area.width}`;
  return node("path", { class: "rule", d, style: `color: ${colourOf(colour)}` });
}

// A warning and its alarm lie close together, so their labels stand side by side.
function ruleLabel({ axis, at, label, colour }, { area, x, y }) {
  const late = x.pixel(at) > area.width / 2;
  const where =
    axis === "x"
      ? { x: x.pixel(at) + (late ? -3 : 3), y: area.height - 8, "text-anchor": late ? "end" : "start" }
      : { x: colour === "warn" ? LABELS_APART * area.width : 2, y: y.pixel(at) };
  const style = colour === "faint" ? "" : `color: ${colourOf(colour)}`;
  return node("text", { class: "label", ...where, style }, label);
}

function node(name, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  element.append(...children);
  return element;
}
