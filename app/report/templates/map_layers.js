// What the zones are shaded by. Every scale runs from light to dark, or from orange to blue, so none needs red and
// green to be told apart.
const WARM = ["#fff7e0", "#fde3a7", "#f9bf77", "#ee8f5a", "#cf5a50", "#8f2f57"];
const COOL = ["#f1f6fa", "#d3e4f0", "#a9cbe3", "#7ca9d2", "#5a7fba", "#4a4f96"];
const TWO_WAY = ["#b85609", "#ee9a4d", "#fbd7ae", "#f8f7f3", "#c3dcee", "#72add6", "#226cae"];
const NO_FIGURE = "#d9dde2", FINE_GRID = 600;

// An element. Text is only ever added as text.
function make(tag, attributes = {}, ...children) {
  const [name, ...classes] = tag.split(".");
  const drawn = ["svg", "path"].includes(name);
  const element = drawn ? document.createElementNS("http://www.w3.org/2000/svg", name) : document.createElement(name);
  element.classList.add(...classes);
  for (const [key, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(key, value);
    else if (value !== false && value != null) element.setAttribute(key, value === true ? "" : value);
  }
  element.append(...children.flat().filter((child) => child || child === 0));
  return element;
}

const known = (value) => Number.isFinite(value);
const fixed = (value, digits) => value.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits });
const brief = (value) => value.toLocaleString("en", { maximumSignificantDigits: 3 }).replace("-", "−");
function signed(value, digits) {
  const size = fixed(Math.abs(value), digits);
  return /[1-9]/.test(size) ? (value > 0 ? "+" : "−") + size : size;
}

function quantile(values, share) {
  const sorted = values.filter(known).sort((a, b) => a - b);
  return sorted[Math.round(share * (sorted.length - 1))] ?? 0;
}

function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((step) => step * power >= least);
}

function evenBreaks(values) {
  const low = quantile(values, 0.05), high = quantile(values, 0.95), step = roundStep(Math.max((high - low) / 7, 0.1));
  const first = Math.max(Math.round(quantile(values, 0.5) / step) - 2, Math.floor(low / step) + 1);
  return [0, 1, 2, 3, 4].map((i) => (first + i) * step);
}

function shareBreaks(values) {
  const low = quantile(values, 0.15);
  return low >= 88 ? [80, 90, 94, 96, 98] : low >= 55 ? [50, 70, 80, 90, 95] : [20, 40, 60, 80, 90];
}

function doublingBreaks(values) {
  const middle = roundStep(Math.max(quantile(values.filter((value) => value > 0), 0.5) * 0.7, 1e-6));
  return [0.25, 0.5, 1, 2, 4].map((times) => times * middle);
}

// One class and part of the day, or all of them (-1), from a table of (class, part, zone).
function total(table, { callClass, part }) {
  const rows = table.filter((_, k) => callClass < 0 || k === callClass).flatMap((parts) => parts.filter((_, t) => part < 0 || t === part));
  return rows[0].map((_, zone) => rows.reduce((sum, row) => sum + row[zone], 0));
}

function ratio(sums, top, bottom, slice, scale = 1) {
  const below = total(sums[bottom], slice);
  return total(sums[top], slice).map((value, zone) => (scale * value) / below[zone]);
}

const inTime = (sums, slice) => ratio(sums, "timely", "calls", slice, 100);
const response = (sums, slice) => ratio(sums, "minutes", "served", slice);

// A change, with its 95% margin where the view has one: (all classes, then each; all day, then each part; zone).
function change(measure, kind, view, slice, [fine, coarse]) {
  const before = measure(view.before, slice), margins = view.margins?.[kind]?.[slice.callClass + 1]?.[slice.part + 1];
  const values = measure(view.sums, slice).map((value, zone) => value - before[zone]);
  const steps = quantile(values.map(Math.abs), 0.97) < coarse[1] ? fine : coarse;
  return { values, margins, breaks: [...steps.map((step) => -step).reverse(), ...steps] };
}

