// Readings as text and tables. A change is marked by a word or a sign as well as by its colour.
const WAYS = { better: "better", worse: "worse", unclear: "could be chance", same: "no change" };
const MARKS = { better: "✓", worse: "!" };
const level = (value, { unit }, digits = 1) => (value === null ? "–" : fixed(value, digits) + (unit === "%" ? "%" : " min"));
const unitOfChange = ({ unit }) => (unit === "%" ? "points" : "min");

function changeText({ change, margin, way }) {
  if (change === null) return "–";
  return way === "same" ? "0" : signed(change, 2) + (margin === null ? "" : ` ± ${fixed(Math.max(margin, 0.01), 2)}`);
}

function changeMark(reading) {
  return make(`span.change.${reading.way}`, { title: WAYS[reading.way] }, changeText(reading),
    make("span.mark", { role: "img", "aria-label": WAYS[reading.way] }, MARKS[reading.way]));
}

const sentence = (reading) => [`${reading.label}: `, make(`span.change.${reading.way}`, {}, `${changeText(reading)} ${unitOfChange(reading)}`), `, ${WAYS[reading.way]}.`];
const labelCell = ({ kpi, label }) => make("th", { scope: "row", class: kpi.startsWith("within_target.") && "part" }, label);

function figureTable(readings, changed = true) {
  const rows = readings.map((reading) => make("tr", { "data-kpi": reading.kpi },
    labelCell(reading),
    make("td.after", { title: changed && `From ${level(reading.before, reading)}` }, level(reading.after, reading)),
    changed && make("td", {}, changeMark(reading))));
  return make("table", {}, make("thead", {}, make("tr", {}, make("td"), make("th", {}, "This plan"), changed && make("th", {}, "Change"))), make("tbody", {}, rows));
}

function showAnswer({ figures, changed, last, calls_a_year: calls, days, notes }) {
  const [lead] = figures, aYear = (points) => (Math.abs(points * calls) / 100).toLocaleString("en", { maximumSignificantDigits: 2, maximumFractionDigits: 0, roundingPriority: "lessPrecision" });
  const clear = ["better", "worse"].includes(lead.way);
  const count = clear && calls && ` About ${aYear(lead.change)} ${lead.change > 0 ? "more" : "fewer"} a year.`;
  $("lead").replaceChildren(...[
    changed
      ? make(`p.big.${lead.way}`, {}, lead.change === null ? "–" : signed(lead.change, 2), make("small", {}, lead.margin === null ? "" : ` ± ${fixed(lead.margin, 2)} points`))
      : make("p.big", {}, level(lead.after, lead)),
    changed
      ? make("p", {}, `Calls reached in time go from ${level(lead.before, lead, 2)} to ${level(lead.after, lead, 2)}.`, count, lead.way === "unclear" && " That could be chance.")
      : make("p", {}, "of calls are reached in time. ", city.ground ? "Drag a vehicle to another station, or click the map to try a new site." : "Choose a station to change it."),
    last && make("p.last", {}, "Last change alone: ", make(`span.change.${last.way}`, {}, `${changeText(last)} points`)),
  ].filter(Boolean));
  const basis = `From ${fixed(days / 365.25, 1)} simulated years${changed ? ", the same calls for both plans. ± is a 95% interval" : ""}.`;
  $("figures").replaceChildren(figureTable(figures, changed), make("p.hint", {}, basis));
  $("notes").replaceChildren(...notes.map((note) => make("li", {}, note)));
}
