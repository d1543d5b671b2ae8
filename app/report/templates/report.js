"use strict";
const { figures, arrays } = JSON.parse(document.getElementById("figures").textContent);
const PRINT_WIDTH = 660, PRINT_MAP_HEIGHT = 620, FULL_MAP_WIDTH = 700;
const all = (selector, within = document) => [...within.querySelectorAll(selector)];

function unpack(value) {
  if (Array.isArray(value)) return value.map(unpack);
  if (value === null || typeof value !== "object") return value;
  if ("shared" in value) return arrays[value.shared].slice();
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, unpack(item)]));
}

// On a narrow page a map's marks shrink with it, and its height follows the city's shape.
function fitMap(data, layout, width, tallest) {
  const span = (axis) => {
    const values = data.flatMap((trace) => trace[axis]).filter((value) => value !== null);
    return values.reduce((a, b) => Math.max(a, b)) - values.reduce((a, b) => Math.min(a, b));
  };
  layout.height = Math.min(tallest, width * span("y") / span("x") + 90);
  const scale = Math.min(1, Math.max(0.55, width / FULL_MAP_WIDTH));
  for (const { marker, textfont, mode } of data) {
    const labelled = mode === "markers+text", by = labelled ? Math.max(scale, 0.72) : scale;
    marker.size = Array.isArray(marker.size) ? marker.size.map((size) => size * by) : marker.size * by;
    if (labelled) textfont.size *= Math.max(by, 0.8);
  }
}

function draw(printWidth) {
  for (const plot of all(".plot").filter((plot) => !plot.closest("[hidden]"))) {
    const width = printWidth || plot.clientWidth;
    if (plot.drawnAt === width) continue;
    plot.drawnAt = width;
    const { data, layout } = unpack(figures[plot.dataset.figure]), isMap = Boolean(plot.closest(".map"));
    if (isMap) fitMap(data, layout, width, printWidth ? PRINT_MAP_HEIGHT : layout.height);
    const buttons = isMap ? ["toImage", "zoom2d", "pan2d", "resetScale2d"] : ["toImage"];
    const config = { displaylogo: false, modeBarButtons: [buttons], toImageButtonOptions: { format: "svg" } };
    Plotly.react(plot, data, { ...layout, width, showlegend: false }, config);
  }
}

function show() {
  const plan = document.getElementById("plan"), layer = document.getElementById("layer");
  all(".view").forEach((view, place) => (view.hidden = place !== plan.selectedIndex));
  const maps = all(".view:not([hidden]) .map"), offered = maps.map((map) => map.dataset.layer);
  for (const option of layer.options) option.disabled = !offered.includes(option.value);
  if (!offered.includes(layer.value) && offered.length) layer.value = offered[0];
  layer.parentElement.hidden = !offered.length;
  for (const map of maps) map.hidden = map.dataset.layer !== layer.value;
  draw();
}

function sortBy(heading) {
  const body = heading.closest("table").tBodies[0], numeric = heading.classList.contains("n");
  const rising = heading.getAttribute("aria-sort") !== "ascending";
  for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", rising ? "ascending" : "descending");
  const order = (a, b) => {
    if (!a.textContent || !b.textContent) return !a.textContent - !b.textContent; // blanks always come last
    const gap = numeric ? a.dataset.value - b.dataset.value : a.textContent.localeCompare(b.textContent, undefined, { numeric: true });
    return rising ? gap : -gap;
  };
  body.append(...[...body.rows].sort((a, b) => order(a.cells[heading.cellIndex], b.cells[heading.cellIndex])));
}

for (const heading of all("th")) heading.addEventListener("click", () => sortBy(heading));
for (const select of all("select")) select.addEventListener("change", show);
let printing = false;
addEventListener("resize", () => printing || draw());
addEventListener("beforeprint", () => { printing = true; draw(PRINT_WIDTH); });
addEventListener("afterprint", () => { printing = false; draw(); });
document.getElementById("plan") ? show() : draw();
