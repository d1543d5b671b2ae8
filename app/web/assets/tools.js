// The same edits by keyboard: the chosen station's card, and the conditions.
const byTitle = (places) => places.map((place) => [place.id, titleOf(place)]).sort((a, b) => a[1].localeCompare(b[1], undefined, { numeric: true }));

function select(station) {
  page.selected = station;
  showTools();
  drawMap();
}

function stationCard(view, a) {
  const { id: station, site } = view.stations[a], closed = view.closed.includes(station), pinned = view.pinned.includes(station);
  const button = (id, words, change, more = {}) => make("button", { id, click: () => edit({ station, ...change }), ...more }, words);
  const steppers = city.vehicles.map((vehicle, v) => make("div.row.stepper", {},
    chip(v, ""), make("span.grow", {}, vehicle),
    button(`remove-${v}`, "−", { kind: "remove", vehicle }, { "aria-label": `Remove one ${vehicle}` }),
    make("output", { id: `count-${v}` }, view.counts[v][a]),
    button(`add-${v}`, "+", { kind: "add", vehicle }, { "aria-label": `Add one ${vehicle}` })));
  const held = city.vehicles.filter((_, v) => view.counts[v][a]);
  const which = make("select", { id: "moved", "aria-label": "Vehicle to move", hidden: held.length < 2 }), where = make("select", { id: "destination", "aria-label": "Move one to" });
  fill(which, held.map((name) => [name, name]));
  fill(where, [["", "Move one to…"], ...byTitle(view.stations.filter(({ id }) => id !== station && !view.closed.includes(id)))]);
  const move = () => (where.value ? edit({ kind: "move", vehicle: which.value, origin: station, destination: where.value }) : where.focus());
  return [
    ...(closed ? [] : steppers),
    held.length > 0 && make("div.row", {}, which, where, make("button", { id: "move", click: move }, "Move")),
    make("div.pairs", {},
      button("close", closed ? "Reopen" : "Close station", { kind: "close", closed: !closed }),
      !closed && button("pin", pinned ? "Unpin" : "Pin", { kind: "pin", pinned: !pinned })),
    site && make("p.hint", {}, site),
  ].filter(Boolean);
}

function showTools() {
  const { view, demand } = page.state, a = view.stations.findIndex(({ id }) => id === page.selected), focused = document.activeElement;
  fill($("station"), [["", city.ground ? "Choose, or tap the map" : "Choose one"], ...byTitle(view.stations)], a < 0 ? "" : page.selected);
  $("card").replaceChildren(...(a < 0 ? [] : stationCard(view, a)));
  $("demand").value = 100 * demand;
  $("demand-shown").value = `${Math.round(100 * demand)}%`;
  const hospitals = byTitle(city.hospitals).map(([id, name]) => [id, name === id ? `Hospital ${id}` : name]), isClosed = ([id]) => view.closed_hospitals.includes(id);
  fill($("hospital"), hospitals.filter((hospital) => !isClosed(hospital)));
  $("closed-hospitals").replaceChildren(...hospitals.filter(isClosed).map(([hospital, name]) => make("div.row", {},
    make("span.grow", {}, `${name} is closed`), make("button", { click: () => edit({ kind: "hospital", hospital, closed: false }) }, "Reopen"))));
  if (!focused.isConnected) ($(focused.id) ?? $("station")).focus({ preventScroll: true });
}

$("station").addEventListener("change", (event) => select(event.target.value));
$("demand").addEventListener("input", (event) => ($("demand-shown").value = `${event.target.value}%`));
$("demand").addEventListener("change", (event) => edit({ kind: "demand", factor: event.target.value / 100 }));
$("close-hospital").addEventListener("click", () => edit({ kind: "hospital", hospital: $("hospital").value }));
