"""Each action in a browser. The figures that it should show come from a second `WhatIf`, which no page has touched."""

import json
import re
import time
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from browsing import boxes, painted, shades, vehicles_drawn, visited
from builders import HARBOUR, edit, one_type_city
from serving import served

import siaga
from siaga.api.whatif import confirming, optimising, quick, suggestions
from siaga.api.whatif.edits import (
    AddVehicle,
    CloseHospital,
    CloseStation,
    MoveVehicle,
    NewSite,
    PinStation,
    RemoveVehicle,
    ScaleDemand,
)
from siaga.api.whatif.optimising import Effort
from siaga.api.whatif.session import WhatIf
from siaga.web.jobs import Job

MOVE = MoveVehicle(vehicle="ambulance", origin="S01", destination="S04")


@pytest.fixture(autouse=True)
def _short_runs(monkeypatch):
    monkeypatch.setattr(quick, "BLOCK_CALLS", 1000)
    monkeypatch.setattr(quick, "MOST_ROUNDS", 1)
    monkeypatch.setattr(suggestions, "ROUND_REPLAYS", 30)
    monkeypatch.setattr(confirming, "compare", partial(confirming.compare, days=10, reps=4))
    monkeypatch.setattr(confirming, "PRECISION", 0.5)


@pytest.fixture
def api():
    with closing(WhatIf(HARBOUR, "twin", jobs=1)) as twin:
        yield twin


@contextmanager
def opened(browser, city=HARBOUR, width=1366, height=768, **options):
    with (
        served(city) as (whatif, address),
        visited(browser, address, width, height, address.partition("?")[0], **options) as page,
    ):
        settled(page)
        yield page, whatif


def settled(page):
    page.wait_for_function("() => document.querySelector('#answer[aria-busy=false]')")


def job_ended(page):
    page.evaluate("page.queue")
    page.wait_for_function("() => document.querySelector('#job[data-state=ended]')")
    settled(page)


def numbers(text):
    return [float(found.replace("−", "-")) for found in re.findall(r"[+−]?\d+\.\d+", text)]


def shown_as(change, scale=100):
    return pytest.approx([scale * change.mean, max(scale * change.half_width, 0.01)], abs=0.0051)


def check(page, api, *edits, since=None):
    """The page shows what the API gives for the same edits, in the table and on the map."""
    settled(page)
    for each in edits:
        api.apply(each)
    effect, plan = api.effect(since), api.draft.plan(api.desk.city)
    for kpi, scale in (("within_target", 100), ("response_mean", 1), ("survival.critical", 100)):
        after, *change = numbers(page.inner_text(f"#figures [data-kpi='{kpi}']"))
        assert after == pytest.approx(scale * effect.after[kpi].mean, abs=0.051)
        assert change == (shown_as(effect.change[kpi], scale) if effect.change[kpi].mean else [])
    assert vehicles_drawn(page) == {s: n for s, n in zip(plan.stations, plan.counts[0], strict=True) if n}
    before, after = (100 * sums[2].sum(axis=(0, 1)) / sums[0].sum(axis=(0, 1)) for sums in effect.zone_sums())
    assert shades(page) == pytest.approx(after - before if effect.change["response_mean"].mean else after)


def centre(page, selector):
    [box] = boxes(page, selector)
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def drag(page, origin, to):
    page.mouse.move(*centre(page, f"[data-station={origin}] .chip[data-vehicle='0']"))
    page.mouse.down()
    page.mouse.move(*to, steps=3)
    page.mouse.up()


def name_it(page, button, name):
    page.click(button)
    page.fill("#name", name)
    page.press("#name", "Enter")
    page.wait_for_function("() => document.querySelector('#naming:not([open]), #naming-fault:not(:empty)')")
    settled(page)


def test_every_edit_with_a_mouse_then_undo_redo_reload_and_restart(browser, api):
    with opened(browser) as (page, whatif):
        check(page, api)
        drag(page, "S01", centre(page, "[data-station=S04]"))
        check(page, api, MOVE)
        assert page.locator(".marks .head").count() == 1
        assert "Quick estimate" in page.inner_text("#answer")
        margins = page.evaluate("map.shading.margins")
        assert margins == pytest.approx(100 * api.effect().zone_margins()[0][0, 0], abs=0.0051)

        drag(page, "S04", centre(page, "header"))
        page.click("[data-station=S05]")
        assert (page.locator(".offer").count(), whatif.work.done) == (0, 1)
        page.click("#add-1")
        check(page, api, AddVehicle(vehicle="rrv", station="S05"))
        assert numbers(page.inner_text(".last")) == shown_as(api.effect(api.previous).change["within_target"])
        page.click("#remove-0")
        check(page, api, RemoveVehicle(vehicle="ambulance", station="S05"))
        page.click("#remove-0")
        check(page, api)
        assert "S05 has no ambulance." in page.inner_text("#message")

        page.click("[data-station=S03]")
        page.click("#close")
        check(page, api, CloseStation(station="S03"))
        page.click("[data-hospital=H02]")
        page.click(".offer button")
        check(page, api, CloseHospital(hospital="H02"))
        page.fill("#demand", "130")
        check(page, api, ScaleDemand(factor=1.3))

        painted(page)
        spot = page.evaluate("map.leaflet.latLngToContainerPoint([0.02, 20.06])")
        page.click("#map .canvas", position=spot)
        page.click(".offer button:first-of-type")
        settled(page)
        [site] = whatif.draft.sites
        assert (site.lon, site.lat) == pytest.approx((20.06, 0.02), abs=5e-4)
        check(page, api, NewSite(vehicle="ambulance", lon=site.lon, lat=site.lat))
        assert "estimated" in page.inner_text("#card")
        assert "estimated" in page.inner_text("#notes")

        for button, same in (("#undo", api.undo), ("#undo", api.undo), ("#redo", api.redo)):
            page.click(button)
            same()
            check(page, api)
        page.select_option("#against", "previous")
        check(page, api, since=api.previous)
        page.reload()
        check(page, api)
    with opened(browser) as (page, _):
        check(page, api)
        page.click("#redo")
        api.redo()
        check(page, api)


