import json
import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapely
from browsing import boxes, reloaded, shades, vehicles_drawn, visited
from builders import HARBOUR, ROOT, cli, edit, figures_drawn, one_type_city

import siaga
from siaga.report.frames import breakdown
from siaga.report.ground import Ground
from siaga.report.views import main_charts, view_of
from siaga.studies.candidate import tally_of

A4_WIDTH, A4_HEIGHT = 673, 1001  # pixels, inside the margins
NAMES = ("</script><b>", "=1+1", "Cempaka Putih – 東")


def opened(browser, results):
    return visited(browser, (results.folder / "report.html").absolute().as_uri())


def column(page, table, key):
    table = page.locator(f"table[data-name={table}]:not([hidden] *)")
    place = table.locator(f"th[data-key={key}]").evaluate("heading => heading.cellIndex") + 1
    return table.locator(f"td:nth-child({place})").all_text_contents()


def plotted(page, name):
    return page.locator(f"figure[data-name={name}]:not([hidden] *) .plot").evaluate("plot => plot.data")


@pytest.fixture(scope="module")
def medan(tmp_path_factory):
    return siaga.compare("medan", ["mexclp", "p-center"], days=15, reps=4, jobs=1, out=tmp_path_factory.mktemp("medan"))


@pytest.fixture(scope="module")
def tab(browser, medan):
    """Plotly takes seconds to compile, and a tab keeps it for a page that is loaded again."""
    with opened(browser, medan) as page:
        yield page


@pytest.fixture
def page(tab):
    with reloaded(tab, 1400) as page:
        yield page


@pytest.mark.parametrize("width", [1400, 400])
def test_medans_report(tab, medan, width):
    table = pd.read_csv(medan.folder / "tables" / "candidates.csv").set_index("name")
    with reloaded(tab, width) as page:
        assert "Made-up data" in page.inner_text("header")
        assert page.inner_text("h1") == medan.verdict.headline
        assert f"{100 * table.loc['mexclp', 'delta']:+.2f}" in page.inner_text("#answer")
        assert column(page, "candidates", "survival") == [f"{100 * share:.1f}" for share in table["survival"]]
        assert plotted(page, "differences")[1]["x"][0] == pytest.approx(100 * table["delta"].max(), abs=1e-3)
        for rising in (True, False):
            page.click("table[data-name=candidates] th[data-key=response_mean]")
            assert (
                column(page, "candidates", "name")
                == table.sort_values("response_mean", ascending=rising).index.tolist()
            )
        for name in table.index:
            page.select_option("#plan", label=name)
            plan = pd.read_csv(medan.folder / "plans" / f"{name}.csv")
            assert column(page, "stations", "n0") == plan["ambulance"].astype(str).tolist()
            assert vehicles_drawn(page) == dict(plan[plan["ambulance"] > 0][["station", "ambulance"]].to_numpy())
            moves = medan.tables["moves"].query("name == @name")
            assert page.locator("#map .marks .head").count() == len(moves)


def test_the_maps_layers_have_the_runs_figures(page, medan):
    city, chosen = medan.cities["medan"], medan["p-center"]
    zones = [
        breakdown(city, tally_of(c), "zone").pivot(index="zone", columns="kpi", values="mean")
        for c in (chosen, medan["current"])
    ]
    page.select_option("#plan", label="p-center")
    # Pooled over the replications on the map, and a mean of them in the table: alike, on all the calls.
    calls = zones[0]["calls_per_day"]
    for layer, kpi, scale in (("timely", "within_target", 100), ("response", "response_mean", 1)):
        page.click(f"#map [data-layer={layer}]")
        for change, expected in ((False, zones[0][kpi]), (True, zones[0][kpi] - zones[1][kpi])):
            page.get_by_role("checkbox", name="Change").set_checked(change)
            assert np.average(abs(shades(page) - scale * expected), weights=calls) < 0.06 * scale * expected.std()
    page.get_by_role("checkbox", name="Change").uncheck()
    page.select_option("#map [aria-label='Class of call']", index=2)
    page.select_option("#map [aria-label='Time of day']", "18:00–24:00")
    _, served, _, minutes = tally_of(chosen).zone_sums[:, 1, 3]
    assert np.array(shades(page))[served > 0] == pytest.approx(minutes[served > 0] / served[served > 0], abs=0.051)
    page.click("#map [data-layer=demand]")
    page.select_option("#map [aria-label='Time of day']", "12:00–18:00")
    # Z01 has 0.468 urgent calls from 07:00 to 22:00.
    assert page.evaluate("document.getElementById('map').cityMap.shading.calls[0]") == pytest.approx(0.468 * 6 / 15)


