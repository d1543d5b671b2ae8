from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import shapely
from browsing import visited
from builders import make_city, one_type_city, with_places

from siaga.models.city.geometry import Geometry, Label
from siaga.report.ground import Ground
from siaga.report.map_data import city_data
from siaga.report.map_page import city_page

KM = 1 / 111.19508  # in degrees, on the equator


def city_at(points, lon=0.0, **geometry):
    """Zones at these km east and north, and a station at the first."""
    east, north = KM * np.array(points, dtype=float).T
    where = {"lon": (east + lon + 180) % 360 - 180, "lat": north}
    city = with_places(make_city(np.ones((1, len(east)))), "zone", **where)
    city = with_places(city, "station", **{axis: values[:1] for axis, values in where.items()})
    return replace(city, geometry=Geometry(**geometry))


def box(*km):
    return shapely.box(*(KM * np.array(km)))


def test_a_zone_has_its_polygon_or_else_the_land_nearest_to_it():
    city = city_at([(1, 1), (3, 1), (9, 1)], outline=box(0, 0, 10, 2), zones={"Z2": box(8, 0, 10, 2)})
    assert shapely.area(Ground(city).areas) == pytest.approx([4, 12, 4], rel=1e-3)


@pytest.mark.parametrize(
    "points",
    [
        [(0, 0)],
        [(0, 0), (0, 0)],
        [(0, 0), (5, 0)],
        [(i, i) for i in range(6)],
        [(i, j) for i in range(5) for j in range(5)] + [(2, 2), (60, 40)],
        np.random.default_rng(0).normal(0, 5, (300, 2)),
    ],
    ids=["one", "on one spot", "two", "in a line", "a grid and a stray", "scattered"],
)
@pytest.mark.parametrize("outline", [None, box(-1, -1, 2, 2)], ids=["no outline", "too small an outline"])
def test_cells_hold_their_zones_and_fill_the_land_once(points, outline):
    ground = Ground(city_at(points, outline=outline))
    assert shapely.dwithin(ground.areas, shapely.points(ground.centres), 1e-4).all()
    assert sum(area.area for area in set(ground.areas)) == pytest.approx(ground.land.area)


def test_a_city_across_the_date_line_stays_in_one_piece():
    city = city_at([(-5, 0), (5, 0), (0, 5), (np.nan, np.nan)], lon=180)
    *areas, unplaced = city_data(city, Ground(city))["ground"]["areas"]
    assert (np.ptp([lon for rings in areas for ring in rings for _, lon in ring]) < 1, unplaced) == (True, [])


def test_a_bare_citys_page(browser):
    text = "</script><b>"
    roads = shapely.MultiLineString([[(0, 0), (9 * KM, 0)]])
    scenery = {"water": box(2, 0, 3, 1), "major_roads": roads, "labels": (Label(text, 5 * KM, 3 * KM),), "credit": text}
    city = city_at([(0, 0), (9, 0), (0, 6), (9, 6)], **scenery)
    Path("city.html").write_text(city_page(city, [(text, [text], [text], [[text]])]), encoding="utf-8")
    with visited(browser, Path("city.html").absolute().as_uri()) as page:
        assert page.locator(".name, section :is(h2, li, th, td)").all_text_contents() == [text] * 5
        assert (text in page.inner_text(".foot"), page.locator("b").count()) == (True, 0)
        assert page.locator(".layers button:visible").all_text_contents() == ["Demand", "Nearest"]
        # The scale bar against two places that are 9 km apart.
        bar = page.locator(".leaflet-control-scale-line")
        apart = page.evaluate(
            "lon => [0, lon].map(x => document.getElementById('map').cityMap.leaflet.project([0, x]).x)", 9 * KM
        )
        assert bar.bounding_box()["width"] / np.ptp(apart) * 9 == pytest.approx(int(bar.inner_text()[:-3]), rel=0.03)


def test_a_city_without_coordinates_gets_no_map():
    page = city_page(one_type_city(0), [("Calls", ["None were left out."], [], [])])
    assert ("None were left out." in page, "leaflet" in page) == (True, False)
