import json
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from builders import HARBOUR, call_class, cli, edit, make_city, with_places

import siaga
from siaga.api.whatif import confirming, quick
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
from siaga.api.whatif.saving import NameTakenError
from siaga.api.whatif.session import WhatIf
from siaga.api.whatif.sites import Site, with_sites
from siaga.models.analytic.erlang import erlang_loss

MOVE = MoveVehicle(vehicle="ambulance", origin="S01", destination="S04")
LINE = np.arange(5.0)
KM = 1 / 111.19508  # in degrees, on the equator


@pytest.fixture(autouse=True)
def _short_runs(monkeypatch):
    monkeypatch.setattr(quick, "BLOCK_CALLS", 2000)
    monkeypatch.setattr(quick, "MOST_ROUNDS", 2)
    monkeypatch.setattr(confirming, "PRECISION", 0.5)


@pytest.fixture
def ask():
    """Opens a city, and lets go of the one before."""
    with ExitStack() as stack:

        def opened(city, work="work", jobs=1):
            stack.close()
            return stack.enter_context(closing(WhatIf(city, work, jobs)))

        yield opened


def counts(whatif):
    return whatif.draft.plan(whatif.desk.city).shifts.squeeze().tolist()


def street(plan, calls=(1, 1, 1, 1, 1), stations=LINE, **more):
    """Zones 10 km apart, at a minute a km. Only a zone's own station reaches it in time, and few calls overlap."""
    minutes = {"station_station": 10 * abs(stations[:, None] - stations)}
    classes = {"call": call_class(target=5, on_scene=1)}
    city = make_city(10 * abs(stations[:, None] - LINE), np.array(calls) / 10, classes, None, minutes, [plan], **more)
    city = with_places(city, "zone", lon=10 * KM * LINE, lat=0 * LINE)
    return with_places(city, "station", lon=10 * KM * stations, lat=0 * stations)


def one(kind, station):
    return kind(vehicle="ambulance", station=station)


def test_quick_changes_are_those_of_erlangs_formula(ask):
    whatif = ask(make_city([[0]], [24], {"call": call_class(on_scene=120)}, plan=[[3]]))
    today = erlang_loss(3, 2.0)
    for change, blocked in (
        (one(AddVehicle, "S0"), erlang_loss(4, 2.0)),
        (ScaleDemand(factor=1.5), erlang_loss(4, 3.0)),
    ):
        whatif.apply(change)
        found = whatif.effect().change["abandoned"]
        assert found.half_width < 0.01
        assert found.mean == pytest.approx(blocked - today, abs=1.5 * found.half_width)


@pytest.mark.parametrize("change", [MOVE, ScaleDemand(factor=1.05), ScaleDemand(factor=0.95)], ids=repr)
def test_both_plans_meet_the_same_calls(ask, change):
    (whatif := ask(HARBOUR)).apply(change)
    effect = whatif.effect()
    calls = [each["calls_per_day"] for each in (effect.before, effect.after)]
    assert calls[1].mean / calls[0].mean == pytest.approx(getattr(change, "factor", 1), abs=0.005)
    assert effect.change["calls_per_day"].half_width < 0.35 * calls[0].half_width


def test_more_calls_are_simulated_until_the_precision_is_met(ask):
    (whatif := ask(HARBOUR)).apply(MOVE)
    rough = whatif.quick.effect(whatif.baseline, whatif.draft, precision=1)
    finer = whatif.quick.effect(whatif.baseline, whatif.draft, precision=0.99 * rough.half_width)
    assert finer.days == 2 * rough.days
    assert ask(HARBOUR, jobs=2).quick.effect(whatif.baseline, whatif.draft, precision=0).change == finer.change


