"""Call logs of other kinds than the cases', each against a hand calculation."""

import gzip
import re
import zipfile
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
from builders import ROOT, ask, cli

import siaga
from siaga.building.fitting import week_factors
from siaga.building.log.cover import find_cover
from siaga.building.log.options import LogOptions
from siaga.building.log.reader import read_log
from siaga.building.log.zoning import stray_places
from siaga.models.city.durations import moments
from siaga.models.city.switches import FileHints
from siaga.models.times import DAY, WEEK

STAMPS = ["received", "on_scene", "left_scene", "at_hospital", "cleared"]
MONDAY = (datetime(2023, 3, 13) - datetime(1970, 1, 1)) / timedelta(minutes=1)


@pytest.fixture
def base():
    """36 calls over 3 days; 32 minutes on scene; two in three are transported, and stay 40 minutes."""
    return pd.read_csv(ROOT / "tests" / "data" / "inputs" / "base" / "calls.csv", parse_dates=STAMPS)


def read(*frames, **options):
    for number, frame in enumerate(frames):
        frame.to_csv(f"{number}.csv", index=False)
    options.setdefault("calls", [f"{number}.csv" for number in range(len(frames))])
    return read_log(LogOptions(**options), FileHints(), None, [])


def figures(log):
    means = [np.nanmean(values) for values in (log.on_scene, log.at_hospital, log.transported)]
    return pytest.approx([len(log.time), log.cover.days, log.time[0] - MONDAY, *means], abs=1e-3)


BASE = [36, 3, 30, 32, 40, 2 / 3]


@pytest.mark.parametrize(
    "headings",
    [
        "CAD_INCIDENT_ID,INCIDENT_DATETIME,LONGITUDE_X,LATITUDE_X,FIRST_ON_SCENE_DATETIME,FIRST_TO_HOSP_DATETIME,"
        "FIRST_HOSP_ARRIVAL_DATETIME,INCIDENT_CLOSE_DATETIME",
        "Incident No,PSAP Call Date/Time,Scene Longitude,Scene Latitude,Unit Arrived on Scene,Unit Left Scene,"
        "Patient Arrived at Destination,Unit Back in Service",
        "EventNumber,CreatedAt,gpsLon,gpsLat,ArrivedAt,DepartedAt,ArrivedHospitalAt,ClearedAt",
        "Einsatznummer,Anrufzeit,Längengrad,Breitengrad,Ankunft Einsatzort,Abfahrt Einsatzort,Ankunft Klinik,Frei",
        "Nº incidente,Hora de llamada,Longitud,Latitud,Llegada al lugar,Salida del lugar,Llegada hospital,Disponible",
    ],
)
def test_other_headings(base, headings):
    log = read(
        pd.concat([base, base.iloc[:5].assign(on_scene=pd.NaT)]).set_axis(headings.split(","), axis=1).iloc[::-1]
    )
    assert figures(log) == BASE


def test_priorities_in_words_go_by_urgency_whatever_their_case(base):
    assert read(base.assign(priority=["low", "medium", "high", "LOW", "low", "high"] * 6)).classes == [
        "high",
        "medium",
        "low",
    ]


def test_two_columns_that_could_be_the_time_are_a_question(base):
    frame = base[["received", "cleared", "lon", "lat"]].set_axis(["t1", "t2", "a", "b"], axis=1)
    with pytest.raises(siaga.InputError, match=r"t1 or t2.*--column time="):
        read(frame)
    with pytest.warns(siaga.SiagaWarning, match="t2 holds times, and is not used"):
        log = read(frame, column={"time": "t1"})
    assert (log.time[0] - MONDAY, log.lon[0], log.lat[0]) == (30, -93.521, 42.022)


@pytest.mark.parametrize(
    "clock",
    [
        lambda at: at.strftime("%H%M").lstrip("0"),
        lambda at: at.strftime("%H%M%S").lstrip("0"),
        lambda at: at.strftime("%H.%M.%S"),
        lambda at: at.strftime("%I:%M %p"),
        lambda at: at.strftime("1899-12-30 %H:%M:%S"),
        lambda at: f"{(at.hour * 60 + at.minute) / DAY:.8f}",
    ],
)
def test_times_of_day_beside_a_date(base, clock):
    frame = base.assign(**{name: base[name].map(clock, na_action="ignore") for name in STAMPS})
    assert figures(read(frame.assign(Fecha=base["received"].dt.strftime("%d/%m/%Y")))) == BASE


