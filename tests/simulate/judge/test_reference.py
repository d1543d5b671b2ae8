"""Long runs against an independent implementation's results."""

import pytest
from builders import HARBOUR, ask, call_class, cli, make_city, outside

import siaga

SHARES = ("survival", "abandoned", "utilisation.ambulance", "utilisation.rrv")


def check(kpis, percents, response):
    assert kpis["response_mean"]["mean"] == pytest.approx(response, abs=0.15)
    assert [100 * kpis[name]["mean"] for name in SHARES[: len(percents)]] == pytest.approx(percents, abs=0.4)


@pytest.mark.parametrize(
    ("flags", "percents", "response", "served"),
    [((), (85.1, 4.8, 39.5, 21.6), 7.53, 0.894), (("--scenario", "growth"), (76.8, 10.7, 49.9, 30.4), 7.84, 0.860)],
)
def test_harbour(flags, percents, response, served):
    kpis = ask("simulate", HARBOUR, "current", "--days", 1000, "--reps", 4, "--jobs", 1, *flags)["kpis"]
    check(kpis, percents, response)
    assert kpis["survival_served"]["mean"] == pytest.approx(served, abs=0.004)


@pytest.mark.parametrize(
    ("flags", "scenario", "plan", "percents", "response"),
    [
        ((), "D13", "current", (78.4, 0, 30.6, 21.8), 17.67),
        ((), "D13", "published_D13", (77.6, 0, 30.7, 17.8), 17.84),
        ((), "D45", "current", (43.2, 8.9, 61.6, 60.6), 23.98),
        ((), "D45", "published_D45", (44.3, 8.6, 61.5, 56.4), 23.15),
        (("--posts", "grid_3km"), "D13", "current", (64.3, 0, 36.1), 22.26),
        (("--posts", "grid_5km"), "D13", "current", (61.5, 0, 35.3), 24.04),
        (("--rrv-all-classes",), "D13", "current", (76.4, 0, 30.6, 39.5), 16.72),
    ],
)
def test_jakarta(jakarta_folder, flags, scenario, plan, percents, response):
    city = "variant" if flags else jakarta_folder
    if flags:
        cli("import", "jakarta", outside("jakarta"), "--out", city, *flags)
    kpis = ask("simulate", city, plan, "--scenario", scenario, "--days", 400, "--reps", 4, "--jobs", 1)["kpis"]
    check(kpis, percents, response)


def test_one_seed_gives_the_same_results_for_any_jobs(tmp_path):
    runs = [
        ask(
            "simulate", HARBOUR, "current", "--days", 5, "--by", "zone,hour", "--jobs", jobs, "--records", f"{jobs}.csv"
        )
        for jobs in (1, 2)
    ]
    assert runs[0] | {"seconds": 0} == runs[1] | {"seconds": 0}
    assert (tmp_path / "1.csv").read_bytes() == (tmp_path / "2.csv").read_bytes()
    assert ask("simulate", HARBOUR, "current", "--days", 5, "--seed", 1)["kpis"] != runs[0]["kpis"]


def test_kpis_and_intervals_can_be_worked_out_from_the_records():
    import pandas as pd
    from scipy import stats

    found = siaga.evaluate(HARBOUR, days=20, reps=5, records="calls.csv")
    records = pd.read_csv("calls.csv")
    by_rep = records.groupby("rep")["survival"].mean()
    assert len(records) == found.calls
    assert records["time"].between(2 * 1440, 22 * 1440).all()
    assert (found.kpis["survival"].low, found.kpis["survival"].high) == pytest.approx(
        stats.t.interval(0.95, 4, by_rep.mean(), stats.sem(by_rep))
    )
    assert found.kpis["response_p90"].mean == pytest.approx(records.groupby("rep")["response"].quantile(0.9).mean())
    first = records[["scene_at", "secondary_scene_at"]].min(axis=1) - records["time"]
    assert first.dropna().to_numpy() == pytest.approx(records["response"].dropna().to_numpy())
    for grouping, keys in (
        ("zone", records["zone"]),
        ("station", records["station"]),
        ("hour", records["time"] % 1440 // 60),
    ):
        means = records.groupby([keys, "rep"])["response"].mean().groupby(level=0).mean()
        frame = found.to_frame(grouping).query("kpi == 'response_mean'")
        assert frame["mean"].to_numpy() == pytest.approx(means.to_numpy())


def test_a_queue_that_grows_without_end_is_warned_of_and_every_call_is_served():
    city = make_city([[0]], [144], {"call": call_class(on_scene=60)}, plan=[[1]])
    with pytest.warns(siaga.SiagaWarning, match="grows without end"):
        found = siaga.evaluate(city, policy="fifo", days=20, warmup=0, reps=1)
    assert found.kpis["abandoned"].mean == 0
    assert found.kpis["wait_mean"].mean == pytest.approx(found.calls / 2 * 50, rel=0.05)


def test_undefined_kpis_are_null(folder):
    (folder / "plans" / "few.csv").write_text("station,ambulance\nS01,0\nS02,2\nS03,0\n")
    lines = (folder / "demand.csv").read_text().splitlines()
    (folder / "demand.csv").write_text("\n".join(line for line in lines if "critical" not in line))
    kpis = ask("simulate", folder, "few", "--days", 5)["kpis"]
    assert (kpis["survival.critical"], kpis["utilisation.rrv"]) == (None, None)
    assert 0 < kpis["survival"]["mean"] < 1


def test_live_relocation_refills_the_zone_left_uncovered():
    minutes, between = [[2, 30], [30, 2]], [[0, 5], [5, 0]]
    city = make_city(
        minutes, [20, 0.5], {"call": call_class(on_scene=60)}, tables={"station_station": between}, plan=[[1, 2]]
    )
    static, live = (
        siaga.evaluate(city, relocate=how, days=10, reps=2, jobs=1).kpis for how in ("none", "relocation-medan")
    )
    assert static["moves_per_vehicle_day"].mean == 0 < live["moves_per_vehicle_day"].mean
    assert live["survival"].mean > static["survival"].mean + 0.1