def test_street_tiles_are_asked_for_only_when_switched_on(page):
    asked = []
    page.route(
        "https://tile.openstreetmap.org/**", lambda route: (asked.append(route.request.url), route.fulfill(body=""))
    )
    assert "OpenStreetMap" not in page.inner_text("#map")
    with page.expect_response("**/*.png"):
        page.get_by_role("checkbox", name="Streets").check()
    zoom, x, _ = map(int, re.findall(r"\d+", asked[0]))
    assert (x + 0.5) / 2**zoom * 360 - 180 == pytest.approx(98.67, abs=0.5)
    assert "© OpenStreetMap contributors" in page.inner_text("#map")
    page.goto(page.url)  # ends the requests under way, so that the tab can refuse tiles again
    page.unroute_all()


def test_the_first_printed_page_has_the_answer_and_the_map(tab):
    with reloaded(tab, A4_WIDTH) as page:
        page.emulate_media(media="print")
        page.evaluate("dispatchEvent(new Event('beforeprint'))")
        [frame], marks = boxes(page, "#overview .canvas"), boxes(page, "#overview .station")
        assert len(marks) == 41
        assert all(
            frame["x"] < m["x"] < frame["x"] + frame["width"] and m["y"] < frame["y"] + frame["height"] for m in marks
        )
        for part in ("#answer", "#overview"):
            assert page.locator(part).evaluate("part => part.getBoundingClientRect().bottom") < A4_HEIGHT


def test_a_run_without_sums_by_class_and_time_has_a_map_for_the_whole_day(browser):
    shutil.copytree(ROOT / "tests" / "data" / "format1" / "run", "old")
    cli("report", "old")
    old = siaga.load_run("old")
    zones = breakdown(old.city_of(old.best), tally_of(old.best), "zone").query("kpi == 'response_mean'")
    with opened(browser, old) as page:
        page.click("#map [data-layer=response]")
        page.get_by_role("checkbox", name="Change").set_checked(False, force=True)
        assert shades(page) == pytest.approx(zones["mean"].tolist(), rel=0.05)
        assert page.is_disabled("#map [aria-label='Time of day']")


def test_a_sweeps_report(browser):
    results = siaga.sweep(HARBOUR, "5:9:2", "mexclp", scenarios=["base", "growth"], days=20, reps=2, jobs=1)
    least, table = results.tables["least_budgets"], results.to_frame()
    with opened(browser, results) as page:
        assert column(page, "least_budgets", "budget") == [
            "" if pd.isna(budget) else f"{budget:g}" for budget in least["budget"]
        ]
        first, *_, today = plotted(page, "budget_survival")
        assert first["y"] == pytest.approx((100 * table["survival"][1:4]).tolist(), abs=1e-3)
        assert today["y"][0] == pytest.approx(100 * table["survival"][0], abs=1e-3)
        page.select_option("#plan", label=results.candidates[-1].name)
        assert f"{100 * results.candidates[-1].survival:.1f}%" in page.inner_text(".view:not([hidden]) .facts")
        page.click("table[data-name=least_budgets] th[data-key=budget]")
        assert float(column(page, "least_budgets", "budget")[0]) == least["budget"].min()


def test_names_appear_as_typed_and_run_as_nothing(browser, folder, stills):
    for path in folder.rglob("*.csv"):
        path.write_text(
            re.sub(r"S0([123])", lambda match: NAMES[int(match[1]) - 1], path.read_text()), encoding="utf-8"
        )
    edit(folder / "city.toml", '"Harbour"', json.dumps(NAMES[0]))
    city = siaga.load_city(folder)
    plans = dict.fromkeys([*NAMES, "../../outside"], city.plan([[1, 1, 4, 0, 0], [0, 0, 0, 2, 0]]))
    results = siaga.compare(city, [], plans, days=5, reps=2, jobs=1, out="deep/run")
    assert [path.name for path in Path("deep").iterdir()] == ["run"]
    with opened(browser, results) as page:
        assert column(page, "stations", "station")[:3] == column(page, "candidates", "name")[1:4] == list(NAMES)
        assert set(NAMES) <= set(
            page.locator(".view:not([hidden]) figure[data-name=stations] .ytick").all_text_contents()
        )
        assert (page.locator("b").count(), page.title()[: len(NAMES[0])]) == (0, NAMES[0])
    cells = [cell for sheet in openpyxl.load_workbook(results.folder / "results.xlsx") for row in sheet for cell in row]
    assert set(NAMES) <= {cell.value for cell in cells}
    assert not any(cell.data_type == "f" for cell in cells)
    assert set(NAMES) <= set(ElementTree.parse(results.folder / "figures" / "stations.svg").getroot().itertext())


