"use strict";
const [figures, maps] = ["figures", "maps"].map((id) => JSON.parse(document.getElementById(id).textContent));
const PRINT_WIDTH = 660;
const all = (selector, within = document) => [...within.querySelectorAll(selector)];

function draw(printWidth) {
  for (const plot of all(".plot").filter((plot) => !plot.closest("[hidden]"))) {
    const width = printWidth || plot.clientWidth;
    if (plot.drawnAt === width) continue;
    plot.drawnAt = width;
    const { data, layout } = structuredClone(figures[plot.dataset.figure]);
    const config = { displaylogo: false, modeBarButtons: [["toImage"]], toImageButtonOptions: { format: "svg" } };
    Plotly.react(plot, data, { ...layout, width, showlegend: false }, config);
  }
}

function drawMap(element, { city, view, demand, sums, before }, options) {
  element.hidden = city === null;
  if (element.hidden) return;
  if (element.cityMap?.city !== maps.cities[city]) {
    element.cityMap?.remove();
    new CityMap(element, maps.cities[city], options);
  }
  const sumsOf = (name) => (Object.hasOwn(maps.sums, name) ? maps.sums[name] : null);
  element.cityMap.show({ ...view, demand: maps.demands[demand], sums: sumsOf(sums), before: before && sumsOf(sums) && sumsOf(before) });
}

function show() {
  const { selectedIndex } = document.getElementById("plan");
  all(".view").forEach((view, place) => (view.hidden = place !== selectedIndex));
  drawMap(document.getElementById("map"), maps.plans[selectedIndex], { change: true });
  draw();
}

// A browser lays out for paper only after this, and then runs no script: so the maps take their printed size here.
function setPrinting(printing) {
  document.body.classList.toggle("printing", printing);
  for (const { cityMap } of all(".city-map")) cityMap.fit(true);
  draw(printing && PRINT_WIDTH);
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
addEventListener("resize", () => document.body.classList.contains("printing") || draw());
addEventListener("beforeprint", () => setPrinting(true));
addEventListener("afterprint", () => setPrinting(false));
for (const overview of all("#overview-map")) drawMap(overview, maps.plans[0]);
document.getElementById("plan")?.addEventListener("change", show);
document.getElementById("plan") ? show() : draw();
