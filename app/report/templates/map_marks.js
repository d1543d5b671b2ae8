// What stands on the map: stations with their vehicles, hospitals, arrows for moves, and names. They are laid out in
// pixels at each zoom, so that none hides another.
const TYPE_LOOKS = 5, CROWD = 130;
const SMALLEST_CHIP = matchMedia("(pointer: coarse)").matches ? 17 : 12;
const INK_FOR_NAMES = 0.042; // the share of the map that names may cover
const titleOf = (place) => place.name || place.id;
const chip = (v, text) => make(`span.chip.type${v % TYPE_LOOKS}`, { "data-vehicle": v }, text);

function placeAt(element, { x, y }) {
  element.style.left = `${x}px`;
  element.style.top = `${y}px`;
  return element;
}

// Push overlapping boxes apart, the shortest way.
function spread(boxes) {
  for (let round = 0, moved = true; moved && round < 40; round++) {
    moved = false;
    boxes.forEach((a, i) => {
      for (const b of boxes.slice(0, i)) {
        const dx = a.x - b.x, dy = a.y - b.y;
        const overX = (a.w + b.w) / 2 + 1 - Math.abs(dx), overY = (a.h + b.h) / 2 + 1 - Math.abs(dy);
        if (overX < 0.5 || overY < 0.5) continue;
        const [axis, push] = overX < overY ? ["x", overX * (dx < 0 ? -0.5 : 0.5)] : ["y", overY * (dy < 0 ? -0.5 : 0.5)];
        a[axis] += push;
        b[axis] -= push;
        moved = true;
      }
    });
  }
}

const overlaps = (a, b) => Math.abs(a.x - b.x) < (a.w + b.w) / 2 && Math.abs(a.y - b.y) < (a.h + b.h) / 2;

// A curve from one box to the edge of another, and the box that its head takes.
function arrow(from, to) {
  const start = L.point(from.x, from.y), end = L.point(to.x, to.y), along = end.subtract(start);
  const bend = start.add(along.multiplyBy(0.5)).add(L.point(along.y, -along.x).multiplyBy(0.18));
  const heading = end.subtract(bend).divideBy(end.distanceTo(bend) || 1), side = L.point(-heading.y, heading.x).multiplyBy(4.5);
  const tip = end.subtract(heading.multiplyBy(Math.min(to.w / 2 / Math.abs(heading.x), to.h / 2 / Math.abs(heading.y), to.w) + 1));
  const neck = tip.subtract(heading.multiplyBy(10)), xy = (point) => `${point.x.toFixed(1)} ${point.y.toFixed(1)}`;
  const d = `M${xy(start)}Q${xy(bend)} ${xy(neck)}`;
  const head = make("path.head", { d: `M${xy(tip)}L${xy(neck.add(side))}L${xy(neck.subtract(side))}z` });
  return { paths: [make("path.casing", { d }), make("path.move", { d }), head], box: { ...tip.add(neck).divideBy(2), w: 8, h: 8 } };
}

class Marks {
  constructor(leaflet, city) {
    Object.assign(this, { leaflet, city, ruler: make("canvas").getContext("2d"), boxes: new Map() });
    this.element = make("div.marks.leaflet-zoom-hide");
    leaflet.getPane("markerPane").append(this.element);
    L.DomEvent.disableClickPropagation(this.element);
    leaflet.on("moveend", () => this.view && this.draw(this.view));
  }

  draw(view) {
    this.view = view;
    const { leaflet, city } = this, corner = leaflet.containerPointToLayerPoint([0, 0]);
    this.frame = L.bounds(corner, corner.add(leaflet.getSize()));
    const located = (places) => places.flatMap((place, index) => {
      const point = place.at && leaflet.latLngToLayerPoint(place.at);
      return point ? [{ place, index, point, x: point.x, y: point.y, seen: this.frame.contains(point) }] : [];
    });
    const stations = located(view.stations ?? city.stations), hospitals = located(city.hospitals).filter((box) => box.seen);
    const seen = stations.filter((box) => box.seen), crowded = seen.length > CROWD;
    const room = Math.min(leaflet.getSize().x, leaflet.getSize().y) * 2 ** (leaflet.getZoom() - this.homeZoom);
    const size = crowded ? 7 : Math.round(Math.max(SMALLEST_CHIP, Math.min(24, (0.19 * room) / Math.sqrt(stations.length))));
    this.element.style.setProperty("--chip", `${size}px`);
    this.element.classList.toggle("crowded", crowded);
    for (const box of stations) {
      box.held = view.counts?.flatMap((row, v) => (row[box.index] ? [[v, row[box.index]]] : [])) ?? [];
      const ring = box.place.site || view.pinned?.includes(box.place.id) ? 8 : 0;
      const each = box.held.length || crowded || view.closed?.includes(box.place.id) ? size : Math.min(0.7 * size, 12);
      Object.assign(box, { h: each + ring, w: each * Math.max(box.held.length, 1) + ring });
    }
    for (const box of hospitals) box.w = box.h = hospitals.length > 30 ? 8 : 14;
    const boxes = [...hospitals, ...seen];
    if (!crowded && boxes.length <= 2 * CROWD) spread(boxes);
    this.boxes = new Map(stations.map((box) => [box.place.id, box]));
    const ends = view.moves.map((move) => [this.boxes.get(move.from), this.boxes.get(move.to)]);
    const arrows = ends.filter(([from, to]) => from && to).map(([from, to]) => arrow(from, to));
    this.element.replaceChildren(
      this.lines(boxes, arrows),
      ...this.names([...boxes, ...arrows.map(({ box }) => box)], crowded ? [] : seen),
      ...hospitals.map((box) => this.hospital(box)),
      ...seen.map((box) => this.station(box)),
      ...this.proposal(),
    );
  }