def test_the_keyboard_alone(browser, api):
    def tab_to(selector):
        for _ in range(60):
            if page.evaluate("selector => document.activeElement.matches(selector)", selector):
                return
            page.keyboard.press("Tab")
        raise AssertionError(f"Tab never reaches {selector}")

    with opened(browser) as (page, whatif):
        for selector, presses in (("#station", 1), ("#destination", 3)):
            tab_to(selector)
            for _ in range(presses):
                page.keyboard.press("ArrowDown")
        tab_to("#move")
        page.keyboard.press("Space")
        check(page, api, MOVE)
        assert page.evaluate("document.activeElement.id") == "move"
        page.keyboard.press("Control+z")
        api.undo()
        check(page, api)
        tab_to("#map .canvas")
        page.keyboard.press("Enter")
        page.keyboard.press("Enter")
        settled(page)
        [site] = whatif.draft.sites
        check(page, api, NewSite(vehicle="ambulance", lon=site.lon, lat=site.lat))


def test_a_finger_on_a_tablet(browser, api):
    with opened(browser, HARBOUR, 768, 1024, has_touch=True) as (page, _):
        touch = page.context.new_cdp_session(page)
        ends = [centre(page, "[data-station=S01] .chip[data-vehicle='0']"), centre(page, "[data-station=S04]")]
        for kind, (x, y) in zip(("touchStart", "touchMove", "touchMove"), np.linspace(*ends, 3), strict=True):
            touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": x, "y": y}]})
        touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
        page.wait_for_selector("#steps li")
        check(page, api, MOVE)
        for width, height in ((768, 1024), (1024, 768)):
            page.set_viewport_size({"width": width, "height": height})
            assert centre(page, "#lead")[1] < height
            assert page.evaluate("document.documentElement.scrollWidth") <= width
        page.set_viewport_size({"width": 768, "height": 1024})
        painted(page)
        page.tap("[data-station=S05]")
        page.tap("#add-0")
        page.wait_for_selector("#steps li >> nth=1")  # the click follows the tap in its own time
        check(page, api, AddVehicle(vehicle="ambulance", station="S05"))


def test_a_reply_that_comes_during_a_press_costs_no_click_and_no_drag(browser, api):
    def press_through_a_reply(selector, to=None):
        page.mouse.move(*centre(page, selector))
        page.evaluate("addEventListener('pointerdown', () => act('state'), {once: true})")
        with page.expect_response("**/api/answer?*" if to else "**/api/state?*"):
            page.mouse.down()
        painted(page)
        if to:
            page.mouse.move(*centre(page, to), steps=3)
        page.mouse.up()
        settled(page)

    with opened(browser) as (page, _):
        page.evaluate("longestPressMs = 0")  # as when a drag takes its time
        press_through_a_reply("[data-station=S01] .chip[data-vehicle='0']", "[data-station=S04]")
        page.evaluate("longestPressMs = 1e6")
        page.select_option("#station", "S05")
        press_through_a_reply("#add-0")
        press_through_a_reply("[data-hospital=H02]")
        page.click(".offer button")
        check(page, api, MOVE, AddVehicle(vehicle="ambulance", station="S05"), CloseHospital(hospital="H02"))


def test_each_suggestion(browser, api):
    with opened(browser) as (page, _):
        for kind in ("move", "add", "remove", "site"):
            page.click(f"[data-suggest={kind}]")
            job_ended(page)
            expected = api.suggest(kind, "ambulance")
            assert page.inner_text("#job .headline") == expected.words
            shown = numbers(page.inner_text("#job [data-kpi=within_target]"))
            assert shown == shown_as(expected.effect.change["within_target"])
            assert page.locator(".proposed").count() == (2 if kind == "move" else 1)
            page.click("#apply")
            check(page, api, expected.edit)
            assert page.is_hidden("#job")


