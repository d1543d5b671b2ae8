"""A run's results on the terminal."""

from siaga.api.results import Results
from siaga.cli.terminal import heading, number, plus_minus, say, table
from siaga.report.answer import lead_sentence
from siaga.report.table_files import cells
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
    elif len(results.candidates) > MOST_ROWS or not results.study.simulate:
        _benchmark(results)
        _failures(results)
    else:
        for contest in results.contests:
            _contest(results, contest)
    if (precision := results.study.precision) and (width := results.leading_half_width()) > precision:
        say(
            f"The cap of {results.reps} replications came first: "
            f"the leading difference is known to ± {width:.2g}, not {precision:g}."
        )
    say("", f"Plans and tables are in {results.folder}. Open {results.folder / 'report.html'} for the report.")


def _failures(results: Results) -> None:
    for candidate in results.candidates:
        if candidate.status == "failed" or not candidate.plan:
            say(*(f"{candidate.name}, {candidate.status}: {note}" for note in candidate.notes))


def _contest(results: Results, contest: list[Candidate]) -> None:
    say("")
    header = ["Plan", "Solve\ns", "Model's\nvalue", "Published\nsays %", "Queueing\nsays %", "Simulated\nsurvival %"]
    header += ["Points over\nbaseline", "Response\nminutes", "Abandoned\n%"]
    table(header, map(_row, contest))
    say("")
    for candidate in {c.source: c for c in contest}.values():
        shown = [note for note in candidate.notes if not note.startswith("The bound and gap")]
        say(*([f"{candidate.source}: {' '.join(shown)}"] if shown else []))
    if ceiling := results.ceilings.get((contest[0].city, contest[0].scenario)):
        say(f"Ceiling: unlimited vehicles at these stations would give {ceiling.mean:.1%}.")
    say(lead_sentence(results, contest))


def _row(candidate: Candidate) -> list[str]:
    solution, kpis = candidate.solution, candidate.kpis
    means = [found.mean if found else None for found in map(kpis.get, ("response_mean", "abandoned"))]
    return [
        candidate.name,
        number(solution.seconds if solution else None),
        number(solution.objective if solution else None, digits=2),
        *(number(candidate.predicted.get(model), 100) for model in ("meslmhphf", "queueing")),
        plus_minus(kpis.get("survival"), 100) or ("" if kpis else candidate.status.replace("_", " ")),
        "baseline" if candidate.is_baseline else plus_minus(candidate.delta.get("survival"), 100, 2, "+"),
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


def _sweep(results: Results) -> None:
    def chain(scenario: object, secondary: object, solver: object) -> list[object]:
        return [scenario, "with" if secondary else "without", solver if len(results.study.solvers) > 1 else ""]

    which = ["scenario", "secondary", "solver"]
    say("", "The least budget that matches today's service:")
    least = cells(results.tables["least_budgets"][[*which, "kpi", "baseline", "budget", "mix"]])
    rows = (
        [*chain(*key), kpi, number(today, digits=4), "not reached" if budget is None else f"{budget:g}", mix]
        for *key, kpi, today, budget, mix in least
    )
    table(["Scenario", "Secondary", "Solver", "KPI", "Today", "Budget", "Vehicles"], rows, 4)
    say(
        "" if least else "There is no baseline plan to match. Give one with --baseline.",
        "One more primary vehicle, in survivors a year:",
    )
    steps = results.tables["marginal_values"].groupby(["city", *which], sort=False)["survivors_a_year"]
    rows = (
        [*chain(*key), *(number(x, digits=0) for x in (own.iloc[0], own.mean(), own.iloc[-1]))]
        for (_, *key), own in steps
    )
    table(["Scenario", "Secondary", "Solver", "At the least budget", "On average", "At the greatest"], rows, 3)