  // Rings round the places that a suggestion names.
  proposal() {
    const { stations = [], at } = this.view.proposed ?? {};
    const points = [...stations.map((id) => this.boxes.get(id)), at && this.leaflet.latLngToLayerPoint(at)];
    return points.filter(Boolean).map((point) => placeAt(make("div.proposed"), point));
  }

  lines(boxes, arrows) {
    const leaders = boxes.filter((box) => box.point.distanceTo([box.x, box.y]) > box.h / 2);
    return make("svg.lines", { "aria-hidden": "true" },
      leaders.map(({ point, x, y }) => make("path.leader", { d: `M${point.x} ${point.y}L${x} ${y}` })),
      arrows.flatMap(({ paths }) => paths));
  }

  station(box) {
    const { place, held } = box, { moves, closed = [], pinned = [], selected } = this.view;
    const sum = (test) => moves.reduce((count, move) => count + move.count * test(move), 0);
    const gain = sum((move) => move.to === place.id && move.from === null) - sum((move) => move.from === place.id && move.to === null);
    const words = closed.includes(place.id) ? "Closed" : held.map(([v, count]) => `${count} ${this.city.vehicles[v]}`).join(", ") || (this.view.counts ? "Empty" : "Station");
    const mark = make("div.station", { "data-station": place.id, "data-title": titleOf(place), "data-words": words },
      held.length ? held.map(([v, count]) => chip(v, count)) : make("span.vacant"),
      gain !== 0 && make("span.gain", {}, signed(gain, 0)));
    const states = { closed: closed.includes(place.id), pinned: pinned.includes(place.id), selected: selected === place.id, fresh: Boolean(place.site) };
    states.giving = moves.some((move) => move.from === place.id && move.to !== null);
    for (const [state, holds] of Object.entries(states)) mark.classList.toggle(state, holds);
    return placeAt(mark, box);
  }

  hospital(box) {
    const closed = this.view.closed_hospitals?.includes(box.place.id);
    const mark = make("div.hospital", { "data-hospital": box.place.id, "data-title": titleOf(box.place), "data-words": closed ? "Hospital, closed" : "Hospital" }, box.w > 8 && "H");
    mark.classList.toggle("closed", Boolean(closed));
    mark.style.setProperty("--side", `${box.w}px`);
    return placeAt(mark, box);
  }

  // As many as fit: stations that change, then places, then the other stations, the fullest first.
  names(boxes, stations) {
    const taken = [...boxes], family = getComputedStyle(this.element).fontFamily, found = [], frame = this.frame.getSize();
    let ink = INK_FOR_NAMES * frame.x * frame.y;
    const write = (kind, text, font, spots) => {
      if (ink < 0) return;
      this.ruler.font = `${font} ${family}`;
      const w = this.ruler.measureText(text).width + 4, h = 13;
      const inside = ({ x, y }) => this.frame.contains(L.bounds([x - w / 2, y - h], [x + w / 2, y + h]));
      const spot = spots(w, h).map(([x, y]) => ({ x, y, w, h })).find((box) => inside(box) && !taken.some((other) => overlaps(box, other)));
      if (!spot) return;
      ink -= w * h;
      taken.push({ ...spot, w: w + 8, h: h + 5 });
      found.push(placeAt(make(`div.name.${kind}`, {}, text), spot));
    };
    const beside = ({ place, x, y, ...box }) => {
      const name = titleOf(place), halo = place.id === this.view.selected ? 8 : 0, across = box.w + halo, up = box.h + halo;
      write("of-station", name.length > 22 ? `${name.slice(0, 21).trimEnd()}…` : name, "10.5px",
        (w, h) => [[x + (across + w) / 2 + 1, y], [x - (across + w) / 2 - 1, y], [x, y + (up + h) / 2 + 1], [x, y - (up + h) / 2 - 1]]);
    };
    const changing = new Set([this.view.selected, ...(this.view.proposed?.stations ?? []), ...this.view.moves.flatMap((move) => [move.from, move.to])]);
    const vehicles = (box) => box.held.reduce((sum, [, count]) => sum + count, 0);
    stations.filter((box) => changing.has(box.place.id)).forEach(beside);
    const forStations = ink / 2;
    for (const { name, at } of this.city.ground.names) {
      if (ink < forStations) break;
      const { x, y } = this.leaflet.latLngToLayerPoint(at);
      write("of-place", name, "italic 12px", () => [0, -16, 16, -32, 32].map((dy) => [x, y + dy]));
    }
    const worthNaming = (box) => !changing.has(box.place.id) && (box.place.name || box.held.length);
    stations.filter(worthNaming).sort((a, b) => vehicles(b) - vehicles(a)).forEach(beside);
    return found;
  }
}
