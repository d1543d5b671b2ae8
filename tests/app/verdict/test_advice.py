"""Small made-up cities on which advice is easily wrong. Each answer is Erlang's, or follows from symmetry."""

import html
import re
from pathlib import Path

import openpyxl
import pytest
from builders import ADVICE, ask, cli

import siaga
from siaga.optimise.prediction import REPLAY_CALLS


def erlang(servers, load):
    loss = 1.0
    for n in range(1, servers + 1):
        loss = load * loss / (n + load * loss)
    return loss


def compare(city, *flags, status=0):
    found = ask("compare", ADVICE / city, *flags, "--jobs", 1, "--out", "run", status=status)
    return found | {"by_name": {c["name"]: c for c in found["candidates"]}, "points": dict(found["verdict"]["points"])}


def holds(estimate, truth):
    return estimate["low"] <= truth <= estimate["high"]


def test_class_weights_decide_and_every_output_shows_the_one_verdict():
    flags = ("--solver", "mexclp", "--solver", "survival-milp")
    found = compare("weights", *flags)
    headline = found["verdict"]["headline"]
    assert (found["criterion"], found["recommended"]) == ("survival_weighted", "survival-milp")
    assert found["by_name"]["survival-milp"]["kpis"]["survival_weighted"]["mean"] == pytest.approx(0.61, abs=0.02)
    assert re.match(
        r"Move 1 ambulance \(survival-milp\): the weighted share .* goes .*, but about .* fewer calls", headline
    )
    results = siaga.load_run("run")
    assert (results.best.name, results.verdict.headline) == ("survival-milp", headline)
    assert results.to_frame().query("recommended")["name"].tolist() == ["survival-milp"]
    assert f"<h1>{headline}</h1>" in html.unescape(Path("run/report.html").read_text(encoding="utf-8"))
    assert openpyxl.load_workbook("run/results.xlsx")["About"]["B2"].value == headline
    assert headline in cli("compare", ADVICE / "weights", *flags, "--jobs", 1, "--out", "run").stdout


@pytest.mark.parametrize("flags", [("--set", "kpi=worst_district"), ("--criterion", "worst_district")])
def test_the_kpi_asked_for_decides_and_its_cost_is_told(flags):
    found = compare("line", "--solver", "simopt", "--set", "evaluations=200", *flags, "--days", 30)
    chosen = found["by_name"][found["recommended"]]
    assert {row["station"]: row["ambulance"] for row in chosen["plan"]} == {"west": 1, "middle": 0, "east": 1}
    assert chosen["kpis"]["worst_district"]["mean"] == pytest.approx(0.57, abs=0.03)
    assert found["by_name"]["current"]["kpis"]["worst_district"]["mean"] == 0
    assert re.match(
        r"The share of calls reached in time worsens overall by 2[345]\.\d points", found["points"]["Who loses"]
    )


def test_a_solver_that_cannot_optimise_the_criterion_says_so_or_is_refused():
    found = compare("line", "--solver", "mexclp", "--plan", "remote", "--criterion", "response_mean", "--days", 10)
    assert "cannot optimise response_mean" in " ".join(found["by_name"]["mexclp"]["notes"])
    assert found["recommended"] != "remote"
    cli("solve", ADVICE / "line", "--solver", "mexclp", "--criterion", "response_mean", status=2)
    assert (
        "Did you mean 'response_mean'"
        in cli("compare", ADVICE / "line", "--criterion", "respons_mean", status=2).stderr
    )


def test_lives_and_targets_met_are_kept_apart():
    found = compare("lives", "--solver", "mexclp")
    assert holds(found["gain"]["lives_a_year"], -76)
    assert holds(found["gain"]["calls_in_time_a_year"], 1332)
    assert re.search(
        r"about 1,\d+ more calls a year reached in time, but about \d\d fewer lives", found["verdict"]["headline"]
    )
    assert [(row["group"], row["name"]) for row in found["losers"]] == [("class", "cardiac"), ("zone", "town")]


@pytest.mark.parametrize(
    ("flags", "why"),
    [
        (("--solver", "lscp", "--set", "standard=8", "--max-stations", 1), "It uses 2 stations where 1 is allowed."),
        (("--solver", "mexclp", "--budget", 0.5), "It costs 2 where the budget is 0.5."),
    ],
)
def test_a_plan_that_breaks_the_rules_is_never_recommended(flags, why):
    found = compare("line", *flags, "--days", 5, status=3)
    assert (found["recommended"], found["leaders"], siaga.load_run("run").best) == (None, [], None)
    assert (found["by_name"]["current"]["eligible"], found["by_name"]["current"]["why_not"]) == (False, why)
    assert found["verdict"]["headline"].startswith("No plan is recommended")
    assert why in found["points"]["Ruled out"]


def test_rules_bind_given_plans_too():
    found = compare("line", "--solver", "none", "--plan", "one-site", "--max-stations", 1, "--days", 20)
    assert found["recommended"] == "one-site"
    assert "to keep the rules, which current breaks" in found["verdict"]["headline"]