// `needs` names what a view must have. Scales are set from the baseline, so that they hold still while a plan changes.
const LAYERS = {
  timely: {
    name: "In time", title: "Calls reached within their target (%)", needs: "sums", unit: "%", digits: 1, colours: [...WARM].reverse(),
    figures: (view, slice) => ({ values: inTime(view.sums, slice), breaks: shareBreaks(inTime(view.before ?? view.sums, slice)) }),
  },
  response: {
    name: "Response", title: "Mean response (minutes)", needs: "sums", unit: " min", digits: 1, colours: WARM,
    figures: (view, slice) => ({ values: response(view.sums, slice), breaks: evenBreaks(response(view.before ?? view.sums, slice)) }),
  },
  timely_change: {
    title: "Change in calls reached in time (points)", needs: "before", unit: " points", digits: 1, colours: TWO_WAY, ends: ["worse", "better"],
    figures: (view, slice) => change(inTime, "timely", view, slice, [[0.3, 1, 3], [1, 4, 10]]),
  },
  response_change: {
    title: "Change in mean response (minutes)", needs: "before", unit: " min", digits: 2, colours: [...TWO_WAY].reverse(), ends: ["quicker", "slower"],
    figures: (view, slice) => change(response, "response", view, slice, [[0.05, 0.2, 0.5], [0.2, 0.75, 2]]),
  },
  demand: {
    name: "Demand", title: "Calls a day in each km²", needs: "demand", unit: " calls a day in each km²", digits: 2, colours: COOL,
    figures(view, slice, city) {
      const calls = total(view.demand, slice), values = city.ground ? calls.map((each, zone) => each / city.ground.km2[zone]) : calls;
      return { values, calls, breaks: doublingBreaks(values) };
    },
  },
  drive: {
    name: "Nearest", title: "Minutes from the nearest vehicle, if free", needs: "drive", unit: " min", digits: 1, colours: WARM, whole: true,
    figures: (view) => ({ values: view.drive.map((minutes) => minutes ?? NaN), breaks: evenBreaks(view.drive) }),
  },
};

// On a fine grid, farmland can fill half of the map with figures from a handful of calls. These are the zones where
// calls are eight times sparser than around the middle call, and their share of all calls.
function sparseZones(demand, km2) {
  const calls = total(demand, { callClass: -1, part: -1 }), density = calls.map((each, zone) => (km2[zone] ? each / km2[zone] : 0));
  const all = calls.reduce((a, b) => a + b);
  let left = all / 2;
  const middle = [...calls.keys()].sort((a, b) => density[a] - density[b]).find((zone) => (left -= calls[zone]) <= 0);
  const sparse = density.map((each) => each < density[middle] / 8);
  return { sparse, sparseShare: calls.reduce((sum, each, zone) => sum + each * sparse[zone], 0) / all };
}

// A layer's figure, colour and words for each zone.
class Shading {
  constructor(key, view, slice, city) {
    Object.assign(this, LAYERS[key], LAYERS[key].figures(view, slice, city));
    if (key === "demand" && !city.ground) this.title = "Calls a day";
    Object.assign(this, key !== "demand" && city.ground?.km2.length > FINE_GRID ? sparseZones(view.demand, city.ground.km2) : { sparse: [] });
    if (["sums", "before"].includes(this.needs)) this.simulated = total(view.sums.calls, slice);
  }

  couldBeChance(zone) {
    return Boolean(this.margins) && !(Math.abs(this.values[zone]) > (this.margins[zone] ?? Infinity));
  }

  colour(zone) {
    if (!known(this.values[zone])) return NO_FIGURE;
    const value = this.couldBeChance(zone) ? 0 : this.values[zone];
    return this.colours[this.breaks.filter((edge) => value >= edge).length];
  }

  text(zone) {
    const value = this.values[zone], margin = this.margins?.[zone];
    if (this.calls) return `${brief(this.calls[zone])} calls a day`;
    if (!known(value)) return this.simulated ? "No figure" : "No route";
    return (this.ends ? signed : fixed)(value, this.digits) + (known(margin) ? ` ± ${fixed(margin, this.digits)}` : "") + this.unit;
  }

  legend() {
    const steps = this.colours.map((colour, i) => {
      const step = make("span.step", {}, i > 0 && make("span", {}, (this.ends && this.breaks[i - 1] > 0 ? "+" : "") + brief(this.breaks[i - 1])));
      step.style.background = colour;
      return step;
    });
    const [left, right] = (this.ends ?? []).map((word) => make("span.end", {}, word));
    return make("div.scale", {}, make("strong", {}, this.title), make("div.steps", {}, left, steps, right));
  }
}
