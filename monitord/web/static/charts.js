// Draws each element's `data-chart`, which monitord/web/charts.py describes, with Plotly.
const PALETTE_SIZE = 8;
const CONFIG = { displayModeBar: false, responsive: true, doubleClick: false, showTips: false };

const dark = matchMedia("(prefers-color-scheme: dark)");
const canHover = matchMedia("(hover: hover)").matches;
const drawn = new Map(); // each element, with what it shows
let loading;

export async function drawCharts() {
  for (const element of drawn.keys()) {
    if (element.isConnected) continue;
    Plotly.purge(element);
    drawn.delete(element);
  }
  for (const element of document.querySelectorAll("[data-chart]")) {
    await loadPlotly();
    const wanted = dark.matches + element.dataset.chart;
    if (drawn.get(element) === wanted || !element.isConnected || element.matches(":active")) continue;
    const isNew = !drawn.has(element);
    drawn.set(element, wanted);
    const chart = JSON.parse(element.dataset.chart);
    const traces = chart.series.map((series) => traceOf(series, chart));
    await Plotly.react(element, traces, layoutOf(chart, element.clientWidth), CONFIG);
    if (isNew) element.on("plotly_relayout", (change) => announceZoom(element, change));
    await new Promise((resume) => setTimeout(resume)); // let the page paint and answer
  }
}

// It is megabytes, so pages with no chart never ask for it.
function loadPlotly() {
  return (loading ??= new Promise((loaded) => {
    const script = document.createElement("script");
    script.src = new URL("plotly.min.js", import.meta.url);
    script.onload = loaded;
    script.onerror = () => (loading = undefined); // the next refresh tries again
    document.head.append(script);
  }));
}

// Plotly would read a number of milliseconds as local time.
function place(x, chart) {
  return chart.x_title === "time" ? new Date(x).toISOString().slice(0, -1).replace("T", " ") : x;
}

function traceOf(series, chart) {
  const colour = colourOf(series.colour);
  const common = {
    x: series.x.map((x) => place(x, chart)),
    y: series.y,
    name: series.name,
    hovertemplate: `%{y:.${chart.decimals}f} ${chart.unit}`,
  };
  if (series.style === "bars") return { ...common, type: "bar", marker: { color: colour } };
  if (series.style === "dots") {
    return { ...common, mode: "markers", marker: { color: colour, size: 3, opacity: 0.6 } };
  }
  if (series.style === "band") {
    const fill = { fill: "toself", fillcolor: `${colour}38`, hoverinfo: "skip" };
    return { ...outline(common, series.low), ...fill, mode: "lines", line: { width: 0 } };
  }
  const line = { color: colour, width: 1.6, dash: series.style === "dashed" ? "5px,3px" : "solid" };
  // A point between two gaps has no line to show it.
  const sizes = series.y.map((y, at, all) => (all[at - 1] == null && all[at + 1] == null ? 5 : 0));
  const alone = sizes.some((size, at) => size && series.y[at] !== null);
  const marker = { color: colour, size: sizes, opacity: 1, line: { width: 0 } };
  return { ...common, line, ...(alone ? { mode: "lines+markers", marker } : { mode: "lines" }) };
}

// One closed shape for each stretch between gaps: out along the top, and back along the bottom.
function outline({ x, y }, low) {
  const shape = { x: [], y: [] };
  for (let start = 0, at = 0; at <= x.length; at++) {
    if (y[at] != null) continue;
    const stretch = x.slice(start, at);
    shape.x.push(...stretch, ...stretch.reverse(), null);
    shape.y.push(...y.slice(start, at), ...low.slice(start, at).reverse(), null);
    start = at + 1;
  }
  return shape;
}

function layoutOf(chart, width) {
  const timed = chart.x_title === "time";
  const axis = { gridcolor: style("rule"), zeroline: false, fixedrange: true, automargin: true };
  const zooms = chart.zooms && canHover; // touch.js serves fingers, and lets them scroll
  return {
    margin: { l: 40, r: 8, t: 6, b: 22 },
    font: { family: getComputedStyle(document.body).fontFamily, size: 11, color: style("faint") },
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    showlegend: false,
    dragmode: zooms && "zoom",
    hovermode: "x unified",
    hoverlabel: { bgcolor: style("card"), bordercolor: style("rule"), font: { color: style("ink") } },
    xaxis: {
      ...axis,
      type: timed ? "date" : "linear",
      title: { text: timed ? "" : chart.x_title, standoff: 6, font: { size: 11 } },
      range: chart.x_range?.map((x) => place(x, chart)),
      fixedrange: !zooms,
      showgrid: false,
      showline: true,
      linecolor: style("rule"),
      nticks: Math.ceil(width / 80),
      tickangle: 0,
      hoverformat: timed ? "%Y-%m-%d %H:%M:%S UTC" : ",.3~r",
      exponentformat: "none",
      spikethickness: 1,
      spikecolor: style("faint"),
    },
    yaxis: { ...axis, range: chart.y_range, nticks: 6, ticklabelstandoff: 4 },
    shapes: chart.rules.map((rule) => ruleShape(rule, chart)),
    annotations: chart.rules.map((rule) => ruleLabel(rule, chart)),
  };
}

function ruleShape({ axis, at, colour }, chart) {
  const x = axis === "x" && place(at, chart);
  const ends =
    axis === "x"
      ? { x0: x, x1: x, yref: "paper", y0: 0, y1: 1 }
      : { y0: at, y1: at, xref: "paper", x0: 0, x1: 1 };
  return { type: "line", ...ends, line: { color: colourOf(colour), width: 1, dash: "3px,3px" } };
}

// A warning and its alarm lie close together, so their labels stand side by side.
function ruleLabel({ axis, at, label, colour }, chart) {
  const x = axis === "x" ? place(at, chart) : colour === "warn" ? 0.3 : 0;
  const late = chart.x_range && at > (chart.x_range[0] + chart.x_range[1]) / 2;
  const where =
    axis === "x"
      ? { x, xanchor: late ? "right" : "left", yref: "paper", y: 0, yanchor: "bottom" }
      : { y: at, xref: "paper", x, xanchor: "left", bgcolor: style("card") };
  const color = colour === "faint" ? style("faint") : colourOf(colour);
  return { ...where, text: label, showarrow: false, font: { size: 10, color } };
}

function announceZoom(element, change) {
  const [start, end] = [0, 1].map((side) => utcMs(change[`xaxis.range[${side}]`]));
  zoomTo(element, start, end);
}

export function zoomTo(element, start, end) {
  if (!(end > start)) return;
  const range = `${Math.ceil((end - start) / 1000)}s`;
  const detail = { range, end: new Date(end).toISOString() };
  element.dispatchEvent(new CustomEvent("chartzoom", { detail, bubbles: true }));
}

// Plotly leaves off the parts of a time that are zero.
function utcMs(text) {
  const [day, time = "00:00"] = String(text).split(" ");
  return Date.parse(`${day}T${time}Z`);
}

function colourOf(colour) {
  return style(`series-${typeof colour === "number" ? colour % PALETTE_SIZE : colour}`);
}

function style(name) {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
}

dark.addEventListener("change", drawCharts);
