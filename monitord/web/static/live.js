// Keeps a page fresh, and follows its search box and its choices without loading it anew.
import { moment } from "./axes.js";
import { drawCharts } from "./charts.js";
import "./readout.js";
import "./zoom.js";

const REFRESH_MS = 5000;
const PATIENCE_MS = 15000;
const TYPING_MS = 150;
const REST = 20; // times as long as an answer took, so that open tabs cannot load a slow host
const MARK = { "X-Requested-With": "refresh" };
const REFUSALS = {
  400: "the daemon is running, but no longer goes by this name. See allowed_hosts.",
  401: "the daemon is running, but wants another token. Reload the page to give it.",
};

const offline = document.getElementById("offline");
let answeredAt = new Date();
let timer, asking;

async function refresh() {
  clearTimeout(timer);
  asking?.abort();
  const mine = (asking = new AbortController());
  const deadline = setTimeout(() => mine.abort(), PATIENCE_MS);
  const started = performance.now();
  let restMs = REFRESH_MS;
  let status;
  try {
    // An address with a password in it cannot be fetched; the browser remembers the password.
    const address = location.origin + location.pathname + location.search;
    const answer = await fetch(address, { signal: mine.signal, headers: MARK });
    status = answer.status;
    const text = await answer.text();
    restMs = Math.max(restMs, REST * (performance.now() - started));
    const fresh = new DOMParser().parseFromString(text, "text/html");
    if (!fresh.getElementById("page")) throw new Error(answer.statusText);
    document.title = fresh.title;
    update(document.getElementById("page"), fresh.getElementById("page"));
    answeredAt = new Date();
    offline.hidden = true;
  } catch {
    if (asking !== mine) return;
    const since = moment(answeredAt);
    offline.textContent = REFUSALS[status]
      ? `Stale since ${since} UTC: ${REFUSALS[status]}`
      : `Stale: the daemon has not answered since ${since} UTC. Trying again.`;
    offline.hidden = false;
  } finally {
    clearTimeout(deadline);
  }
  refreshIn(Math.min(restMs, 12 * REFRESH_MS));
  drawCharts();
}

function refreshIn(delayMs) {
  clearTimeout(timer);
  timer = setTimeout(() => document.hidden || refresh(), delayMs);
}

// Changes only what differs, which keeps the focus, a selection and the scroll where they are.
function update(old, fresh) {
  if (old.nodeName !== fresh.nodeName || old.id !== fresh.id || isPlot(old) !== isPlot(fresh)) {
    old.replaceWith(fresh);
  } else if (isPlot(old)) {
    old.dataset.chart = fresh.dataset.chart;
  } else if (old.nodeType !== Node.ELEMENT_NODE) {
    if (old.nodeValue !== fresh.nodeValue) old.nodeValue = fresh.nodeValue;
  } else if (!old.isEqualNode(fresh)) {
    for (const name of old.getAttributeNames()) {
      if (!fresh.hasAttribute(name)) old.removeAttribute(name);
    }
    for (const { name, value } of fresh.attributes) old.setAttribute(name, value);
    const [olds, freshes] = [[...old.childNodes], [...fresh.childNodes]];
    freshes.forEach((node, at) => (olds[at] ? update(olds[at], node) : old.append(node)));
    olds.slice(freshes.length).forEach((node) => node.remove());
    // Once someone has chosen, a list no longer follows its options' attributes.
    if (old.nodeName === "SELECT") old.value = old.querySelector("[selected]")?.value ?? "";
  }
}

function isPlot(node) {
  return node.dataset?.chart !== undefined;
}

function withParameters(changes) {
  const parameters = new URLSearchParams(location.search);
  for (const [name, value] of Object.entries(changes)) {
    parameters.delete(name);
    for (const each of [value].flat()) if (each) parameters.append(name, each);
  }
  return `?${parameters}`;
}

function go(search) {
  history.pushState(null, "", search);
  refresh();
}

document.addEventListener("input", ({ target }) => {
  if (target.nodeName === "SELECT") {
    const values = [...document.getElementsByName(target.name)].filter((each) => each.options);
    return go(withParameters({ [target.name]: values.map((each) => each.value), page: "" }));
  }
  const fresh = { q: target.value, page: "", near: "", population: "" };
  history.replaceState(null, "", withParameters(fresh));
  refreshIn(TYPING_MS);
});
document.addEventListener("click", (event) => {
  const link = event.target.closest('a[href^="?"]:not([rel])');
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey || event.altKey) return;
  event.preventDefault();
  go(link.getAttribute("href"));
});
document.addEventListener("chartzoom", ({ detail }) => go(withParameters(detail)));
document.addEventListener("visibilitychange", () => document.hidden || refresh());
addEventListener("popstate", () => {
  const search = document.querySelector("#search input");
  if (search) search.value = new URLSearchParams(location.search).get("q") ?? "";
  refresh();
});

refreshIn(REFRESH_MS);
drawCharts();
