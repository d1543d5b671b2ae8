from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from builders import HARBOUR, edit, make_city

import siaga
from siaga.files.call_lists import read_calls
from siaga.files.city_writer import write_city
from siaga.files.plans import find_plan
from siaga.models.city.city import Demand
from siaga.models.times import DAY, WEEK
from siaga.simulate.calls import Purpose, complete, draw_calls, generator

WEEKLY_DEMAND = """zone,class,days,from,to,calls_per_day
Z01,urgent,,,,1
Z01,urgent,Mon-Fri,08:00,16:00,4
Z02,routine,"Fri,Sun",22:00,02:00,8
"""
WEEKLY_PLAN = """station,days,from,ambulance
S01,Mon-Fri,07:00,3
S02,Mon-Fri,07:00,1
S01,"Sat,Sun",09:00,1
S02,,22:00,2
"""


def faults_of(folder):
    with pytest.raises(siaga.InputError) as refusal:
        siaga.load_city(folder)
    return refusal.value.in_file("study.toml").faults


def add(path, text):
    path.write_text(path.read_text(encoding="utf-8") + text, encoding="utf-8")


@pytest.fixture
def weekly(folder):
    (folder / "demand.csv").write_text(WEEKLY_DEMAND)
    (folder / "plans" / "week.csv").write_text(WEEKLY_PLAN)
    edit(folder / "hospitals.csv", "lat\n", "lat,handover_factor\n")
    edit(folder / "hospitals.csv", "0.05666", "0.05666,2")
    edit(folder / "city.toml", "turnaround = 20", 'mobilisation = { dist = "uniform", low = 1, high = 2 }')
    edit(folder / "city.toml", '"07:00" = 0.6', '"Mon-Fri 07:00" = 0.6')
    add(folder / "city.toml", '[scenario.strike]\nhandover = { h01 = 1.5 }\n[scenario.flood]\nclose = "h01"\n')
    return folder


def test_each_fault_of_the_settings_keeps_its_file_and_key(folder):
    edit(folder / "city.toml", 'role = "secondary"', 'role = "secondary"\nbackup = ["nobody"]')
    assert {fault.place.file for fault in faults_of(folder)} == {"city.toml"}
    assert {fault.place.key.split(".")[-1] for fault in faults_of(folder)} == {"rrv", "backup"}


def test_demand_by_day_by_hand(weekly):
    demand = siaga.load_city(weekly).demand
    by_day = [demand.between(day * DAY, (day + 1) * DAY, WEEK).sum() for day in range(7)]
    assert by_day == pytest.approx([5 + 4, 5, 5, 5, 5 + 4, 1 + 4, 1 + 4])  # Sunday night runs into Monday


def test_a_weekly_timetable_by_hand(weekly):
    plan = siaga.load_city(weekly).plans["week"]
    at = [0, 420, 4 * DAY + 1320, 5 * DAY + 480, 5 * DAY + 540]
    assert [plan.shifts[plan.shift_at(time), 0, :2].tolist() for time in at] == [[0, 2], [3, 1], [0, 2], [0, 2], [1, 0]]
    assert {row["days"] for row in plan.to_rows()} == {"Mon-Fri", "Sat,Sun", "Mon-Sun"}
    again = siaga.Plan.from_rows(plan.to_rows())
    assert (again.starts, again.cycle, again.shifts.tolist()) == (plan.starts, WEEK, plan.shifts.tolist())


def test_a_weekly_city_is_written_and_read_back(weekly):
    city = siaga.load_city(weekly)
    write_city(Path("copy"), city)
    copy = siaga.load_city("copy")
    assert (copy.settings, copy.plans, copy.handover.tolist()) == (city.settings, city.plans, city.handover.tolist())
    assert copy.demand.edges.tolist() == city.demand.edges.tolist()
    assert copy.demand.calls == pytest.approx(city.demand.calls)


def test_a_period_of_several_days_is_written_by_day():
    demand = Demand(np.array([0, 4.5 * DAY, WEEK]), np.array([9.0, 25]).reshape(2, 1, 1))
    write_city(Path("copy"), replace(make_city([[5]]), demand=demand))
    assert Path("copy/demand.csv").read_text().splitlines()[1:] == [
        "Z0,call,Mon-Thu,00:00,24:00,2.0",
        "Z0,call,Fri,00:00,12:00,1.0",
        "Z0,call,Fri,12:00,24:00,5.0",
        'Z0,call,"Sat,Sun",00:00,24:00,10.0',
    ]


