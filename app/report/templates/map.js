// The map. `city` is from map_data.city_data. A view is plan_data's, with `demand`, and perhaps the baseline's sums as
// `before`, their `margins`, and the what-if's own stations and closures.
const TILE_CREDIT = "Street map © OpenStreetMap contributors";

class CityMap {
  constructor(element, city, { layer = "timely", change = false, wheel = false } = {}) {
    Object.assign(this, { element, city, wanted: layer, wantsChange: change });
    element.cityMap = this;
    element.classList.add("city-map");
    this.canvas = make(city.ground ? "div.canvas" : "div.tabled", { "aria-label": city.ground ? "Map of the city" : "Zones", role: "group", tabindex: 0 });
    this.key = make("div.key");
    this.foot = make("p.foot");
    element.replaceChildren(this.toolbar(), this.canvas, this.key, this.foot);
    if (city.ground) this.lay(city.ground, wheel);
  }

  toolbar() {
    const choice = (label, all, names) => make("select", { "aria-label": label, change: () => this.shade() }, [all, ...names].map((name) => make("option", {}, name)));
    this.layers = make("div.layers", { role: "group", "aria-label": "Shade the zones by" },
      Object.entries(LAYERS).map(([key, { name }]) => name && make("button", { type: "button", "data-layer": key, click: () => this.choose({ wanted: key }) }, name)));
    this.change = make("input", { type: "checkbox", change: () => this.choose({ wantsChange: this.change.checked }) });
    this.classes = choice("Class of call", "All calls", this.city.classes.map(({ name, target }) => `${name} (${target} min)`));
    this.parts = choice("Time of day", "All day", this.city.parts);
    const streets = make("input", { type: "checkbox", change: () => this.showTiles(streets.checked) });
    return make("div.toolbar", {}, this.layers, make("label", { title: "Shade by the change from the baseline" }, this.change, "Change"),
      this.classes, this.parts, this.city.ground && make("label.streets", { title: "Loads a street map from openstreetmap.org" }, streets, "Streets"));
  }

  lay(ground, wheel) {
    const leaflet = (this.leaflet = L.map(this.canvas, {
      renderer: L.canvas({ padding: 0.25 }), attributionControl: false, scrollWheelZoom: wheel, zoomSnap: 0, zoomDelta: 0.75, wheelPxPerZoomLevel: 90, maxZoom: 18, trackResize: false,
      fadeAnimation: false, // a popup that is fading out would still take clicks
    }));
    const drawn = (shape, style) => shape.setStyle(style).addTo(leaflet), still = { interactive: false };
    const places = [...this.city.stations.flatMap(({ at }) => (at ? [at] : [])), ...ground.areas.flat(2)];
    this.bounds = L.latLngBounds(places);
    this.marks = new Marks(leaflet, this.city);
    this.fit();
    this.land = drawn(L.polygon(ground.land, still), { stroke: false, fillColor: "#fbfaf7", fillOpacity: 1 });
    const stroke = ground.areas.length <= FINE_GRID; // edges take most of the time, and would hide small zones
    this.zones = ground.areas.map((rings, zone) => drawn(L.polygon(rings, { smoothFactor: 0, noClip: true, zone }), { color: "#4b5563", opacity: 0.22, weight: 0.6, stroke }));
    drawn(L.polygon(ground.land, still), { fill: false, color: "#7b8594", weight: 1 });
    this.scenery = L.layerGroup([
      L.polygon(ground.water, { ...still, stroke: false, fillColor: "#bcd7e6", fillOpacity: 1 }),
      ...ground.roads.map((lines, rank) => L.polyline(lines, { ...still, color: "#4b5563", opacity: rank ? 0.26 : 0.42, weight: rank ? 0.6 : 1.1 })),
    ]).addTo(leaflet);
    L.control.scale({ imperial: false }).addTo(leaflet);
    this.tiles = L.tileLayer(`${ground.tiles}/{z}/{x}/{y}.png`, { referrerPolicy: "origin" });
    this.explainOnHover();
    this.resizing = new ResizeObserver(() => this.fit());
    this.resizing.observe(this.canvas);
  }

  remove() {
    this.resizing.disconnect();
    this.leaflet.remove();
  }

  // Show the whole city in a frame of another size. For a small change, nothing moves under the reader's hand.
  fit(anyway = false) {
    const size = L.point(this.canvas.clientWidth, this.canvas.clientHeight);
    if (!this.leaflet || (this.fitted && !size.x)) return;
    this.leaflet.invalidateSize({ animate: false, pan: false });
    if (!anyway && this.fitted && (this.fitted.distanceTo(size) < 14 || this.leaflet.getZoom() > this.marks.homeZoom + 0.1)) return;
    this.fitted = size;
    this.leaflet.setMinZoom(0);
    this.marks.homeZoom = this.leaflet.getBoundsZoom(this.bounds, false, L.point(28, 28));
    this.leaflet.fitBounds(this.bounds, { padding: [14, 14], animate: false }).setMinZoom(Math.max(this.marks.homeZoom - 2, 0));
  }

