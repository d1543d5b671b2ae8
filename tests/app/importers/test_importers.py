from pathlib import Path

import numpy as np
import pytest
from builders import ask, cli, outside

import siaga
from siaga.importers.jakarta import import_jakarta


def write(name, text):
    Path(name).write_text(text, encoding="utf-8")
    return name


@pytest.mark.parametrize(
    ("content", "flags"),
    [
        ("site,x,y\nA,1,5\nB,4,2\n", []),
        ("tract,A,B\nx,1,4\ny,5,2\n", ["--rows", "zones"]),
        ("d,j,i\n1,x,A\n5,y,A\n4,x,B\n2,y,B\n", ["--station-column", "i", "--zone-column", "j", "--cost-column", "d"]),
    ],
)
def test_import_matrix(content, flags):
    cli(
        "import",
        "matrix",
        write("costs.csv", content),
        *flags,
        "--weights",
        write("w.csv", "id,weight\ny,3\nx,1\n"),
        "--out",
        "city",
    )
    assert ask("solve", "city", "--solver", "p-median", "--set", "p=1")["objective"] == 4 * 1 + 2 * 3


def test_import_orlib_keeps_the_last_of_a_repeated_edge():
    cli("import", "orlib", write("p.txt", " 3 3 1\r\n1 2 1\r\n2 3 4\r\n2 1 7 \r\n"), "--out", "city")
    assert ask("solve", "city", "--solver", "p-median")["objective"] == 11


def test_jakarta_with_all_sites_is_the_three_sets_side_by_side(jakarta):
    whole, grid = (import_jakarta(outside("jakarta"), posts) for posts in ("all", "grid_5km"))
    assert len(set(whole.stations.ids)) == 67 + 70 + 24
    assert (whole.stations.ids[:67], whole.stations.ids[-1]) == (jakarta.stations.ids, "grid_5km_23")
    for part, rows in ((jakarta, slice(67)), (grid, slice(-24, None))):
        assert whole.travel.legs("station_zone")[rows] == pytest.approx(part.travel.legs("station_zone"))
        assert whole.travel.legs("zone_station")[:, rows] == pytest.approx(part.travel.legs("zone_station"))
    counts = whole.plans["current"].counts
    assert (counts[:, :67] == jakarta.plans["current"].counts).all()
    assert not counts[:, 67:].any()


def test_jakarta_from_a_clone_drops_the_broken_latitude(tmp_path):
    (tmp_path / "clone" / "src").mkdir(parents=True)
    (tmp_path / "clone" / "src" / "data").symlink_to(outside("jakarta").absolute())
    said = ask("import", "jakarta", "clone", "--traffic", 2022, "--out", "J")
    city = siaga.load_city("J")
    assert "row 30 (station 107)" in said["warnings"][0]
    assert (said["scenarios"], city.traffic.factors[0, 1]) == (["D13", "D19", "D34", "D45"], 0.71)
    assert {"current", "published_D45", "published_D13_multiple_86"} <= set(said["plans"])
    own_zone = city.stations.km_to(city.zones)[np.arange(67), list(map(int, city.stations.ids))]
    assert np.nanmedian(own_zone) == pytest.approx(1.1, abs=0.1)