@pytest.fixture(scope="module")
def plain_page(browser, tmp_path_factory):
    """Of a city without coordinates, and a solver that ended at once."""
    results = siaga.compare(one_type_city(0), ["mexclp"], days=5, reps=1, jobs=1, out=tmp_path_factory.mktemp("plain"))
    for path in (results.folder / "tasks").iterdir():
        path.write_text(re.sub(r'"trace": ?\[.*?\]\]', '"trace": [[0.002, 28], [0.0101, 28]]', path.read_text()))
    with figures_drawn():
        cli("report", results.folder)
    with opened(browser, results) as page:
        yield page


def test_a_city_without_coordinates_gets_tables(plain_page):
    assert (plain_page.locator(".city-map").count(), len(column(plain_page, "zones", "survival"))) == (0, 9)


def test_a_solver_that_ends_at_once_gets_a_labelled_time_axis(plain_page):
    assert plotted(plain_page, "progress")[0]["x"][-1] == 0.0101
    assert plain_page.locator("figure[data-name=progress] .xtick").count() >= 3


def test_the_report_is_rebuilt_from_the_folder_alone(medan, stills):
    shutil.copytree(medan.folder, "copy")
    Path("copy/report.html").unlink()
    cli("report", "copy", "--pdf")
    assert Path("copy/report.html").read_bytes() == (medan.folder / "report.html").read_bytes()
    assert Path("copy/figures/map_survival.pdf").read_bytes().startswith(b"%PDF")


def test_exports_and_notebook_figures(medan):
    summary = pd.read_excel(medan.folder / "results.xlsx", sheet_name=None)
    assert summary["Summary"]["survival"].tolist() == pytest.approx(
        [candidate.survival for candidate in medan.candidates]
    )
    assert summary["Plans"].groupby("name")["count"].sum().tolist() == [56] * 3
    features = json.loads((medan.folder / "geojson" / "stations.geojson").read_text())["features"]
    amplas = next(f for f in features if (f["properties"]["plan"], f["properties"]["name"]) == ("current", "Amplas"))
    assert (amplas["geometry"]["coordinates"], amplas["properties"]["ambulance"]) == ([98.711686, 3.545092], 1)
    figures = medan.figures()
    assert figures["predicted"].data[0].x[0] == pytest.approx(100 * medan.to_frame()["survival"].max(), abs=1e-3)
    assert sum(map(int, next(t for t in figures["map_survival"].data if t.name == "ambulance").text)) == 50


def test_still_maps_keep_their_names_and_put_each_zone_in_its_step(medan):
    charts, city = main_charts({}, [view_of(medan, medan["p-center"])]), medan.cities["medan"]
    layers = ("survival", "response", "change", "response_change", "coverage", "demand", "moves")
    assert {name for name in charts if name.startswith("map")} == {f"map_{layer}" for layer in layers}
    minutes = tally_of(medan["p-center"]).breakdown("zone", "response_mean")[0]
    centres, steps = Ground(city).centres, [s for s in charts["map_response"].series if s.style == "areas"]
    for zone, step in ((np.nanargmin(minutes), steps[0]), (np.nanargmax(minutes), steps[4])):
        rings = np.split(np.column_stack([step.x, step.y]), np.flatnonzero(np.isnan(step.x)) + 1)[:-1]
        assert any(shapely.contains_xy(shapely.Polygon(ring[:-1]), *centres[zone]) for ring in rings)


def test_jakartas_report_is_under_8_mb(jakarta):
    plans = [name for name in jakarta.plans if "D13" in name]
    assert (
        siaga.compare(jakarta, ["mexclp"], plans, days=5, reps=2, jobs=1).folder / "report.html"
    ).stat().st_size < 8e6