@pytest.mark.parametrize("blank", ["00:00:00", "0", "NULL", "0001-01-01T00:00:00", "12/30/1899", "9999-12-31 23:59:59"])
def test_what_stands_for_an_empty_stamp(base, blank):
    frame = base.astype(dict.fromkeys(STAMPS, object)).fillna(blank)
    frame.loc[base["received"].dt.hour == 22, ["left_scene", "at_hospital"]] = base[["left_scene", "at_hospital"]]
    assert figures(read(frame)) == BASE


def test_files_that_each_count_from_one_and_files_that_overlap(base):
    north = base.assign(lat=base["lat"] + 0.05, **{name: base[name] + timedelta(minutes=7) for name in STAMPS})
    assert len(read(base, north).time) == 72
    assert figures(read(base.iloc[:20], base.iloc[15:, ::-1])) == BASE


def test_one_file_settles_the_order_of_anothers_dates(base):
    early = base.assign(**{name: base[name] - timedelta(days=3) for name in STAMPS})
    for number, frame in enumerate((early, base)):
        frame.to_csv(f"{number}.csv", index=False, date_format="%m/%d/%Y %H:%M")
    assert read(calls=["0.csv", "1.csv"]).cover.days == 6


def test_zipped_logs(base):
    with zipfile.ZipFile("log.zip", "w") as archive:
        archive.writestr("a.csv", base.iloc[:20].to_csv(index=False))
        archive.writestr("more/b.csv", base.iloc[20:].to_csv(index=False, sep=";", decimal=","))
        archive.writestr("__MACOSX/._a.csv", b"\0\5")
        archive.writestr("codes.csv", "code,meaning\n1,urgent\n")
    Path("log.csv.gz").write_bytes(gzip.compress(base.to_csv(index=False).encode()))
    assert [figures(read(calls=[name])) for name in ("log.zip", "log.csv.gz")] == [BASE, BASE]
    assert len(read(calls=["log.zip#a.csv"]).time) == 20


@pytest.mark.parametrize(("day", "stamps"), [("03-12", ("01:40", "03:12")), ("11-05", ("01:40", "01:12"))])
def test_local_stamps_across_a_clock_change(day, stamps):
    row = dict(zip(STAMPS, (f"2023-{day} {clock}" for clock in ("01:30", *stamps)), strict=False))
    log = read(pd.DataFrame([row | {"lon": 1, "lat": 1}]), timezone="America/Chicago")
    assert log.on_scene.tolist() == [32]


def test_utc_beside_a_clock_with_no_zone_is_a_question(base):
    frame = base.assign(cleared=(base["cleared"] + timedelta(hours=5)).dt.strftime("%Y-%m-%dT%H:%MZ"))
    with pytest.raises(siaga.InputError, match="--timezone"):
        read(frame)
    assert figures(read(frame, timezone="America/Chicago")) == BASE


def test_lengths_of_time_are_not_taken_for_stamps(base):
    with pytest.warns(siaga.SiagaWarning, match="'00:32:00' is not soon after its call"):
        log = read(base.assign(on_scene="00:32:00"))
    assert np.isnan(log.on_scene).all()


def test_with_nothing_on_transport_the_job_is_counted_once(base):
    base.drop(columns=["left_scene", "at_hospital"]).to_csv("log.csv", index=False)
    said = ask("build", "--calls", "log.csv", "--out", "city")
    (fitted,) = siaga.load_city("city").classes
    assert (moments(fitted.on_scene)[0], fitted.transported) == pytest.approx((68, 0), abs=0.01)
    assert "--column transported=" in said["warnings"][0]


def test_an_outcome_in_words_says_who_was_transported(base):
    outcome = np.where(base["at_hospital"].isna(), "Patient refused transport", "Code 2 Transport")
    frame = base.drop(columns=["left_scene", "at_hospital"]).assign(outcome=outcome)
    log = read(frame, column={"transported": "outcome"})
    assert (log.transported.sum(), np.nanmean(log.on_scene)) == (24, 32)