def test_the_maps_margins_cover_the_truth_in_most_zones(ask):
    """Two stations are alike but for noise, so each of 150 zones has a true change of nothing."""
    rng, travel = np.random.default_rng(0), {"noise": 0.5}
    minutes = np.tile(rng.uniform(8, 12, 150), (2, 1))
    whatif = ask(make_city(minutes, np.full(150, 0.001), plan=[[2, 0]], travel=travel))
    whatif.apply(ScaleDemand(factor=0.5))
    effect = whatif.effect()
    before, after = (sums[[2, 3], 0].sum(axis=1) / sums[0, 0].sum(axis=0) for sums in effect.zone_sums())
    covered = abs(after - before) <= np.array([margins[0, 0] for margins in effect.zone_margins()])
    assert ((covered.mean(axis=1) > 0.9) & (covered.mean(axis=1) < 0.995)).all()


def test_a_closed_stations_vehicles_go_to_the_nearest_with_room(ask):
    whatif = ask(street([1, 3, 0, 0, 0], rules={"capacity": [2, 3, 1, 0, 9]}))
    assert whatif.apply(CloseStation(station="S1")).words == "Close S1; its vehicles go to S0, S2, S4"
    assert counts(whatif) == [2, 0, 1, 0, 1]
    assert "withdrawn" in whatif.apply(CloseStation(station="S4")).words
    for station, why in (("S1", "is closed"), ("S0", "no room")):
        with pytest.raises(siaga.InputError, match=why):
            whatif.apply(one(AddVehicle, station))
    assert counts(whatif) == [2, 0, 1, 0, 0]


def test_the_last_vehicle_and_the_last_hospital_stay(ask):
    with pytest.raises(siaga.InputError, match="no vehicle that can take a patient"):
        ask(street([1, 0, 0, 0, 0])).apply(one(RemoveVehicle, "S0"))
    (whatif := ask(HARBOUR)).apply(CloseHospital(hospital="H01"))
    assert not whatif.desk.city.destinations[:, :, 0].any()
    with pytest.raises(siaga.InputError, match="last hospital"):
        whatif.apply(CloseHospital(hospital="H02"))


def test_in_a_timetable_a_move_holds_in_each_shift_that_has_the_vehicle(ask):
    city = street([0] * 5)
    plan = siaga.Plan(city.stations.ids, ("ambulance",), [[[2, 0, 0, 0, 0]], [[0, 1, 0, 0, 0]]], (420.0, 1140.0))
    (whatif := ask(replace(city, plans={"current": plan}))).apply(
        MoveVehicle(vehicle="ambulance", origin="S0", destination="S4")
    )
    assert counts(whatif) == [[1, 0, 0, 0, 1], [0, 1, 0, 0, 0]]
    # One more of five zones is in time, for half of the day.
    assert whatif.effect().change["within_target"].mean == pytest.approx(0.1, abs=0.01)


@pytest.mark.parametrize(
    ("kind", "before", "words", "gain"),
    [
        ("add", None, "Add one ambulance at S3", 8),
        ("remove", None, "Remove one ambulance from S1", -1),
        ("move", None, "Move one ambulance from S1 to S3", 7),
        ("move", PinStation(station="S1"), "Move one ambulance from S0 to S3", 5),
        ("move", CloseStation(station="S3"), "Move one ambulance from S1 to S2", 3),
    ],
)
def test_suggestions_are_those_of_a_hand_calculation(ask, kind, before, words, gain):
    whatif = ask(street([1, 1, 0, 0, 1], [3, 1, 4, 8, 4]))
    if before:
        whatif.apply(before)
    found = whatif.suggest(kind, "ambulance")
    assert (found.words, counts(whatif)) == (words, [1, 1, 0, 0, 1])
    assert found.effect.change["within_target"].mean == pytest.approx(gain / 20, abs=0.03)


def test_among_many_moves_the_best_is_found(ask):
    calls = np.linspace(0.004, 0.006, 24)
    calls[[5, 17]] = 0.0005, 0.02
    apart = 30 * (1 - np.eye(24))
    city = make_city(apart, calls, tables={"station_station": apart}, plan=[[1] * 12 + [0] * 12])
    assert ask(city).suggest("move", "ambulance").words == "Move one ambulance from S5 to S17"


