"""A study laid out: its cities loaded, its names checked, and a slot for each plan that it will judge."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any

from siaga.files.city_reader import CityReader, city_folder
from siaga.files.plans import find_plan
from siaga.models.city.city import City
from siaga.models.city.plan import Plan
from siaga.models.errors import InputError
from siaga.models.planning.criteria import require_criterion
from siaga.models.planning.rules import BASE_SCENARIO, Rules
from siaga.optimise.execution import default_time_limit, options_for
from siaga.optimise.posing import pose
from siaga.optimise.protocol import Solution
from siaga.optimise.registry import GROUP, find_solver, solver_names
from siaga.simulate.calls import require_few_calls
from siaga.studies.folder import city_checksums, digest
from siaga.studies.relocating import needs_tuning, require_rule_for
from siaga.studies.request import Request
from siaga.studies.study import SolverEntry, size_label
from siaga.studies.tasks import Task
from siaga.studies.versions import plugin_versions


@dataclass(eq=False)
class Site:
    """One city of the study, with the plans that the study names."""

    label: str
    city: City
    checksums: dict[str, str]
    plans: dict[str, Plan] = field(default_factory=dict)  # by the study's word for each
    baseline: str | None = None

    @property
    def checksum(self) -> str:
        return digest(self.checksums)

    def scenario(self, name: str) -> str | None:
        return None if name == BASE_SCENARIO and name not in self.city.settings.scenarios else name


@dataclass(eq=False)
class Slot:
    """One plan: given, or to be solved for."""

    site: Site
    scenario: str
    name: str
    plan: Plan | None = None
    entry: SolverEntry | None = None
    rules: Rules | None = None
    size: str = ""
    seed: int | None = None
    after: "Slot | None" = None  # the budget below it in a sweep
    is_baseline: bool = False
    solved_by: Task | None = None
    solution: Solution | None = None  # if it has a plan

    @property
    def budget(self) -> float | None:
        """Vehicle-hours are worth the vehicles that would work them all day."""
        if self.rules is None or self.rules.vehicle_hours is None:
            return self.rules.budget if self.rules else None
        vehicles = self.site.city.settings.vehicles
        return round(sum(hours / 24 * vehicles[name].cost for name, hours in self.rules.vehicle_hours.items()), 9)

    @property
    def solution_below(self) -> Solution | None:
        below = self.after
        while below and not below.solution:
            below = below.after
        return below.solution if below else None


class Layout:
    def __init__(self, request: Request) -> None:
        self.study, self._city, self._given = request.study, request.city, request.plans
        self._beside = request.file.parent if request.file else Path()
        self.sites: list[Site] = []
        try:
            self.slots = self._all_slots()
        except InputError as error:
            raise (error.in_file(str(request.file)) if request.file else error) from None

    @cached_property
    def plugins(self) -> dict[str, str]:
        return plugin_versions(GROUP, (entry.name for entry in self.study.solvers))

    def _all_slots(self) -> list[Slot]:
        study = self.study
        for entry in study.solvers:
            options_for(find_solver(entry.name), entry.options)
        if len({entry.title for entry in study.solvers}) < len(study.solvers):
            raise InputError("A solver is listed twice with the same options. Remove one, or give it a label.")
        for name in dict.fromkeys(study.cities):
            self.sites.append(self._site(name))
        if not (slots := [slot for site in self.sites for slot in self._slots(site)]):
            raise InputError("There is nothing to judge. Give a solver or a plan.")
        return slots

    def _site(self, name: str) -> Site:
        study, city = self.study, self._city
        label = name
        if city is None:
            folder = city_folder(name, self._beside)
            city, label = CityReader(folder, study.files.model_dump(exclude_none=True)).read(), folder.resolve().name
        if label in (site.label for site in self.sites):
            label = f"{label}-{len(self.sites) + 1}"
        site = Site(label, city, city_checksums(city))
        if not self._baseline_solver(city):
            site.baseline = study.baseline or ("current" if "current" in city.plans else next(iter(study.plans), None))
        elif not any(study.baseline in (entry.title, entry.name) for entry in study.solvers):
            self.study = study.model_copy(update={"solvers": (SolverEntry(name=study.baseline), *study.solvers)})
        require_rule_for(study.relocate or [city.dispatch.relocate], study.tune, study.dispatch.move_cap)
        if study.rules.criterion:
            require_criterion(city, study.rules.criterion)
        for word in filter(None, (site.baseline, *study.plans, study.origin, study.start)):
            plan = self._given.get(word)
            site.plans[word] = find_plan(city, plan or (word if word in city.plans else self._beside / word))
        return site

    def _baseline_solver(self, city: City) -> str | None:
        """The baseline, if it names a solver and no plan."""
        word = self.study.baseline
        if word is None or word in city.plans or word in self._given or (self._beside / word).is_file():
            return None
        return word if word in (*(entry.title for entry in self.study.solvers), *solver_names()) else None

    def plan_name(self, site: Site, word: str) -> str:
        """A file goes by its stem, unless another plan has that name."""
        stems = [Path(other).stem for other in site.plans if other != word]
        plain = word in site.city.plans or word in self._given
        return word if plain or Path(word).stem in (*stems, *(e.title for e in self.study.solvers)) else Path(word).stem

    def _slots(self, site: Site) -> list[Slot]:
        study, slots = self.study, []
        scenarios = list(dict.fromkeys(study.scenarios))

        def given(scenario: str, word: str) -> Slot:
            return Slot(site, scenario, self.plan_name(site, word), site.plans[word], is_baseline=word == site.baseline)

        if study.kind == "sweep" and BASE_SCENARIO not in scenarios and site.baseline:  # today's service, to be matched
            slots.append(given(BASE_SCENARIO, site.baseline))
        for scenario in scenarios:
            city = site.city.with_scenario(site.scenario(scenario))
            days = study.simulation.days + study.simulation.warmup
            require_few_calls(city.calls_per_day * days * study.simulate)
            for word in dict.fromkeys(filter(None, (site.baseline if study.simulate else None, *study.plans))):
                slots.append(given(scenario, word))
            below: dict[tuple[bool, str, int], Slot] = {}
            for rules in study.rule_sets(not city.is_primary.all()):
                pose(
                    rules, city, site.plans.get(study.origin or ""), quiet=scenario != scenarios[0] or not study.solvers
                )
                for entry, seed in product(study.solvers, dict.fromkeys(study.seeds)):
                    chain = rules.secondary, entry.title, seed
                    after = below.get(chain) if study.kind == "sweep" else None
                    below[chain] = Slot(site, scenario, entry.title, None, entry, rules, size_label(rules), seed, after)
                    slots.append(below[chain])
            if word := self._baseline_solver(city) or "":
                own = [slot for slot in slots if slot.scenario == scenario and slot.entry]
                named = [s for s in own if s.name == word] or [s for s in own if s.entry and s.entry.name == word]
                named[0].is_baseline = True
        return slots

    def dispatches(self, site: Site) -> list[dict[str, Any]]:
        """Every policy crossed with every kind of relocation. The baseline is judged under the first."""
        study, usual = self.study, site.city.dispatch
        pairs = product(
            dict.fromkeys(study.policies or [usual.policy]), dict.fromkeys(study.relocate or [usual.relocate])
        )
        return [study.dispatch.model_dump() | {"policy": policy, "relocate": relocate} for policy, relocate in pairs]

    def task(self, kind: Any, slot: Slot, title: str, dispatch: dict[str, Any] | None = None, **spec: Any) -> Task:
        where = [slot.site.label] * (len(self.sites) > 1) + [slot.scenario] * (slot.scenario != BASE_SCENARIO)
        spec["files"] = self.study.files.model_dump()  # they decide how the city's bytes were read
        spec |= {"scenario": slot.site.scenario(slot.scenario), "dispatch": dispatch or self.dispatches(slot.site)[0]}
        return Task(kind, slot.site.checksum, spec, ", ".join([f"{kind} {title}".strip(), *where]))

    def solve_task(self, slot: Slot) -> Task:
        study, site, entry = self.study, slot.site, slot.entry
        assert entry is not None and slot.rules is not None
        origin, below = site.plans.get(study.origin or ""), slot.solution_below
        untimed = {key: value for key, value in (below.details if below else {}).items() if "seconds" not in key}
        start = below.plan if below else site.plans.get(study.start or "")
        dispatch = self.dispatches(site)[0]
        if needs_tuning(dispatch["relocate"], study.tune):  # that comes after the plan
            dispatch |= {"relocate": "none"}
        options = options_for(find_solver(entry.name), entry.options)
        return self.task(
            "solve",
            replace(slot, scenario=BASE_SCENARIO) if options.own_scenarios() else slot,  # so that it is solved once
            ", ".join(filter(None, [slot.name, slot.size, f"seed {slot.seed}" if len(study.seeds) > 1 else ""])),
            dispatch | {"policy": entry.policy or dispatch["policy"]},
            solver=entry.name,
            package=self.plugins.get(f"solver {entry.name}"),
            options=options.model_dump(mode="json", exclude_unset=True),
            request=slot.rules.model_dump(mode="json"),
            same_fleet=study.simulate,
            seed=slot.seed,
            time_limit=entry.time_limit or study.time_limit or default_time_limit(site.city),
            backend=study.backend,
            start=start and start.to_rows(),
            below=below and replace(below, seconds=0.0, trace=(), notes=(), details=untimed).to_json(),
            **{"from": origin and origin.to_rows()},
        )

    def bound_task(self) -> Task | None:
        """For a comparison's fleet, allowing for whatever moves its vehicles."""
        study, slot = self.study, self.slots[0]
        rules, *others = study.rule_sets(not slot.site.city.is_primary.all())
        if study.kind != "compare" or not study.simulate or others:
            return None
        origin = slot.site.plans.get(study.origin or "")
        spec: dict[str, Any] = {"request": rules.model_dump(mode="json"), "from": origin and origin.to_rows()}
        spec["timetables"] = any(each.plan and each.plan.is_timetable for each in self.slots)
        dispatch = max(self.dispatches(slot.site), key=lambda each: each["relocate"] != "none")
        return self.task("bound", slot, "", dispatch, **spec)

    def ceiling_task(self, slot: Slot, reps: int) -> Task:
        return self.task("ceiling", slot, "", sampling=self.study.simulation.model_dump() | {"reps": reps})

    def tune_task(self, slot: Slot, dispatch: dict[str, Any]) -> Task | None:
        if not (self.study.simulate and needs_tuning(dispatch["relocate"], self.study.tune)):
            return None
        spec = {"plan": slot.plan and slot.plan.to_rows(), "seed": self.study.simulation.seed}
        return self.task("tune", slot, f"{slot.name}, {dispatch['relocate']}", dispatch, **spec)

    def simulate_tasks(self, slot: Slot, dispatch: dict[str, Any], reps: int) -> list[Task]:
        sampling = self.study.simulation.model_copy(update={"reps": reps})
        title = ", ".join(
            filter(None, [slot.name, slot.size, dispatch["policy"], dispatch["relocate"].replace("none", "")])
        )
        common = {"plan": slot.plan and slot.plan.to_rows(), "sampling": sampling.model_dump(exclude={"reps"})}
        blocks = {f"{title}, replications {b.start + 1} to {b.stop}": [b.start, b.stop] for b in sampling.blocks()}
        return [self.task("simulate", slot, name, dispatch, reps=block, **common) for name, block in blocks.items()]

    def task_titles(self) -> list[str]:
        """What a run would do, leaving out the quick predictions and ceilings."""
        titles = [self.solve_task(slot).title for slot in self.slots if slot.entry]
        for slot in self.slots if self.study.simulate else ():
            for dispatch in self.dispatches(slot.site):
                titles += [task.title for task in [self.tune_task(slot, dispatch)] if task]
                titles += [task.title for task in self.simulate_tasks(slot, dispatch, self.study.simulation.reps)]
        return titles