def test_a_column_that_does_not_number_the_calls_is_a_question(base):
    frame = base.assign(call_id=np.arange(36) % 4)
    with pytest.raises(siaga.InputError, match="--column id="):
        read(frame)
    assert len(read(frame, column={"id": ""}).time) == 36


def test_each_vehicle_sent_keeps_its_row(base):
    medic = base.assign(unit="M1", station="North", dispatched=base["received"] + timedelta(minutes=1))
    engine = medic.assign(unit="E7", left_scene=pd.NaT, at_hospital=pd.NaT, cleared=medic["on_scene"])
    log = read(pd.concat([engine, medic]).drop(columns="call_id"), vehicle_filter=["unit=M1"])
    assert figures(log) == BASE
    assert (log.sent.call.tolist(), log.sent.unit[:2].tolist()) == (np.repeat(range(36), 2).tolist(), ["E7", "M1"])
    assert set(log.sent.dispatched - log.time[log.sent.call]) == {1}


def poisson(rng, per_day, days):
    """`per_day` is by weekday."""
    counts = rng.poisson(np.resize(per_day, days))
    return MONDAY + np.sort(np.repeat(np.arange(days), counts) + rng.random(counts.sum())) * DAY


@pytest.mark.parametrize("per_day", [1, 5, 40, 400])
def test_chance_makes_no_gaps_strays_or_weeks(per_day):
    rng = np.random.default_rng(per_day)
    logs = [poisson(rng, per_day, 120) for _ in range(60)]
    covers = [find_cover(time) for time in logs]
    assert all(len(cover.spans) == 1 and not strays.any() for cover, strays in covers)
    edges = np.linspace(0, DAY, 7)
    weeks = [week_factors(time, cover, edges) for time, (cover, _) in zip(logs, covers, strict=True)]
    assert sum(week is not None for week in weeks) <= 3  # one in a hundred is allowed for


def test_gaps_part_days_and_weekly_closures():
    rng = np.random.default_rng(0)
    time = poisson(rng, 400, 10) - MONDAY
    kept = (time < 3 * DAY) | ((time > 6 * DAY) & (time < 8.5 * DAY))
    cover = find_cover(MONDAY + time[kept])[0]
    assert cover.days == pytest.approx(5.5, abs=0.02)
    assert cover.times_seen(np.array([0, DAY / 2, DAY])) == pytest.approx([6, 5], abs=0.03)
    assert find_cover(poisson(rng, [50] * 5 + [0, 0], 29))[0].days == 29


def test_a_countryside_is_not_taken_for_strays():
    rng = np.random.default_rng(0)
    lon, lat = np.hstack([rng.normal(0, 0.01, (2, 950)), rng.uniform(-0.5, 0.5, (2, 50)), [[9], [9]]])
    assert np.flatnonzero(stray_places(lon, lat)).tolist() == [1000]


def test_the_week_mobilisation_and_handover_come_from_the_log():
    rng = np.random.default_rng(1)
    time = pd.to_datetime(poisson(rng, [60, 60, 60, 60, 120, 60, 60], 84).round(), unit="m")
    slow = np.arange(len(time)) % 2
    after = {"received": 0, "dispatched": 1, "en_route": 2.5, "on_scene": 9, "left_scene": 30, "at_hospital": 40}
    frame = pd.DataFrame({name: time + pd.Timedelta(minutes=minutes) for name, minutes in after.items()})
    frame["cleared"] = frame["at_hospital"] + pd.to_timedelta(20 + 40 * slow, unit="m")
    frame.assign(id=frame.index, lon=1, lat=1, Hospital=np.array(["H1", "Royal"])[slow]).to_csv("log.csv", index=False)
    Path("h.csv").write_text("id,name,lon,lat\nH1,Cottage,1,1.01\nH2,Royal,1,1.02\n")
    cli("build", "--calls", "log.csv", "--hospitals", "h.csv", "--out", "city")
    city = siaga.load_city("city")
    by_day = [city.demand.between(day * DAY, (day + 1) * DAY, WEEK).sum() for day in range(7)]
    assert by_day == pytest.approx(np.bincount(time.day_of_week) / 12, rel=0.03)  # as counted, less a little shrinking
    assert city.calls_per_day == pytest.approx(len(time) / 84)
    assert (city.mobilisation.tolist(), city.handover.tolist()) == ([1.5], [0.5, 1.5])
    Path("h.csv").write_text("id,lon,lat,handover_factor\nH1,1,1.01,2\nH2,1,1.02,\n")
    cli("build", "--calls", "log.csv", "--hospitals", "h.csv", "--no-week", "--out", "even")
    assert (siaga.load_city("even").cycle, siaga.load_city("even").handover.tolist()) == (DAY, [2, 1])


