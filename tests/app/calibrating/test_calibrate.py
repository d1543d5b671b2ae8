import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from builders import cli, edit, outside
from made_up_logs import HANDOVER, SPEED, calibrated, log_of, really, town, worst_speed_error

import siaga
from siaga.calibrating.fitting import changed
from siaga.files.city_writer import write_city
from siaga.models.city.calibration import calibration_sentence

LATER = ["on_scene", "left_scene", "at_hospital", "cleared"]


@pytest.fixture(scope="module")
def city():
    return town()


@pytest.fixture(scope="module")
def log(city):
    return log_of(really(city), 120)


@pytest.fixture(autouse=True)
def _few_replications(monkeypatch):
    monkeypatch.setattr("siaga.calibrating.replaying.ENOUGH_CALLS", 10_000)


def fit(city, log):
    return calibrated(city, log, Path("fitted"))


def outcomes(done):
    return {finding.setting: finding.outcome for finding in done.findings}


def first_days(log, days):
    return log[log["received"] < pd.Timestamp("2024-01-01") + pd.Timedelta(days=days)]


def delayed(log, minutes):
    """Everything from the arrival on scene happens later."""
    return log.assign(**{stamp: log[stamp] + pd.to_timedelta(np.round(minutes * 60), "s") for stamp in LATER})


def assert_recovered(found, truth):
    assert worst_speed_error(found, truth) < 0.05
    assert found.mobilisation[0] == pytest.approx(truth.mobilisation[0], rel=0.05)
    assert found.sirens == pytest.approx(truth.sirens, rel=0.05)
    assert found.handover == pytest.approx(HANDOVER, rel=0.05)
    assert (found.settings.travel.overhead, found.dispatch.delay) == pytest.approx((1, 1.25), abs=0.1)
    assert found.settings.travel.noise == pytest.approx(0.35, abs=0.04)
    assert found.settings.calibration.fitness == "fit"


def test_the_command_recovers_altered_settings_and_leaves_the_old_city_alone(city, log):
    write_city(Path("old"), city)
    before = siaga.load_city("old").source.checksums
    log.to_csv("log.csv", index=False)
    said = cli("calibrate", "old", "--calls", "log.csv", "--out", "new").stdout
    assert_recovered(new := siaga.load_city("new"), really(city))
    assert siaga.load_city("old").source.checksums == before
    assert ": fit for use." in calibration_sentence(new)
    assert calibration_sentence(new) in said
    assert (new.settings.calibration.fitted_on, new.settings.calibration.checked_on) == (
        "2024-01-01 to 2024-02-29",
        "2024-03-01 to 2024-04-29",
    )
    checks = pd.read_csv("new/calibration.csv").set_index(["by", "group", "measure"])
    assert set(checks.index.get_level_values("by")) == {"all", "class", "distance", "hour", "district", "fleet"}
    late = log[(log["received"] >= "2024-03-01") & (log["priority"] == "urgent")]
    response = (late["on_scene"] - late["received"]) / pd.Timedelta(minutes=1)
    observed = checks.sort_index().loc[("class", "urgent"), "observed"]
    assert observed[["mean response", "90th percentile", "share in time"]].tolist() == pytest.approx(
        [response.mean(), response.quantile(0.9), (response <= 15).mean()], abs=1e-3
    )
    late = log[log["received"] >= "2024-03-01"]
    busy = (late["cleared"] - late["dispatched"]).sum() / pd.Timedelta(days=60 * 20)
    assert checks.loc[("fleet", "primary vehicles", "utilisation"), "observed"] == pytest.approx(busy, rel=1e-3)

    assert "Not calibrated" in calibration_sentence(city)
    assert "own dispatch rules" in calibration_sentence(new.with_dispatch(policy="loss"))
    assert calibration_sentence(new.with_scenario("growth")) == calibration_sentence(new)
    edit(Path("new/city.toml"), "turnaround = 5", "turnaround = 15")
    assert "edited since" in calibration_sentence(siaga.load_city("new"))


def test_vehicles_sent_from_the_road_and_secondary_ones_do_not_bias_it():
    city = town(policy="priority-reroute", free_at="clear")
    truth = really(city, {("vehicle", "rrv", "speed"): 0.9, ("vehicle", "rrv", "mobilisation"): 1})
    found = fit(city, log_of(truth, 120, secondary=True)).city
    assert_recovered(found, truth)
    assert (worst_speed_error(found, truth, 1), found.mobilisation[1]) == pytest.approx((0, 1), abs=0.1)