  explainOnHover() {
    const tip = make("div.tip", { hidden: true });
    this.canvas.append(tip);
    const explain = (event, title, ...lines) => {
      const at = this.leaflet.mouseEventToContainerPoint(event), size = this.leaflet.getSize();
      tip.replaceChildren(make("strong", {}, title), ...lines.filter(Boolean).map((line) => make("div", {}, line)));
      tip.hidden = false;
      const x = at.x + 14 + tip.offsetWidth > size.x ? at.x - 14 - tip.offsetWidth : at.x + 14;
      placeAt(tip, { x: Math.max(x, 0), y: Math.min(at.y + 14, size.y - tip.offsetHeight) });
    };
    L.featureGroup(this.zones).on("mousemove click", ({ originalEvent, propagatedFrom }) => {
      const { zone } = propagatedFrom.options, { shading } = this;
      if (!shading) return;
      const basis = shading.simulated && `From ${fixed(shading.simulated[zone], 0)} simulated calls`;
      explain(originalEvent, `Zone ${this.city.zones[zone]}`, shading.text(zone), shading.couldBeChance(zone) && shading.values[zone] && "Could be chance", basis);
    }).on("mouseout", () => (tip.hidden = true));
    this.marks.element.addEventListener("mousemove", (event) => {
      const { title, words } = event.target.closest("[data-title]")?.dataset ?? {};
      if (title && !event.buttons) explain(event, title, words);
      else tip.hidden = true;
    });
    this.marks.element.addEventListener("mouseleave", () => (tip.hidden = true));
    this.leaflet.on("movestart", () => (tip.hidden = true));
  }

  showTiles(wanted) {
    for (const [layer, shown] of [[this.tiles, wanted], [this.scenery, !wanted]]) shown ? layer.addTo(this.leaflet) : layer.remove();
    this.land.setStyle({ fill: !wanted });
    this.shade();
  }

  show(view) {
    this.view = view;
    this.marks?.draw(view);
    this.shade();
    return this;
  }

  choose(choices) {
    Object.assign(this, choices);
    if (this.view) this.shade();
  }

  shade() {
    const { view, city } = this, offered = Object.keys(LAYERS).filter((key) => view[LAYERS[key].needs]);
    const level = offered.includes(this.wanted) ? this.wanted : offered[0], hasChange = offered.includes(`${level}_change`);
    Object.assign(this.change, { disabled: !hasChange, checked: hasChange && this.wantsChange });
    const layer = this.change.checked ? `${level}_change` : level;
    for (const button of this.layers.children) {
      button.hidden = !offered.includes(button.dataset.layer);
      button.setAttribute("aria-pressed", button.dataset.layer === level);
    }
    // A run that an earlier version made has figures for all calls and the whole day only.
    const whole = LAYERS[layer].whole || (layer !== "demand" && view.sums.calls[0].length < city.parts.length);
    for (const select of [this.classes, this.parts]) if ((select.disabled = Boolean(whole))) select.selectedIndex = 0;
    const shading = (this.shading = new Shading(layer, view, { callClass: this.classes.selectedIndex - 1, part: this.parts.selectedIndex - 1 }, city));
    const opacity = this.leaflet?.hasLayer(this.tiles) ? 0.55 : 1;
    if (city.ground) this.zones.forEach((area, zone) => area.setStyle({ fillColor: shading.colour(zone), fillOpacity: shading.sparse[zone] ? 0.35 * opacity : opacity }));
    else this.canvas.replaceChildren(this.table(shading));
    this.key.replaceChildren(shading.legend(), city.ground ? this.symbols(shading) : "");
    this.foot.textContent = this.notes(shading).filter(Boolean).join(" ");
  }

  table(shading) {
    const rows = this.city.zones.map((name, zone) => {
      const swatch = make("span.swatch");
      swatch.style.background = shading.colour(zone);
      return make("tr", {}, make("td", {}, name), make("td", {}, swatch, shading.text(zone)));
    });
    return make("table", {}, make("thead", {}, make("tr", {}, make("th", {}, "Zone"), make("th", {}, shading.title))), make("tbody", {}, rows));
  }

  symbols(shading) {
    const { view, city } = this, entry = (symbol, words) => make("li", {}, symbol, words);
    const vacant = (view.stations ?? city.stations).some((_, a) => !view.counts?.some((row) => row[a]));
    const moving = view.moves.some((move) => move.from !== null && move.to !== null);
    return make("ul.symbols", {},
      city.vehicles.map((name, v) => view.counts?.[v].some(Boolean) && entry(chip(v, ""), name)),
      vacant && entry(make("span.vacant"), view.counts ? "empty station" : "station"),
      city.hospitals.some(({ at }) => at) && entry(make("span.hospital", {}, "H"), "hospital"),
      moving && entry(make("svg", { viewBox: "0 -6 26 12" }, make("path.move", { d: "M1 0H17" }), make("path.head", { d: "M26 0L16 4.5V-4.5z" })), "move"),
      !shading.values.every(known) && entry(make("span.swatch"), "no figure"));
  }

  notes(shading) {
    const { view, city } = this;
    const chance = shading.ends && (shading.margins ? "A change that could be chance is not shaded." : "A small change in one zone may be chance.");
    if (!city.ground) return ["This city has no coordinates, so it has a table for a map.", chance, view.note];
    const lost = (view.stations ?? city.stations).filter(({ at }) => !at).map(titleOf), unplaced = city.ground.areas.filter((rings) => !rings.length).length;
    return [
      chance, view.note,
      shading.sparse.some(Boolean) && `Thinly settled zones are faded: they have ${fixed(100 * shading.sparseShare, 1)}% of calls.`,
      city.ground.cells && "Zones are drawn as cells round their centres.",
      lost.length && `Not shown, for want of coordinates: ${lost.slice(0, 5).join(", ")}${lost.length > 5 ? ` and ${lost.length - 5} more` : ""}.`,
      unplaced && `Zones not shown: ${unplaced}.`,
      city.ground.credit,
      this.leaflet.hasLayer(this.tiles) && `${TILE_CREDIT}.`,
    ];
  }
}
