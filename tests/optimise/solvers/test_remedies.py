"""Rules that cannot hold are explained, with the nearest values that work."""

from pathlib import Path

import numpy as np
import pytest
from builders import ask, cli, edit, make_city

import siaga
from siaga.files.city_writer import write_city


@pytest.mark.parametrize(("solver", "option"), [("relocation", "r2"), ("relocation-medan", "r2"), ("lscp", "standard")])
def test_a_zone_21_minutes_from_everything(solver, option):
    write_city(Path("city"), make_city([[5, 21], [6, 21]], plan=[[1, 1]]))
    said = cli("solve", "city", "--solver", solver, "--set", f"{option}=20", status=3).stderr
    assert "Z1" in said
    assert "works is 21." in said
    assert "Z1" in cli("solve", "city", "--solver", solver, "--set", f"{option}=20", "--set", "soft=true").stdout


@pytest.mark.parametrize("solver", ["lscp", "p-center", "p-median", "mexclp", "relocation", "survival-milp", "simopt"])
def test_a_zone_that_no_station_can_reach(folder, solver, clock, few_tries):
    clock.tick = 0.02
    for number in ("15.01", "11.99", "6.83", "6.38", "16.5"):
        edit(folder / "travel" / "station_zone.csv", f",{number},", ",inf,")
    found = ask("solve", folder, "--solver", solver, "--jobs", 1, "--out", "plan.csv")
    assert np.isfinite(found["objective"])
    assert "Z01" in found["warnings"][0]
    zones = ask("simulate", folder, "plan.csv", "--days", 50, "--reps", 1, "--policy", "fifo", "--by", "zone")[
        "by_zone"
    ]
    assert [row["mean"] for row in zones if row["kpi"] == "abandoned"] == [1] + [0] * 11


def test_five_ambulances_and_four_bays():
    write_city(Path("city"), make_city([[5], [6]], rules={"capacity": [2, 2]}))
    found = ask("solve", "city", "--solver", "mexclp", "--fleet", "ambulance=5", status=3)
    assert found["notes"] == ["The fleet has 5 of type ambulance, but the stations have room for 4."]


def test_too_few_stations_to_cover():
    city = make_city([[5, 30, 50], [30, 5, 30], [50, 30, 5]], [5, 3, 2], plan=[[1, 1, 1]])
    said = siaga.solve(city, "lscp", {"standard": 10}, max_stations=2).notes[0]
    assert "takes 3 stations" in said
    assert "least standard is 30 minutes" in said
    said = siaga.solve(city, "mclp", {"p": 1, "least_share": 0.8}).notes[0]
    assert "at most 0.5" in said
    assert "p = 2" in said
