import json
import os
import re
import shutil
from contextlib import contextmanager
from pathlib import Path
from xml.etree import ElementTree

import openpyxl
import pandas as pd
import pytest
from builders import HARBOUR, cli, edit, one_type_city

import siaga

NAMES = ("</script><b>", "=1+1", "Cempaka Putih – 東")
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if path is None and not os.environ.get("CI"):
        pytest.skip("no Chromium on PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@contextmanager
def opened(browser, results, width=1400):
    page, trouble = browser.new_page(viewport={"width": width, "height": 900}), []
    address = (results.folder / "report.html").absolute().as_uri()
    page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(error))
    page.route(
        "**/*",
        lambda route: (
            route.continue_() if route.request.url == address else (trouble.append(route.request.url), route.abort())
        ),
    )
    page.goto(address)
    yield page
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert trouble == []
    page.close()


def column(page, table, key):
    table = page.locator(f"table[data-name={table}]:not([hidden] *)")
    place = table.locator(f"th[data-key={key}]").evaluate("heading => heading.cellIndex") + 1
    return table.locator(f"td:nth-child({place})").all_text_contents()


def plotted(page, name):
    return page.locator(f"figure[data-name={name}]:not([hidden] *) .plot").evaluate("plot => plot.data")


@pytest.fixture(scope="module")
def medan(tmp_path_factory):
    return siaga.compare("medan", ["mexclp", "p-center"], days=15, reps=4, jobs=1, out=tmp_path_factory.mktemp("medan"))


@pytest.mark.parametrize("width", [1400, 400])
def test_medans_report(browser, medan, width):
    table = pd.read_csv(medan.folder / "tables" / "candidates.csv").set_index("name")
    with opened(browser, medan, width) as page:
        assert "Made-up data" in page.inner_text("header")
        assert (
            f"about {table.loc['mexclp', 'delta'] * medan.cities['medan'].calls_per_day * 365.25:,.0f} more"
            in page.inner_text("#answer")
        )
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
            for layer in page.locator("#layer option:not([disabled])").all():
                page.select_option("#layer", layer.get_attribute("value"))
                drawn = page.locator(".map:not([hidden], [hidden] *) .plot").evaluate("plot => plot.data")
                assert sum(map(int, next(trace for trace in drawn if trace["name"] == "ambulance")["text"])) == 50
        scales = page.locator(".map:not([hidden], [hidden] *) .plot").evaluate(
            "p => [p._fullLayout.xaxis._m, -p._fullLayout.yaxis._m]"
        )
        assert scales[0] == pytest.approx(scales[1], rel=1e-3)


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


def test_names_appear_as_typed_and_run_as_nothing(browser, folder):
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


def test_a_city_without_coordinates_gets_tables(browser):
    with opened(browser, siaga.compare(one_type_city(0), ["mexclp"], days=5, reps=1, jobs=1)) as page:
        assert (page.locator(".map").count(), len(column(page, "zones", "survival"))) == (0, 9)


def test_a_solver_that_ends_at_once_gets_a_labelled_time_axis(browser):
    seconds = (0.002, 0.0101)
    results = siaga.compare(one_type_city(0), ["mexclp"], days=5, reps=1, jobs=1)
    for path in (results.folder / "tasks").iterdir():
        path.write_text(re.sub(r'"trace": ?\[.*?\]\]', f'"trace": {[[s, 28] for s in seconds]}', path.read_text()))
    cli("report", results.folder)
    with opened(browser, results) as page:
        assert plotted(page, "progress")[0]["x"][-1] == seconds[-1]
        assert page.locator("figure[data-name=progress] .xtick").count() >= 3


def test_the_report_is_rebuilt_from_the_folder_alone(medan):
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
    assert medan.figures()["predicted"].data[0].x[0] == pytest.approx(100 * medan.best.survival, abs=1e-3)


def test_jakartas_report_is_under_8_mb(jakarta):
    plans = [name for name in jakarta.plans if "D13" in name]
    assert (
        siaga.compare(jakarta, ["mexclp"], plans, days=5, reps=2, jobs=1).folder / "report.html"
    ).stat().st_size < 8e6
