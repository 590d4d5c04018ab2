// Pointing at a chart, or tapping it, shows the values of the nearest point.
import { figure, moment } from "./axes.js";
import { colourOf, drawn } from "./charts.js";

const NEAR_PX = 20; // farther into a gap, there is nothing to show
const CLEAR_PX = 8;
const cursor = element("div", "cursor");
const readout = element("div", "readout");

function show({ target, clientX, buttons }) {
  hide();
  if (buttons || !drawn.has(target)) return;
  const { chart, timed, area, x } = drawn.get(target);
  const pointer = clientX - target.getBoundingClientRect().left - area.x;
  const away = (at) => Math.abs(x.pixel(at) - pointer);
  const near = chart.series
    .filter((series) => series.style !== "band")
    .flatMap((series) => series.x.map((at, index) => ({ series, at, value: series.y[index] })))
    .filter(({ at, value }) => value !== null && away(at) <= NEAR_PX);
  if (!near.length) return;
  const { at } = near.reduce((best, each) => (away(each.at) < away(best.at) ? each : best));
  const rows = near.filter((each) => each.at === at).map((each) => row(each, chart));
  readout.replaceChildren(element("b", "", timed ? `${moment(at)} UTC` : figure(at, 3)), ...rows);
  const left = area.x + x.pixel(at);
  Object.assign(cursor.style, { left: `${left}px`, top: `${area.y}px`, height: `${area.height}px` });
  target.append(cursor, readout);
  const fits = left + CLEAR_PX + readout.offsetWidth <= target.clientWidth;
  readout.style.left = `${fits ? left + CLEAR_PX : Math.max(left - CLEAR_PX - readout.offsetWidth, 0)}px`;
}

function hide() {
  cursor.remove();
  readout.remove();
}

function row({ series, value }, { decimals, unit }) {
  const text = `${series.name}: ${value.toFixed(decimals).replace("-", "−")} ${unit}`;
  const line = element("span", series.style, text);
  line.style.setProperty("--colour", colourOf(series.colour));
  const legend = element("div", "legend");
  legend.append(line);
  return legend;
}

function element(name, className, textContent = "") {
  return Object.assign(document.createElement(name), { className, textContent });
}

document.addEventListener("mousemove", show); // a tap sends one too
document.addEventListener("chartzoom", hide);
document.documentElement.addEventListener("mouseleave", hide);
addEventListener("resize", hide);
addEventListener("popstate", hide);