def test_the_cap_on_abandoned_calls_is_held_to_the_simulator():
    flags = ("--solver", "none", "--plan", "nine", "--policy", "loss", "--criterion", "response_mean", "--days", 10)
    found = compare("queue", *flags, "--max-abandoned", erlang(3, 2) / 2)
    assert (found["recommended"], "abandons" in found["by_name"]["current"]["why_not"]) == ("nine", True)


def test_one_tiers_endless_queue_is_warned_of():
    for words in (("check", ADVICE / "tiers"), ("simulate", ADVICE / "tiers", "current", "--days", 2, "--jobs", 1)):
        (warning,) = ask(*words)["warnings"]
        assert re.search(r"at least 2.0 vehicles of type advanced and it has 1; the queue grows without end", warning)
    assert "type advanced" in compare("tiers", "--solver", "none", "--days", 2)["points"]["Warning"]


def test_a_vehicle_that_never_drives_home_is_not_overloaded():
    words = ("simulate", ADVICE / "far-base", "current", "--days", 20, "--jobs", 1)
    assert ask(*words, "--free-at", "clear")["warnings"] == []
    assert "without end" in ask(*words, "--free-at", "station")["warnings"][0]


def test_a_small_zones_loss_is_found_by_pairing():
    found = compare("hamlet", "--solver", "none", "--plan", "moved")
    (loss,) = found["losers"]
    assert (loss["group"], loss["name"], holds(loss, -0.048)) == ("zone", "hamlet", True)
    assert "zone hamlet" in found["points"]["Who loses"]


def test_no_ceiling_is_claimed_for_vehicles_on_the_road():
    assert compare("clear", "--solver", "none", "--days", 5)["ceiling"] is None
    assert compare("clear", "--solver", "none", "--days", 5, "--free-at", "station")["ceiling"]["mean"] == 0


def test_no_winner_is_named_among_equal_plans():
    rivals = [word for plan in "bcdef" for word in ("--plan", plan)]
    found = compare("equals", "--solver", "none", *rivals, "--days", 5, "--warmup", 0)
    assert found["by_name"]["f"]["delta"]["survival"]["low"] > 0  # alone, it would pass for a gain
    assert (found["recommended"], found["gain"]["criterion"]) == ("current", None)
    assert "cannot be told apart" in found["points"]["How sure"]


def test_a_prediction_is_right_or_marked(monkeypatch):
    monkeypatch.setattr("siaga.optimise.prediction.REPLAY_CALLS", REPLAY_CALLS)  # in full
    found = ask("score", ADVICE / "clear", "current", "--model", "queueing")
    assert found["warnings"] or found["survival"] == pytest.approx(0.112, abs=0.01)
    current = compare("queue", "--solver", "none", "--days", 5)["by_name"]["current"]
    assert current["predicted"]["queueing"] == pytest.approx(0.611, abs=0.01)  # M/M/3
    (caveat,) = current["caveats"]["meslmhphf"]
    assert caveat in html.unescape(Path("run/report.html").read_text(encoding="utf-8"))
    shown = cli("compare", ADVICE / "queue", "--solver", "none", "--days", 5, "--jobs", 1, "--out", "run").stdout
    assert f"* Published formula: {caveat}" in shown


@pytest.mark.parametrize("days", [10, 20])
def test_a_rare_event_has_an_interval_within_its_range(days):
    judged = siaga.evaluate(ADVICE / "queue", "nine", policy="loss", days=days, jobs=1)
    abandoned, survival = judged.kpis["abandoned"], judged.kpis["survival"]
    assert 0 <= abandoned.low <= erlang(9, 2) <= abandoned.high < 20 / judged.calls
    assert survival.low < 1 - erlang(9, 2) < survival.high <= 1
    by_hour = judged.to_frame("hour").query("kpi == 'abandoned'")
    assert ((by_hour["low"] >= 0) & (by_hour["high"] > erlang(9, 2))).all()


def test_precision_is_not_reached_by_seeing_nothing():
    flags = ("--baseline", "nine", "--plan", "ten", "--policy", "loss", "--days", 2, "--precision", 0.00001)
    found = compare("queue", "--solver", "none", *flags)
    assert (found["reps"], "precision was not reached" in found["warnings"][0]) == (200, True)
    assert holds(found["by_name"]["ten"]["delta"]["survival"], erlang(9, 2) - erlang(10, 2))


def test_a_least_budget_within_noise_is_unsettled():
    flags = ("--budgets", "1,2", "--solver", "mexclp", "--secondary", "without", "--seed", 2, "--jobs", 1)
    found = ask("sweep", ADVICE / "near-tie", *flags)
    least = next(row for row in found["least_budgets"] if row["kpi"] == "survival")
    assert (least["budget"], least["settled"], least["sure_budget"]) == (1, False, 2)
    assert re.search("may keep .* Unsettled: 1 may be enough, and 2 surely is", found["verdict"]["headline"])


def test_the_baseline_may_be_a_solver():
    found = compare("line", "--solver", "none", "--plan", "remote", "--baseline", "mexclp", "--days", 5)
    assert (found["baseline"], found["recommended"]) == ("mexclp", "mexclp")
    assert found["by_name"]["remote"]["delta"]["survival"]["high"] < -0.5
    assert ask("run", "run", "--jobs", 1)["baseline"] == "mexclp"