def test_calls_fall_into_polygons_whatever_centre_is_nearest(base):
    shapes = {"thin": shapely.box(-93.4901, 41.9, -93.48, 42.1), "wide": shapely.box(-94.2, 41.9, -93.4901, 42.1)}
    pd.DataFrame({"Tract": list(shapes), "the_geom": [shape.wkt for shape in shapes.values()]}).to_csv("z.csv")
    base.to_csv("log.csv", index=False)
    said = ask("build", "--calls", "log.csv", "--zones", "z.csv", "--out", "city")
    city, lon = siaga.load_city("city"), base["lon"]
    thin, wide = lon.between(-93.4901, -93.4755).sum(), (lon < -93.4901).sum()  # with those within 500 m
    assert 3 * city.demand.per_day[0] == pytest.approx([thin, wide])
    assert said["log"]["dropped"] == {"outside every zone": 36 - thin - wide}
    assert all(city.geometry.zones[name].equals(shape) for name, shape in shapes.items())


def test_a_log_may_name_zones_under_any_heading(base):
    zones = ROOT / "tests" / "data" / "inputs" / "base" / "zones.csv"
    base.drop(columns=["lon", "lat"]).assign(Kel=["Z1", "Z1", "Z2", "?"] * 9).to_csv("log.csv", index=False)
    cli("build", "--calls", "log.csv", "--zones", zones, "--out", "city")
    assert siaga.load_city("city").demand.per_day[0] == pytest.approx([8, 4, 0, 0, 0, 0])


@pytest.mark.parametrize(
    ("station", "change", "cause"),
    [
        ("93.5,42", {}, "lost their minus sign"),
        ("-92.5,42", {}, "files are of one city"),
        ("-93.5,42", {"transported": "N"}, "nobody is transported"),
    ],
)
def test_implausible_results_name_their_likely_cause(base, station, change, cause):
    base.assign(**change).to_csv("log.csv", index=False)
    Path("s.csv").write_text(f"id,lon,lat\nA,{station}\n")
    assert cause in cli("build", "--calls", "log.csv", "--stations", "s.csv", "--out", "city").stderr


def test_a_build_shows_what_it_understood(base):
    base.assign(lon=base["lon"].mask(base.index < 9), priority=["<b>", "low"] * 18).to_csv("log.csv", index=False)
    shown = cli("build", "--calls", "log.csv", "--out", "city").stdout
    assert re.search(r"low +6\.0( +1\.0){6}\n.*low +15 +32\.0 +67% +40\.0.*no coordinates +9", shown, re.DOTALL)
    page = Path("city/build.html").read_text(encoding="utf-8")
    assert all(text in page for text in ('<div id="map">', "9 calls have no place", "<td>&lt;b&gt;</td>"))
    assert "Warning: log.csv, row 2, 3" in Path("city/assumptions.txt").read_text()


def test_progress_runs_to_the_end_of_a_log_of_many_blocks(base, monkeypatch):
    monkeypatch.setattr("siaga.files.delimited.STRETCH", 2_000)
    pd.concat([base] * 40).to_csv("log.csv", index=False)
    steps = []
    read_log(LogOptions(calls=["log.csv"]), FileHints(), None, [], progress=lambda *step: steps.append(step))
    done = [done for stage, done, _, _ in steps if stage == "Reading"]
    assert (done, done[-1], len(set(done)) > 5) == (sorted(done), 100, True)
