"""The sentences that tell one decision."""

import math

from siaga.models.city.calibration import calibration_sentence
from siaga.models.errors import listed
from siaga.models.planning.criteria import higher_is_better
from siaga.simulate.estimates import Estimate
from siaga.studies.candidate import Candidate, alike
from siaga.verdict.decision import Decision
from siaga.verdict.gains import classes_by_kind
from siaga.verdict.losses import Loss
from siaga.verdict.steps import steps
from siaga.verdict.verdict import Verdict
from siaga.verdict.words import capital, change_figure, change_words, counted, fleet_words, kpi_words, level_words

SPELLED_MOVES = 3
NAMED_LOSERS = 3
_IN_A_YEAR = ("calls a year reached in time", "lives saved a year")


def rounded(count: float, sign: str = "") -> str:
    """To three figures, and to a tenth at most."""
    digits = min(2 - math.floor(math.log10(abs(count))), int(abs(count) < 10)) if count else 0
    return f"{round(count, digits) + 0:{sign},.{max(digits, 0)}f}"


def _more(found: Estimate, what: str) -> str:
    return f"about {rounded(abs(found.mean))} {'more' if found.mean >= 0 else 'fewer'} {what}"


def _range(kpi: str, found: Estimate) -> str:
    if found.low is None or found.high is None:
        return "one replication gives no interval"
    return f"95% interval {change_figure(kpi, found.low, '+')} to {change_figure(kpi, found.high, '+')}"


def _words(verdict: Verdict, kpi: str) -> str:
    return kpi_words(kpi, verdict.cities[verdict.main_contest[0].city])


def _level(candidate: Candidate, kpi: str) -> str:
    found = candidate.kpis.get(kpi)
    return level_words(kpi, found.mean) if found else "undefined"


def title(candidate: Candidate) -> str:
    """What a plan does, then whose it is."""
    if candidate.is_baseline or not candidate.action:
        return candidate.name
    traits = candidate.name.removeprefix(candidate.source).strip(" ()")
    return f"{candidate.action} ({', '.join(filter(None, (candidate.source, traits)))})"


def headline(verdict: Verdict, decision: Decision) -> str:
    """It states only the changes that chance cannot explain."""
    chosen, baseline, kpi, gain = decision.recommended, decision.baseline, decision.criterion, decision.gain
    if chosen is None or baseline is None:
        if any(c.eligible and c.kpis for c in verdict.candidates) and not any(
            c.kpis.get(kpi) for c in verdict.candidates
        ):
            return f"No plan is recommended: {_words(verdict, kpi)} is undefined for all of them."
        return "No plan is recommended: none of those tried keeps the rules."
    if gain is None and not alike(chosen, baseline):
        return f"{title(chosen)}: {_words(verdict, kpi)} is {_level(chosen, kpi)}. For {baseline.name} it is undefined."
    if gain is None:
        verb = f"Use the plan of {chosen.name}" if chosen.solution else f"Keep {chosen.name}"
        if decision.challengers:
            return f"{verb}: no other plan tried is clearly better."
        if sum((c.city, c.scenario) == (chosen.city, chosen.scenario) for c in verdict.candidates) == 1:
            return f"With {chosen.name}, {_words(verdict, kpi)} is {_level(chosen, kpi)}. No other plan was tried."
        if all(c.eligible for c in verdict.candidates):
            return f"{verb}: every plan tried is the same as it."
        return f"{verb}: no different plan was found that keeps the rules."
    in_a_year = zip(verdict.gains(decision) or (), _IN_A_YEAR, strict=True)
    changes = [(found.mean > 0, _more(found, what)) for found, what in in_a_year if found and found.excludes_zero]
    if gain.excludes_zero and (kpi != "survival" or not changes):
        goes = f"{_words(verdict, kpi)} goes from {_level(baseline, kpi)} to {_level(chosen, kpi)}"
        changes.insert(0, ((gain.mean > 0) == higher_is_better(kpi), goes))
    good, bad = (" and ".join(words for helps, words in changes if helps == side) for side in (True, False))
    effect = ", but ".join(filter(None, (good, bad)))
    if baseline in decision.ranked:
        return f"{title(chosen)}: {effect}."
    against = f"Against {baseline.name}: {effect}." if effect else "No change is clear of chance."
    return f"{title(chosen)} to keep the rules, which {baseline.name} breaks. {against}"


