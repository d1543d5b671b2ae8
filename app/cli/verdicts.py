"""A run's results on the terminal."""

from typing import Any

from siaga.api.results import Results
from siaga.cli.terminal import heading, number, plus_minus, say, table
from siaga.models.planning.criteria import is_share_of_calls
from siaga.report.answer import Answer, contest_answer, prediction_notes
from siaga.report.sweep_words import how_sure
from siaga.report.table_files import cells
from siaga.simulate.estimates import Estimate
from siaga.studies.candidate import Candidate

MOST_ROWS = 40


def show_results(results: Results) -> None:
    for city in {c.city: c for c in results.candidates}.values() if len(results.cities) < 4 else ():
        heading(results.city_of(city) if len(results.contests) == 1 else results.cities[city.city])
    if results.study.simulate:
        say(
            f"Every plan met the same calls: {results.reps} replications of "
            f"{results.study.simulation.days:g} days. Intervals are 95%."
        )
    if results.study.kind == "sweep":
        _sweep(results)
        _failures(results)
        _answer(results.verdict)
    elif len(results.candidates) > MOST_ROWS or not results.study.simulate:
        _benchmark(results)
        _failures(results)
        if results.study.simulate:
            _answer(results.verdict)
    else:
        for contest in results.contests:
            _contest(results, contest)
    if "regrets" in results.tables:
        _regrets(results)
    say("", f"Plans and tables are in {results.folder}. Open {results.folder / 'report.html'} for the report.")


def _failures(results: Results) -> None:
    for candidate in results.candidates:
        if candidate.status == "failed" or not candidate.plan:
            say(*(f"{candidate.name}, {candidate.status}: {note}" for note in candidate.notes))


def _answer(said: Answer) -> None:
    """Warnings have gone to standard error."""
    say("", said.headline, *(f"  {label}: {text}" for label, text in said.points if label != "Warning"))


def _contest(results: Results, contest: list[Candidate]) -> None:
    kpi = results.criterion
    unit = "%" if is_share_of_calls(kpi) else "minutes"
    header = ["Plan", "What it does", "Solve\ns", "Model's\nvalue", "Published\nsays %", "Queueing\nsays %"]
    header += ["Simulated\nsurvival %", f"{kpi}\n{unit}", f"{'Points' if unit == '%' else 'Minutes'} over\nbaseline"]
    say("")
    table([*header, "Response\nminutes", "Abandoned\n%"], (_row(candidate, kpi) for candidate in contest), 2)
    say("", *(f"* {note}" for note in prediction_notes(contest)))
    say(*dict.fromkeys(f"{candidate.source}: {note}" for candidate in contest for note in candidate.notes))
    _answer(contest_answer(results, contest))


def _row(candidate: Candidate, kpi: str) -> list[str]:
    solution, kpis, scale = candidate.solution, candidate.kpis, 100 if is_share_of_calls(kpi) else 1
    means = [found.mean if found else None for found in map(kpis.get, ("response_mean", "abandoned"))]
    said = {model: number(candidate.predicted.get(model), 100) for model in ("meslmhphf", "queueing")}
    return [
        candidate.name,
        "" if candidate.is_baseline else candidate.action,
        number(solution.seconds if solution else None),
        number(solution.objective if solution else None, digits=2),
        *(figure + "*" * bool(figure and candidate.caveats.get(model)) for model, figure in said.items()),
        plus_minus(kpis.get("survival"), 100) or ("" if kpis else candidate.status.replace("_", " ")),
        "" if kpi == "survival" else plus_minus(kpis.get(kpi), scale),
        "baseline" if candidate.is_baseline else plus_minus(candidate.delta.get(kpi), scale, 2, "+"),
        number(means[0], digits=2),
        number(means[1], 100, 2),
    ]


def _benchmark(results: Results) -> None:
    frame = results.tables["benchmark"]
    if frame.empty:
        frame = results.tables["candidates"][["name", "survival", "response_mean", "abandoned"]]
    shown = frame.drop(columns=["objective_sd", "best_gap", "worst_gap"], errors="ignore")
    say("")
    table(list(shown.columns), ([f"{x:.6g}" if isinstance(x, float) else x for x in row] for row in cells(shown)), 4)


def _regrets(results: Results) -> None:
    frame, scale = results.tables["regrets"], 100 if is_share_of_calls(results.criterion) else 1
    keys = [key for key in ("city", "size", "seed", "policy", "relocate") if frame[key].nunique() > 1]
    rows = []
    for (source, *traits), own in frame.groupby(["source", *keys], sort=False, dropna=False):
        name = ", ".join(str(word) for word in (source, *traits) if word == word)
        gaps = [Estimate(*row) for row in cells(own[["regret", "low", "high"]])]
        rows.append([name, *(plus_minus(gap, scale, 2) for gap in (*gaps, max(gaps, key=lambda gap: gap.mean)))])
    say("", f"Regret: {'points' if scale > 1 else 'minutes'} behind this run's best plan for each scenario.")
    table(["Plan", *frame["scenario"].unique(), "Worst"], rows, 1)


def _sweep(results: Results) -> None:
    def chain(scenario: object, secondary: object, solver: object) -> list[object]:
        return [scenario, "with" if secondary else "without", solver if len(results.study.solvers) > 1 else ""]

    which = ["scenario", "secondary", "solver"]
    say("", "The least budget that matches today's service:")
    least: list[Any] = list(results.tables["least_budgets"].itertuples())
    rows = (
        [*chain(row.scenario, row.secondary, row.solver), row.kpi, number(row.baseline, digits=4)]
        + ([f"{row.budget:g}", row.mix] if isinstance(row.mix, str) else ["not reached", ""])
        + [how_sure(row)]
        for row in least
    )
    table(["Scenario", "Secondary", "Solver", "KPI", "Today", "Budget", "Vehicles", "How sure"], rows, 8)
    say(*[] if least else ["There is no baseline plan to match. Give one with --baseline."])
    for column, words in (("calls_in_time_a_year", "calls reached in time"), ("lives_a_year", "lives saved")):
        if not (steps := results.tables["marginal_values"].dropna(subset=column)).empty:
            say("", f"One more primary vehicle, in {words} a year (the report has the intervals):")
            rows = (
                [*chain(*key), *(number(x, digits=0) for x in (own.iloc[0], own.mean(), own.iloc[-1]))]
                for (_, *key), own in steps.groupby(["city", *which], sort=False)[column]
            )
            table(["Scenario", "Secondary", "Solver", "At the least budget", "On average", "At the greatest"], rows, 3)
