"""The what-if page in a browser: how soon it answers, and how smooth its map is."""

import shutil
import threading
import time
from contextlib import closing, contextmanager
from dataclasses import replace
from statistics import median

import numpy as np
from harness import ROOT, SCRATCH, SkipError, jakarta, jakarta_folder, made_up_folder, measured, outside, show

import siaga
from siaga.api.whatif.quick import CRITERION, PRECISION
from siaga.api.whatif.session import WhatIf
from siaga.api.whatif.sites import Site, with_sites
from siaga.models.city.city import StationRules
from siaga.models.city.places import Places
from siaga.models.city.travel import Travel

DROPS = 5
# From the call that a drop makes until the answer is painted.
DROP = """async change => {
  const frame = () => new Promise(requestAnimationFrame), started = performance.now();
  edit(change);
  while ($("answer").getAttribute("aria-busy") === "true") await frame();
  await frame();
  return (performance.now() - started) / 1000;
}"""
FRAMES = """async step => {
  const frame = () => new Promise(requestAnimationFrame), act = eval(step), times = [];
  for (let i = 0; i < 24; i++) {
    const started = performance.now();
    act(i);
    await frame();
    times.push(performance.now() - started);
  }
  return times;
}"""
GESTURES = {
    "a frame of a drag": "i => map.leaflet._rawPanBy(L.point(i < 12 ? 8 : -8, 0))",
    "redrawing after a zoom": "i => map.leaflet.setZoom(map.marks.homeZoom + i % 4 / 2, { animate: false })",
    "another layer": "i => map.choose({ wanted: ['timely', 'response', 'demand'][i % 3] })",
}


def edmonton_folder():
    """As in docs/build.md."""
    files = {name: name for name in ("nodes", "edges", "zones", "stations", "hospitals")} | {"plan": "deployment"}
    flags = {flag: outside("edmonton").absolute() / f"{name}.csv" for flag, name in files.items()}
    flags |= {"config": ROOT.absolute() / "docs" / "edmonton.toml", "off-road-speed": 31, "out": "edmonton-today"}
    flags |= {"calls-per-day": 192, "class-share": "high=0.75,low=0.25"}
    measured("build", *(f"--{flag}={value}" for flag, value in flags.items()))
    return SCRATCH / flags["out"]


@contextmanager
def opened(folder):
    try:
        from playwright.sync_api import sync_playwright

        from siaga.web.server import Server
    except ImportError:
        raise SkipError("it needs the extra `test`") from None
    if (chromium := shutil.which("chromium")) is None:
        raise SkipError("no Chromium on PATH")
    with closing(WhatIf(folder, SCRATCH / f"work-{folder.name}")) as whatif, sync_playwright() as playwright:
        server = Server(whatif)
        threading.Thread(target=server.run, daemon=True).start()
        browser = playwright.chromium.launch(
            executable_path=chromium, args=["--disable-gpu", "--disable-background-networking"]
        )
        page = browser.new_page(viewport={"width": 1366, "height": 768}, bypass_csp=True)
        page.goto(server.address)
        page.wait_for_selector("#answer[aria-busy=false]", timeout=300_000)
        yield whatif, page
        server.stop()


def drop_to_answer():
    """Random drops, each from today's plan. `compare` is timed on the one that the page was slowest on."""
    siaga.compare("medan", [], ["current"], days=5, out=SCRATCH / "warm")  # its workers are started beforehand
    for folder in (jakarta_folder(), edmonton_folder()):
        with opened(folder) as (whatif, page):
            city, rng, drops = whatif.city, np.random.default_rng(0), []
            counts = city.plans["current"].counts[0]
            for _ in range(DROPS):
                origin = rng.choice(np.flatnonzero(counts))
                others = np.flatnonzero((counts < city.rules.room[0]) & (np.arange(len(counts)) != origin))
                ends = {"origin": city.stations.ids[origin], "destination": city.stations.ids[rng.choice(others)]}
                seconds = page.evaluate(DROP, {"kind": "move", "vehicle": city.vehicle_names[0], **ends})
                drops.append((seconds, whatif.effect(), whatif.draft.plan(city)))
                page.evaluate("act('undo')")
                page.wait_for_selector("#answer[aria-busy=false]")
        slowest, effect, plan = max(drops, key=lambda drop: drop[0])
        started = time.perf_counter()
        results = siaga.compare(city, [], {"moved": plan}, precision=PRECISION, out=SCRATCH / f"ciw-{folder.name}")
        ciw, widest = time.perf_counter() - started, max(drop[1].half_width for drop in drops)
        typical = median(drop[0] for drop in drops)
        show(f"{city.name}: drop to answer, median and slowest", f"{typical:.2f}, {slowest:.2f} s", "< 1", slowest < 1)
        show("  widest interval, in points", f"± {100 * widest:.2f}", "≤ 0.2", widest <= PRECISION)
        show("  slowest over compare", f"{slowest / ciw:.3f} of {ciw:.1f} s", "≤ 0.1", slowest <= ciw / 10)
        changes = (effect.change[CRITERION], results["moved"].delta[CRITERION])
        show(
            "  its change, quick and by Ciw",
            ", ".join(f"{100 * c.mean:+.2f} ± {100 * c.half_width:.2f}" for c in changes),
        )


def large_map():
    with opened(made_up_folder(10)) as (whatif, page):
        for what, step in GESTURES.items():
            times = page.evaluate(FRAMES, step)
            show(
                f"{len(whatif.city.zones):,} zones: {what}, median and worst",
                f"{median(times):.0f}, {max(times):.0f} ms",
            )


def _without_station(city, a):
    kept = np.arange(len(city.stations)) != a
    ids = np.array(city.stations.ids)[kept].tolist()
    places = {**city.travel.places, "station": Places.of(ids, city.stations.lon[kept], city.stations.lat[kept])}
    travel = Travel({"station_zone": city.travel.raw("station_zone")[kept]}, places, city.settings.travel)
    return replace(city, travel=travel, rules=StationRules.unlimited(len(city.vehicles), len(ids)), plans={})


def estimated_sites():
    """Each of Jakarta's stations is left out in turn, and tried again as a new site."""
    city, errors = jakarta(), []
    for a in np.flatnonzero(np.isfinite(city.stations.lon)):
        site = Site(id="new", lon=city.stations.lon[a], lat=city.stations.lat[a])
        guess = with_sites(_without_station(city, a), [site]).travel.raw("station_zone")[-1]
        true = city.travel.raw("station_zone")[a]
        errors.append(np.array([guess - true, true])[:, np.argsort(guess)[:20]])
    error, true = np.concatenate(errors, axis=1)
    figure = f"{abs(error).mean():.1f} of {true.mean():.1f}, bias {error.mean():+.1f}"
    show("Jakarta: mean error in minutes, to a site's 20 nearest zones", figure)


RATIOS = [drop_to_answer]
LONG = [large_map, estimated_sites]