def what_to_do(verdict: Verdict, decision: Decision) -> str:
    chosen, baseline = decision.recommended, decision.baseline
    if chosen is None or baseline is None or decision.gain is None or (change := verdict.change(chosen)) is None:
        return ""
    assert chosen.plan is not None and baseline.plan is not None
    stations = verdict.cities[chosen.city].stations
    names = {station: name or station for station, name in zip(stations.ids, stations.names, strict=True)}
    sentences = [f"{change.words}."]
    if change.static and not change.routine and len(change.moves) <= SPELLED_MOVES:
        sentences = [
            f"{'Move' if m.origin and m.destination else 'Add' if m.destination else 'Withdraw'} "
            f"{fleet_words({m.vehicle: m.count})}"
            f"{f' from {names[m.origin]}' if m.origin else ''}{f' to {names[m.destination]}' if m.destination else ''}."
            for m in change.moves
        ]
    if chosen.plan.fleet != baseline.plan.fleet:
        peak = " at its peak" * (not change.static)
        sentences.append(
            f"The fleet{peak} goes from {fleet_words(baseline.plan.fleet)} to {fleet_words(chosen.plan.fleet)}."
        )
    was, now = set(baseline.plan.open_stations), set(chosen.plan.open_stations)
    if now - was:
        sentences.append(f"That opens {counted(len(now - was), 'station')}.")
    if was - now:
        sentences.append(f"It leaves {counted(len(was - now), 'station')} empty.")
    if (moves := chosen.kpis.get("moves_per_vehicle_day")) and moves.mean:
        sentences.append(f"A vehicle changes station {moves.mean:.2g} times a day.")
    return " ".join(sentences)


def gain_points(verdict: Verdict, decision: Decision) -> dict[str, str]:
    chosen, baseline, kpi, gain = decision.recommended, decision.baseline, decision.criterion, decision.gain
    if chosen is None or baseline is None:
        return {}
    if gain is None:
        today = f"{capital(_words(verdict, kpi))} is {_level(chosen, kpi)}."
        rival = next((c for c in decision.ranked if not alike(c, baseline)), None)
        if rival is None or (gap := decision.over_baseline(rival)) is None:
            return {"Result": today}
        other = f"The best alternative is {title(rival)}, at {change_words(kpi, gap.mean, '+')} ({_range(kpi, gap)})."
        return {"Result": f"{today} {other}"}
    label = "Gain" if (gain.mean > 0) == higher_is_better(kpi) else "Cost"
    points = {
        label: f"{capital(_words(verdict, kpi))} goes from {_level(baseline, kpi)} to {_level(chosen, kpi)}: "
        f"{change_words(kpi, gain.mean, '+')} ({_range(kpi, gain)})."
    }
    kinds = classes_by_kind(verdict.city_of(chosen))
    for label, found, what, names in zip(
        ("In time", "Lives"), verdict.gains(decision) or (), _IN_A_YEAR, kinds, strict=True
    ):
        if found:
            interval = "no interval"
            if found.low is not None and found.high is not None:
                interval = f"95% interval {rounded(found.low, '+')} to {rounded(found.high, '+')}"
            chance = "" if found.excludes_zero else " That could be chance."
            classes = f"class{'es' * (len(names) > 1)} {listed(names)}"
            points[label] = f"{capital(_more(found, what))}, in {classes} ({interval}).{chance}"
    return points


def certainty(verdict: Verdict, decision: Decision) -> str:
    chosen = decision.recommended
    if chosen is None:
        return ""
    twins = [c.name for c in decision.ranked if c is not chosen and alike(c, chosen)]
    name = chosen.name + (f" (the same plan as {listed(twins)})" if twins else "")
    rivals = [c for c in decision.tied if not alike(c, chosen)]
    if len(decision.ranked) == len(twins) + 1:
        sentences = [f"{name} is the only plan in the running."]
    elif not rivals:
        sentences = [f"{name} is ahead of every other plan in the running by more than chance."]
    elif alike(chosen, leader := decision.ranked[0]):
        sentences = [f"{name} leads, but cannot be told apart from {listed(c.name for c in rivals)}."]
    else:
        others = [c.name for c in rivals if c is not leader]
        sentences = [f"{leader.name} leads, but cannot be told apart from {listed([name, *others])}."]
        sentences.append(f"{chosen.name} changes least." if chosen in decision.tied else "")
    sentences += ["More replications (--reps) may settle it."] * bool(rivals)
    if decision.challengers > 1:
        sentences.append(
            f"Tests and intervals here allow for the {decision.challengers} different plans that challenged."
        )
    cap, abandoned = verdict.study.rules.max_abandoned, chosen.kpis.get("abandoned")
    if cap and abandoned and (abandoned.high is None or abandoned.high > cap):
        sentences.append(
            f"It abandons {level_words('abandoned', abandoned.mean)} of calls, which is within chance of the cap."
        )
    return " ".join(filter(None, sentences))