def test_optimise_keeps_a_pinned_station_and_can_be_stopped(browser, api, monkeypatch):
    def ended_at_once(job, start=Job.start):
        start(job)
        while job.running:
            time.sleep(0.01)

    def ended_only_by_stop(optimiser, solve=optimising.Optimiser.solve):
        solution = solve(optimiser)
        while optimiser.run.remaining:
            time.sleep(0.01)
        return solution

    with opened(browser) as (page, whatif):
        page.click("[data-station=S01]")
        for button in ("#add-0", "#add-0", "#pin"):
            page.click(button)
            settled(page)
        page.select_option("#solver", "mexclp")
        with monkeypatch.context() as patch:
            patch.setattr(Job, "start", ended_at_once)
            page.click("#optimise")
            job_ended(page)
        for each in (*[AddVehicle(vehicle="ambulance", station="S01")] * 2, PinStation(station="S01")):
            api.apply(each)
        api.optimise(api.optimiser(Effort(solver="mexclp")))
        check(page, api)
        assert (vehicles_drawn(page)["S01"], page.locator(".station.pinned").count()) == (4, 1)

        monkeypatch.setattr(optimising.Optimiser, "solve", ended_only_by_stop)
        page.select_option("#solver", "simopt")
        page.fill("#seconds", "3000")
        page.click("#optimise")
        page.wait_for_selector("#progress[value]")
        page.click("#stop")
        job_ended(page)
        assert (whatif.draft.plan(whatif.city).counts[:, 0].tolist(), page.is_enabled("#optimise")) == ([4, 1], True)


def test_alternatives_confirm_export_and_save(browser, api, folder):
    def files():
        return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}

    untouched = files()
    with opened(browser, folder) as (page, whatif):
        effects = []
        for name, destination in (("South", "S04"), ("East", "S05")):
            drag(page, "S01", centre(page, f"[data-station={destination}]"))
            check(page, api, MOVE.model_copy(update={"destination": destination}))
            effects.append(api.effect().change["within_target"])
            name_it(page, "#keep", name)
            assert name in page.locator("#against option").all_text_contents()
        page.click("#compare")
        page.wait_for_selector("#columns table")
        assert page.locator("#columns thead th").all_text_contents() == ["Today", "South", "East"]
        changes = page.locator("#columns [data-kpi=within_target] .change").all_text_contents()
        assert list(map(numbers, changes)) == list(map(shown_as, effects))
        page.click("[aria-label='Open South']")
        api.undo()
        check(page, api)

        page.click("#confirm")
        job_ended(page)
        [run] = map(siaga.load_run, Path("work").glob("run-*"))
        assert page.inner_text("#job .headline") == run.verdict.headline
        assert numbers(page.inner_text("#job .change >> nth=0")) == shown_as(run["South"].delta["within_target"])
        page.click("#export")
        job_ended(page)
        with page.expect_download() as download:
            page.click("#download")
        [wider] = [siaga.load_run(path) for path in Path("work").glob("run-*") if path.name != run.folder.name]
        assert [candidate.name for candidate in wider.candidates] == ["current", "South", "East"]
        assert Path(download.value.path()).read_bytes() == (wider.folder / "report.html").read_bytes()

        name_it(page, "#save", "Current")
        page.wait_for_selector("#replace")
        assert files() == untouched
        page.fill("#name", "south")
        page.click("#named")
        page.wait_for_selector("#message")
        assert siaga.load_city(folder).plans["south"] == api.draft.plan(api.city)
        assert set(files()) - set(untouched) == {folder / "plans" / "south.csv"}
        name_it(page, "#save", "current")
        page.click("#replace")
        page.wait_for_selector("#naming", state="hidden")
        assert siaga.load_city(folder).plans["current"] == whatif.draft.plan(whatif.city)


def test_names_stay_text(browser, folder):
    name = "</script><b>'\"&amp;"
    for path in folder.rglob("*.csv"):
        path.write_text(re.sub("S01|H01|Z01", "</script><b>'&amp;", path.read_text()))
    edit(folder / "city.toml", '"Harbour"', json.dumps(name))
    station = name.replace('"', "")
    with opened(browser, folder) as (page, _):
        page.select_option("#station", station)
        page.click("#add-0")
        settled(page)
        page.hover(".station.selected")
        assert station == page.inner_text(".tip strong") == page.inner_text("#steps li").partition(" at ")[2]
        page.click(".marks .hospital >> nth=0")
        assert page.inner_text(".offer strong") == station
        name_it(page, "#keep", name)
        page.click("#compare")
        assert page.inner_text("#columns thead th >> nth=1") == name
        assert (page.locator("b").count(), page.title()) == (0, f"{name}: what if?")


def test_a_city_without_coordinates_gets_a_table(browser):
    with opened(browser, one_type_city(0)) as (page, whatif):
        page.select_option("#station", "S0")
        page.click("#add-0")
        settled(page)
        assert (page.locator(".leaflet-container").count(), page.locator("#map tbody tr").count()) == (0, 9)
        assert numbers(page.inner_text("#lead .big")) == shown_as(whatif.effect().change["within_target"])
        assert page.is_hidden("[data-suggest=site]")
