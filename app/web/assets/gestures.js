// On the map: drag a vehicle, tap a station or a hospital, and click the ground for a new site.
const DRAG_PIXELS = 5, SNAP_PIXELS = 34;

function nearestStation(event) {
  const point = map.leaflet.mouseEventToLayerPoint(event), away = (box) => point.distanceTo([box.x, box.y]);
  const [box] = [...map.marks.boxes.values()].filter((box) => box.seen && away(box) < SNAP_PIXELS).sort((a, b) => away(a) - away(b));
  return box?.place.id;
}

function drag(down) {
  const origin = down.target.closest("[data-station]")?.dataset.station, held = down.target.closest(".chip");
  if (origin === undefined || down.button) return;
  const { element } = map.marks, listening = new AbortController();
  const ghost = held && make("div.station.ghost", {}, chip(Number(held.dataset.vehicle), ""));
  const highlight = (station) => element.querySelectorAll("[data-station]").forEach((mark) => mark.classList.toggle("target", mark.dataset.station === station));
  const end = () => {
    listening.abort();
    ghost?.remove();
    highlight(undefined);
  };
  let dragging = false;
  addEventListener("pointermove", (event) => {
    dragging ||= Boolean(held) && Math.hypot(event.clientX - down.clientX, event.clientY - down.clientY) > DRAG_PIXELS;
    if (!dragging) return;
    element.append(placeAt(ghost, map.leaflet.mouseEventToLayerPoint(event)));
    highlight(nearestStation(event));
  }, listening);
  addEventListener("pointerup", (event) => {
    end();
    const destination = dragging ? nearestStation(event) : origin;
    if (destination === origin) select(origin);
    else if (destination !== undefined) edit({ kind: "move", vehicle: city.vehicles[held.dataset.vehicle], origin, destination });
  }, listening);
  addEventListener("pointercancel", end, listening);
  addEventListener("keydown", (event) => event.key === "Escape" && end(), listening);
  element.setPointerCapture(down.pointerId); // so that the drop is no click on the ground, and outlives a redrawing
}

function offer(at, title, choices) {
  const buttons = choices.map(([words, change]) => make("button", { click: () => (map.leaflet.closePopup(), edit(change)) }, words));
  L.popup({ closeButton: false, autoPan: false }).setLatLng(at).setContent(make("div.offer", {}, make("strong", {}, title), buttons)).openOn(map.leaflet);
  buttons[0].focus({ preventScroll: true });
}

function offerSite(at) {
  const { lng: lon, lat } = at.wrap();
  offer(at, "Try a new site here", city.vehicles.map((vehicle) => [`With one more ${vehicle}`, { kind: "site", vehicle, lon, lat }]));
}

if (city.ground) {
  const { leaflet, marks, canvas } = map;
  marks.element.addEventListener("pointerdown", drag);
  marks.element.addEventListener("click", ({ target }) => {
    const hospital = city.hospitals.find(({ id }) => id === target.dataset.hospital);
    if (!hospital) return;
    const closed = !page.state.view.closed_hospitals.includes(hospital.id);
    offer(hospital.at, titleOf(hospital), [[closed ? "Close it" : "Reopen it", { kind: "hospital", hospital: hospital.id, closed }]]);
  });
  let wasOffering = false;
  canvas.addEventListener("pointerdown", () => (wasOffering = Boolean(canvas.querySelector(".offer"))), true);
  leaflet.on("click", ({ latlng }) => wasOffering || offerSite(latlng));
  canvas.setAttribute("aria-label", "Map. Arrow keys move it, and Enter tries a new site at its centre.");
  canvas.addEventListener("keyup", (event) => event.key === "Escape" && leaflet.closePopup() && canvas.focus());
  canvas.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || event.target !== canvas) return;
    event.preventDefault();
    offerSite(leaflet.getCenter());
  });
}