def _fall(loss: Loss) -> str:
    before, after = level_words(loss.kpi, loss.before), level_words(loss.kpi, loss.after)
    if before == after:
        return f"{before}, by {change_words(loss.kpi, abs(loss.after - loss.before))}"
    return f"{before} to {after}"


def who_loses(verdict: Verdict, decision: Decision) -> str:
    if (losses := verdict.losses(decision)) is None:
        return ""
    sentences = [
        f"{capital(_words(verdict, loss.kpi))} worsens overall by "
        f"{change_words(loss.kpi, abs(loss.after - loss.before))}, from {_fall(loss)}."
        for loss in losses.found
        if loss.group == "overall"
    ]
    groups = []
    for group, plural in (("class", "classes"), ("district", "districts"), ("zone", "zones")):
        if worse := [f"{loss.name} ({_fall(loss)})" for loss in losses.found if loss.group == group]:
            which = (
                group
                if len(worse) == 1
                else plural
                if len(worse) <= NAMED_LOSERS
                else f"{len(worse)} {plural}, most in"
            )
            groups.append(f"{which} {', '.join(worse[:NAMED_LOSERS])}")
    if groups:
        sentences.append(f"{capital(_words(verdict, 'survival'))} falls in {'; in '.join(groups)}.")
    if losses.unseen:
        sizes = [f"{change_words('survival', size)} in a {group}" for group, size in losses.unseen.items() if size > 0]
        unseen = f", though a loss of up to {' or '.join(sizes)} could have gone unseen" if sizes else ""
        sentences.append(f"No {' or '.join(losses.unseen)} is clearly worse off{unseen}.")
    return " ".join(sentences)


def step_points(verdict: Verdict, decision: Decision) -> dict[str, str]:
    kpi, points = decision.criterion, {}
    for step in steps(decision):
        change = f"{change_words(kpi, step.gain.mean, '+')} ({_range(kpi, step.gain)})"
        sentences = [
            f"Beyond the best static plan, {step.over}, {step.name} changes {_words(verdict, kpi)} by {change}."
        ]
        sentences += ["That could be chance."] * (not step.gain.excludes_zero)
        sentences.append(
            f"A vehicle-day has {step.moves_per_vehicle_day:.2f} moves, "
            f"and {step.move_minutes_per_vehicle_day:.0f} more minutes of driving."
        )
        if returns := step.returns_elsewhere_per_vehicle_day:
            sentences.append(f"It also has {returns:.1f} jobs that end at another station.")
        sentences.append(f"The peak fleet is {step.peak_vehicles}, against {step.static_vehicles}.")
        if overtime := step.overtime_hours_a_day:
            sentences.append(
                f"Finishing jobs takes about {rounded(overtime)} hours of overtime a day, beside the hours planned."
            )
        idle = step.gain.half_width == 0
        points[capital(step.kind)] = f"Under {step.name}, nothing is gained by moving." if idle else " ".join(sentences)
    return points


def assumed(verdict: Verdict, candidate: Candidate) -> str:
    city = verdict.city_of(candidate)
    patience = city.dispatch.patience
    waits = "waits" if patience is None else f"waits for up to {patience:g} minutes"
    sentences = [
        f"There are {city.calls_per_day:,.3g} calls a day."
        if city.calls_per_day < 100
        else f"There are {city.calls_per_day:,.0f} calls a day.",
        f"A call that finds no vehicle {'is abandoned' if city.dispatch.queue == 'loss' else waits}.",
    ]
    if verdict.criterion == "survival_weighted":
        weights = (f"{name} {weight:g}" for name, weight in zip(city.class_names, city.weights, strict=True))
        sentences.append(f"The classes weigh {listed(weights)}.")
    if verdict.criterion.startswith(("response", "wait", "survival_served")):
        sentences.append("The criterion counts only the calls that are served.")
    return " ".join([*sentences, calibration_sentence(city), "Intervals cover chance, not errors in the data."])