def test_a_station_that_must_be_manned_is_not_the_one_to_lose(ask):
    city = street([1, 1, 0, 0, 1], [3, 1, 4, 8, 4], rules={"fixed": [False, True, False, False, False]})
    assert ask(city).suggest("remove", "ambulance").words == "Remove one ambulance from S0"


def test_the_best_new_site_is_in_the_busiest_zone_that_is_not_reached(ask):
    whatif = ask(street([1, 1], [3, 1, 4, 8, 4], stations=np.array([0.0, 4.0])))
    found = whatif.suggest("site", "ambulance")
    assert (found.edit.lon, found.edit.lat) == (30 * KM, 0)
    assert found.effect.change["within_target"].mean == pytest.approx(8 / 20, abs=0.03)


def test_a_new_sites_times_are_estimated_from_the_citys_own():
    city = street([1, 0, 0, 0, 1])
    wider = with_sites(city, [Site(id="new", lon=15 * KM, lat=0)])
    for table in ("station_zone", "station_station"):
        assert wider.travel.raw(table)[5, :5] == pytest.approx([15, 5, 5, 15, 25])
        assert (wider.travel.raw(table)[:5, :5] == city.travel.raw(table)).all()
    assert wider.plans["current"].counts.tolist() == [[1, 0, 0, 0, 1, 0]]


def test_a_solver_keeps_pinned_stations_and_leaves_closed_ones_empty(ask):
    whatif = ask(street([2, 2, 0, 0, 0], [1, 1, 4, 8, 5], rules={"fixed": [False, False, False, True, False]}))
    whatif.apply(PinStation(station="S0"))
    whatif.apply(CloseStation(station="S3"))
    whatif.optimise(whatif.optimiser(Effort(solver="mexclp")))
    assert counts(whatif) == [2, 0, 1, 0, 1]
    whatif.undo()
    assert counts(whatif) == [2, 2, 0, 0, 0]


def test_confirm_runs_compare_in_the_drafts_conditions_and_agrees_with_the_quick_figure(ask):
    whatif = ask(HARBOUR)
    for change in (NewSite(vehicle="ambulance", lon=20.06, lat=0.02), ScaleDemand(factor=1.5)):
        whatif.apply(change)
    confirmed, effect = whatif.confirm(), whatif.effect()
    assert confirmed.results.recommended.plan == whatif.draft.plan(whatif.desk.city)
    assert confirmed.after["calls_per_day"].mean / confirmed.before["calls_per_day"].mean == pytest.approx(
        1.5, abs=0.05
    )
    slow, fast = confirmed.change["within_target"], effect.change["within_target"]
    assert abs(slow.mean - fast.mean) < slow.half_width + fast.half_width


def test_work_outlives_a_restart_and_a_new_order_of_stations(ask, folder):
    whatif = ask(folder)
    for change in (MOVE, NewSite(vehicle="rrv", lon=20.06, lat=0.02), one(AddVehicle, "S02")):
        whatif.apply(change)
    whatif.undo()
    whatif.keep_as("A")
    header, *rows = (folder / "stations.csv").read_text().splitlines()
    (folder / "stations.csv").write_text("\n".join([header, *reversed(rows)]))
    again = ask(folder)
    assert (counts(again), list(again.work.alternatives)) == ([[1, 2, 1, 1, 1, 0], [0, 0, 0, 1, 1, 1]], ["A"])
    again.redo()
    assert counts(again)[0] == [1, 2, 1, 2, 1, 0]
    again.take_up("current")
    assert again.apply(NewSite(vehicle="rrv", lon=20, lat=0)).words == "Open New site 2, with one more rrv"