@pytest.mark.parametrize(
    ("file", "old", "new", "said"),
    [
        ("demand.csv", "Mon-Fri", "1-5", "demand.csv, row 3 (zone Z01), column days: '1-5' is not a list of days"),
        ("plans/week.csv", '"Sat,Sun",09:00', "Fri,07:00", "also in row 2 for Fri 07:00"),
        ("plans/week.csv", "07:00,3", "07:00,NaN", "row 2 (station S01), column ambulance: 'NaN' is not a number"),
        ("plans/week.csv", "07:00,3", "07:00,n/a", "row 2 (station S01), column ambulance: 'n/a' is not a number"),
        ("hospitals.csv", "0.05666,2", "0.05666,0", "column handover_factor: '0' is out of range"),
        ("city.toml", 'close = "h01"', 'close = "H9"', "city.toml, scenario.flood.close: no hospital 'H9'"),
        ("city.toml", "h01 = 1.5", "H9 = 1.5", "city.toml, scenario.strike.handover: no hospital 'H9'"),
        ("city.toml", 'close = "h01"', 'close = ["H01", "H02"]', "no open hospital can be reached"),
    ],
)
def test_a_fault_is_named_once(weekly, file, old, new, said):
    edit(weekly / file, old, new)
    assert [said in fault for fault in faults_of(weekly)] == [True]


@pytest.mark.parametrize(
    ("file", "old", "new", "said"),
    [
        ("demand.csv", "days", "weekday", "column weekday is ignored"),
        ("demand.csv", "Z01,urgent,,", "Z01,urgent,Sun,", "no row holds on Sat"),
        ("plans/week.csv", 'S01,"Sat,Sun",09:00,1\nS02,,22:00,2\n', "", "no row names Sat,Sun"),
    ],
)
def test_days_that_may_have_been_forgotten_are_warned_of(weekly, file, old, new, said):
    edit(weekly / file, old, new)
    with pytest.warns(siaga.SiagaWarning, match=said):
        siaga.load_city(weekly)


def test_the_settings_file_may_be_named_in_capitals(folder, harbour):
    (folder / "city.toml").rename(folder / "City.TOML")
    assert siaga.load_city(folder).settings == harbour.settings


def test_a_dash_in_a_plan_is_no_vehicle(harbour):
    Path("plan.csv").write_text("station,ambulance,rrv\nS01,2,-\nS02,,1\n")
    assert find_plan(harbour, "plan.csv").fleet == {"ambulance": 2, "rrv": 1}


def test_a_closed_hospitals_patients_go_to_the_nearest_that_is_open():
    tables = {"zone_hospital": [[1, 5, 9], [1, 9, 5]]}
    city = make_city([[5, 5]], tables=tables, scenario={"flood": {"close": ["H0"]}}).with_scenario("flood")
    assert city.destinations[0] * 3 == pytest.approx(np.array([[0, 2, 1], [0, 1, 2]]))


def test_handover_factors_and_mobilisation_change_nothing_else_in_a_stream(weekly):
    city = siaga.load_city(weekly)
    vehicles = {name: each.model_copy(update={"mobilisation": 0}) for name, each in city.settings.vehicles.items()}
    plain = replace(city, handover_factors=None, settings=city.settings.model_copy(update={"vehicles": vehicles}))
    before, after = (draw_calls(c, generator(0, Purpose.JUDGE), 200, 0) for c in (plain, city.with_scenario("strike")))
    assert after.at_hospital == pytest.approx(before.at_hospital * np.where(before.hospital == 0, 2 * 1.5, 1))
    assert (after.noise.tolist(), before.mobilisation.size) == (before.noise.tolist(), 0)
    assert after.mobilisation.mean(axis=0) == pytest.approx([1.5, 0], abs=0.03)


def test_listed_calls_keep_their_weekday_and_obey_a_scenario(weekly):
    rows = [
        "time,zone,class,hospital,at_hospital",
        "2024-03-29 23:00,Z01,urgent,H01,20",
        "2024-04-01 01:00,Z01,urgent,H02,20",
    ]
    Path("calls.csv").write_text("\n".join(rows))

    def stream(city):
        return complete(city, read_calls(Path("calls.csv"), city, city.settings.files), np.random.default_rng(0), 4, 0)

    usual, strike, flood = (stream(siaga.load_city(weekly, name)) for name in (None, "strike", "flood"))
    assert (usual.weekday.tolist(), usual.time.tolist()) == ([4, 0], [4 * DAY + 1380, WEEK + 60])
    assert (usual.at_hospital.tolist(), strike.at_hospital.tolist()) == ([20, 20], [30, 20])
    assert flood.hospital.min() > 0
    daily = stream(siaga.load_city(HARBOUR))
    assert (daily.weekday.tolist(), daily.time[0]) == ([4, 0], 1380)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"primary"', '"PRIMARY"'),
        ('"secondary"', '" Secondary\u00a0"'),
        ('"lognormal"', '"LogNormal"'),
        ('"logistic"', '"Logistic"'),
        ("target = 8", 'target = "8"'),
        ("on_scene = 15", 'on_scene = "\u00a015 "'),
        ('"07:00" = 0.6', '"07:00" = "0.6"'),
        ("cost = 1", 'cost = "1"'),
        ("[scenario.growth]", '[dispatch]\npolicy = "LOSS"\n[scenario.growth]'),
    ],
)
def test_settings_as_people_type_them(folder, harbour, old, new):
    edit(folder / "city.toml", old, new)
    assert siaga.load_city(folder).settings == harbour.settings


def test_a_city_read_with_decimal_commas_is_written_without_them():
    city = make_city([[1.234]], calls=[2.345], files={"decimal": ","})
    write_city(Path("copy"), city)
    assert siaga.load_city("copy").calls_per_day == 2.345