def test_shifts_and_weekend_traffic_are_found(city):
    city, today = changed(city, {("dispatch", "policy"): "loss"}), city.plans["current"].counts
    night = np.array([np.maximum(today[0] // 2, today[0] > 0), today[1]])
    shifts = siaga.Plan(city.stations.ids, city.vehicle_names, [today, night], (420.0, 1140.0))
    truth = really(city, {("vehicle", "ambulance", "speed"): SPEED | {"Sat,Sun": 0.95}})
    found = fit(city, log_of(truth, 120, plan=shifts)).city
    assert_recovered(found, truth)
    assert found.plans == {"before_calibration": city.plans["current"], "current": shifts}


def test_a_city_that_is_right_is_left_as_it_is(city):
    done = fit(city, log_of(city, 60))
    assert (done.city.vehicles, done.city.plans) == (city.vehicles, city.plans)
    assert [*done.city.sirens, *done.city.handover] == pytest.approx([1] * 5, abs=0.02)
    assert outcomes(done)["Speed, ambulance"] == outcomes(done)["Vehicles on duty"] == "confirmed"


def test_a_stamp_for_rolling_gives_mobilisation_directly(city, log):
    log = first_days(log, 40)
    found = fit(city, log.assign(enroute=log["dispatched"] + pd.Timedelta(seconds=45))).city
    assert found.mobilisation[0] == pytest.approx(0.75)


def test_with_no_station_the_plan_stands_in(city, log):
    done = fit(city, log.drop(columns=["station", "destination"]))
    assert worst_speed_error(done.city, really(city)) < 0.05
    assert done.city.mobilisation[0] == pytest.approx(2, abs=0.3)
    assert outcomes(done)["Origins of drives"] == "not identified"


@pytest.mark.parametrize(
    ("missing", "setting", "kept"),
    [
        (["dispatched"], "Mobilisation, ambulance", lambda city: city.mobilisation.tolist()),
        (["dispatched"], "Vehicles on duty", lambda city: city.plans),
        (["left_scene", "at_hospital"], "Sirens, routine", lambda city: city.sirens[2]),
        (["left_scene", "at_hospital"], "Handover", lambda city: city.handover.tolist()),
        ([], "Speed and mobilisation, rrv", lambda city: city.vehicles[1]),
    ],
)
def test_what_a_log_cannot_tell_is_said_and_left(city, log, missing, setting, kept):
    done = fit(city, first_days(log, 20).drop(columns=missing))
    assert (outcomes(done)[setting], kept(done.city)) == ("not identified", kept(city))


def test_the_held_out_days_are_not_fitted_on(city, log):
    log = first_days(log, 60)
    done = fit(city, delayed(log, 4.0 * (log["received"] >= "2024-01-31")))
    assert done.city.mobilisation[0] == pytest.approx(2, abs=0.2)
    assert done.city.settings.calibration.fitness == "not fit"
    assert "It misses: mean response (-2" in calibration_sentence(done.city)


def test_drives_that_ignore_the_map_are_not_explained(city, log):
    log = first_days(log, 60)
    drives = ((log["on_scene"] - log["dispatched"]) / pd.Timedelta(minutes=1)).to_numpy()
    found = fit(city, delayed(log, np.random.default_rng(0).permutation(drives) - drives)).city
    assert ": not fit for use." in calibration_sentence(found)
    assert "hardly depend on their length" in calibration_sentence(found)


def test_long_delays_to_some_calls_are_not_explained(city, log):
    log = first_days(log, 60)
    found = fit(city, delayed(log, 40.0 * (np.random.default_rng(0).random(len(log)) < 0.15))).city
    assert found.settings.calibration.fitness == "not fit"


def test_a_district_that_the_map_has_wrong_is_named(city, log):
    calls = pd.Series(city.demand.per_day.sum(axis=0)).groupby(list(city.zones.districts)).sum()
    zones = np.array(city.zones.ids)[np.array(city.zones.districts) == calls.idxmin()]
    found = fit(city, delayed(log, 6.0 * log["zone"].isin(zones))).city
    assert found.settings.calibration.fitness != "fit"
    assert f"in {calls.idxmin()}" in calibration_sentence(found)


def test_a_class_that_the_log_lacks_is_not_passed(city):
    log = log_of(city, 60)
    sentence = calibration_sentence(fit(city, log[log["priority"] != "critical"]).city)
    assert "too few calls to confirm: mean response for critical" in sentence


@pytest.mark.parametrize("days", [2, 4, 10])
def test_too_few_calls_never_pass(city, days):
    found = fit(city, log_of(city, days)).city
    assert found.settings.calibration.fitness == "unproven"
    assert "Give a longer log" in calibration_sentence(found)


@pytest.mark.parametrize(
    ("days", "missing", "flags", "said"),
    [
        (1, [], [], "one day"),
        (4, ["on_scene"], [], "--column scene="),
        (4, [], ["--hold-out", 4], "--hold-out"),
        (4, ["unit", "station"], [], "plans/current.csv"),
        (4, [], ["--out", "old/new"], "left alone"),
    ],
)
def test_refusals_name_the_remedy_and_write_nothing(city, log, days, missing, flags, said):
    write_city(Path("old"), replace(city, plans={}))
    first_days(log, days).drop(columns=missing).to_csv("log.csv", index=False)
    assert said in cli("calibrate", "old", "--calls", "log.csv", "--out", "new", *flags, status=2).stderr
    assert sorted(path.name for path in Path().iterdir()) == ["log.csv", "old"]


def test_san_franciscos_second_week_is_read_as_pandas_reads_it():
    path = outside("calls") / "san-francisco-2020-04.csv"
    flags = ["--calls", path, "--filter", "Call Type=Medical Incident", "--priority", "3=emergency,2=other"]
    flags += ["--vehicle-filter", "Unit Type=MEDIC|PRIVATE"]
    cli("build", *flags, "--out", "built")
    said = json.loads(cli("calibrate", "built", *flags, "--out", "fitted", "--json").stdout)
    rows = pd.read_csv(path).query("`Call Type` == 'Medical Incident' and `Unit Type` in ['MEDIC', 'PRIVATE']")
    received, scene = (
        pd.to_datetime(rows[f"{c} DtTm"], format="%m/%d/%Y %I:%M:%S %p") for c in ("Received", "On Scene")
    )
    minutes = (
        ((scene - received) / pd.Timedelta(minutes=1))[received >= "2020-04-14"].groupby(rows["Call Number"]).min()
    )
    assert said["checked_on"] == "2020-04-14 to 2020-04-20"
    assert said["checks"][0]["observed"] == pytest.approx(minutes.mean(), rel=0.005)