@pytest.mark.parametrize(
    ("old", "new"), [("S04", "S99"), ('"done": 1', '"done": 7'), ("[2]", "[2, 1, 1]"), ('"steps"', "")]
)
def test_work_that_does_not_fit_is_set_aside_whole(ask, old, new):
    ask(HARBOUR).apply(MOVE)
    edit(saved := Path("work/what-if.json"), old, new)
    text = saved.read_text()
    with pytest.warns(siaga.SiagaWarning, match="kept as"):
        assert ask(HARBOUR).work.steps == ()
    assert Path("work/what-if-old-1.json").read_text() == text


def test_work_of_a_newer_version_is_refused_and_left(ask):
    Path("work").mkdir()
    (saved := Path("work/what-if.json")).write_text('{"format": 2}')
    with pytest.raises(siaga.InputError, match="format 2 is newer"):
        ask(HARBOUR)
    assert json.loads(saved.read_text()) == {"format": 2}


def test_work_never_lives_in_the_citys_folder(ask, folder, monkeypatch):
    with pytest.raises(siaga.InputError, match="inside the city's folder"):
        ask(folder, folder / "work")
    files = set(folder.rglob("*"))
    monkeypatch.chdir(folder)
    ask(".", None).apply(MOVE)
    assert (set(folder.rglob("*")), ask(folder, None).work.done) == (files, 1)


def test_saving(ask, folder):
    (whatif := ask(folder)).apply(MOVE)
    assert whatif.save_plan("../../out") == folder / "plans" / "out.csv"
    whatif.keep_as("A")
    for again in (lambda: whatif.save_plan("OUT.csv"), lambda: whatif.keep_as(" A ")):
        with pytest.raises(NameTakenError):
            again()
    whatif.apply(NewSite(vehicle="ambulance", lon=20.06, lat=0.02))
    copy = siaga.load_city(whatif.save_plan("built").parent.parent)
    assert (copy.plans["built"].counts.tolist(), len(siaga.load_city(folder).stations)) == (counts(whatif), 5)
    assert copy.outbound == pytest.approx(whatif.desk.city.outbound, abs=1e-3)
    assert ask("medan", "other").save_plan("mine") == Path("other/plans/mine.csv").absolute()


def test_a_runs_plans_become_alternatives_and_a_city_with_no_plan_gets_a_start(ask, folder):
    (folder / "plans" / "current.csv").rename("old.csv")
    run = siaga.compare(folder, [], ["old.csv"], days=5, reps=2, jobs=1, out="first")
    whatif = ask(folder)
    assert (whatif.baseline_name, "mexclp" in " ".join(whatif.cautions())) == ("start", True)
    whatif.add_run("first")
    whatif.take_up("old (first)")
    assert whatif.draft.plan(whatif.city) == run["old"].plan
    with pytest.raises(siaga.InputError, match="no plan for this city"):
        ask("medan", "other").add_run("first")


def test_a_new_sites_times_follow_the_roads(ask):
    """The road makes a U, so its two ends are close as the crow flies and 30 minutes apart."""
    ends = "1,0,0\n4,0.01,0\n"
    Path("nodes.csv").write_text(f"id,lon,lat\n{ends}2,0,0.1\n3,0.01,0.1\n")
    Path("edges.csv").write_text("from,to,minutes\n1,2,14\n2,3,2\n3,4,14\n")
    Path("zones.csv").write_text("zone,lon,lat,population\n" + ends.replace("\n", ",1000\n"))
    Path("stations.csv").write_text("station,lon,lat,ambulance\nwest,0,0,1\n")
    flags = [f"--{name}={name}.csv" for name in ("nodes", "edges", "zones", "stations")]
    cli("build", *flags, "--two-way", "--calls-per-day", 2, "--out", "u")
    (whatif := ask("u")).apply(NewSite(vehicle="ambulance", lon=0.01, lat=0))
    travel = whatif.desk.city.travel
    for table in ("station_zone", "zone_station", "station_station"):
        assert travel.raw(table) == pytest.approx(np.array([[0, 30], [30, 0]]), abs=0.01)
    assert ("roads" in whatif.site_timing, whatif.cautions()) == (True, [])
