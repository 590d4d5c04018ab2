// An axis: where a value lies on it, and its labelled ticks. Times are UTC.
const [SECOND, MINUTE, HOUR, DAY] = [1e3, 60e3, 3600e3, 86400e3];
const MONTH = 30.44 * DAY;
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
const TIME_STEPS = [
  ...[1, 2, 5, 15, 30].map((count) => count * SECOND),
  ...[1, 2, 5, 15, 30].map((count) => count * MINUTE),
  ...[1, 2, 3, 6, 12].map((count) => count * HOUR),
  ...[1, 2, 3, 7, 14].map((count) => count * DAY),
];
const FIRST_MONDAY = 4 * DAY;

// `low` lies at the pixel `from`, and `high` at `to`.
export function scale([low, high], from, to) {
  return {
    pixel: (value) => from + ((value - low) / (high - low)) * (to - from),
    value: (pixel) => low + ((pixel - from) / (to - from)) * (high - low),
  };
}

// Round numbers, with at most `most` steps between the ends.
export function numberTicks([low, high], most) {
  const step = roundStep((high - low) / most);
  return multiples(low, high, step).map((at) => ({ at, label: figure(at, 12) }));
}

// `under` gives the day or the year, wherever that differs from the tick before.
export function timeTicks([low, high], most) {
  const least = (high - low) / most;
  const step = TIME_STEPS.find((each) => each >= least);
  const ticks = step
    ? multiples(low, high, step, FIRST_MONDAY).map((at) => clockTick(at, step))
    : calendarTicks(low, high, least / MONTH);
  const changes = (index) => index < ticks.length && ticks[index].under !== ticks[index - 1].under;
  // The first two would run into each other.
  const said = (index) => (index ? changes(index) : !changes(1));
  return ticks.map((tick, index) => (said(index) ? tick : { ...tick, under: "" }));
}

export function figure(value, digits) {
  const [whole, fraction] = String(Number(value.toPrecision(digits))).split(".");
  const grouped = whole.replace(/\B(?=(\d{3})+$)/g, ",").replace("-", "−");
  return fraction ? `${grouped}.${fraction}` : grouped;
}

export function moment(ms) {
  return new Date(ms).toISOString().slice(0, 19).replace("T", " ");
}

function clockTick(at, step) {
  const date = new Date(at);
  const [day, year] = [`${MONTHS[date.getUTCMonth()]} ${date.getUTCDate()}`, date.getUTCFullYear()];
  if (step >= DAY) return { at, label: day, under: `${year}` };
  return { at, label: moment(at).slice(11, step < MINUTE ? 19 : 16), under: `${day}, ${year}` };
}

function calendarTicks(low, high, leastMonths) {
  const step = [1, 2, 3, 6, 12].find((each) => each >= leastMonths) ?? 12 * roundStep(leastMonths / 12);
  const [first, last] = [low, high].map((ms) => new Date(ms)).map(monthsSinceYearZero);
  return multiples(first, last, step)
    .map((months) => {
      const [year, month] = [Math.floor(months / 12), months % 12];
      return { at: Date.UTC(year, month), label: step < 12 ? `${MONTHS[month]} ${year}` : `${year}` };
    })
    .filter(({ at }) => at >= low);
}

function monthsSinceYearZero(date) {
  return 12 * date.getUTCFullYear() + date.getUTCMonth();
}

function roundStep(least) {
  const decade = 10 ** Math.floor(Math.log10(least));
  return decade * [1, 2, 5, 10].find((each) => each * decade >= least);
}

function multiples(low, high, step, origin = 0) {
  const [first, last] = [Math.ceil((low - origin) / step), Math.floor((high - origin) / step)];
  return Array.from({ length: last - first + 1 }, (_, index) => origin + (first + index) * step);
}
