"""`WhatIf`: one planner's questions about one city."""

import threading
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from siaga.api.comparing import load_run
from siaga.api.solving import load_city, solve
from siaga.api.whatif.confirming import Confirmation, confirm
from siaga.api.whatif.draft import Cities, Draft
from siaga.api.whatif.edits import Desk, Edit, Step
from siaga.api.whatif.optimising import Effort, Optimiser
from siaga.api.whatif.quick import Effect, Quick, replayed
from siaga.api.whatif.saving import NameTakenError, save_plan
from siaga.api.whatif.sites import BY_ROAD, timing_of
from siaga.api.whatif.suggestions import Kind, Search
from siaga.api.whatif.work import WorkFolder, default_folder
from siaga.models.errors import InputError, Place, unknown
from siaga.optimise.protocol import Solution
from siaga.studies.request import CityLike
from siaga.studies.runner import Progress
from siaga.studies.workers import core_count
from siaga.verdict.gains import DAYS_A_YEAR
from siaga.verdict.warnings import plan_suspicions

MOST_STEPS = 200
MOST_ALTERNATIVES = 24
LONGEST_NAME = 80
THIS_PLAN = "draft"


class Suggestion(NamedTuple):
    edit: Edit
    words: str
    effect: Effect  # on other calls than it was chosen on


class WhatIf:
    """Every change is written to the folder `work`, and taken up again from there. Threads may share one."""

    def __init__(self, city: CityLike, work: str | Path | None = None, jobs: int | None = None) -> None:
        self.city, self.jobs = load_city(city), core_count(jobs)
        self.cities = Cities(self.city)
        self.quick = Quick(self.cities, self.jobs)
        self.folder = WorkFolder(default_folder(self.city) if work is None else Path(work), self.city)
        self._lock = threading.RLock()
        try:
            self.work = self.folder.read(self.cities)
            self.baseline_name, self.baseline = self._baseline()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self.folder.close()

    def _baseline(self) -> tuple[str, Draft]:
        """Today's plan. A city with none gets a quick one, which is kept, so that it is the same after a restart."""
        if "current" in self.city.plans:
            return "current", Draft().with_plan(self.city.plans["current"])
        if (start := self.work.start) is None:
            solution = solve(self.city, "mexclp", jobs=self.jobs)
            if solution.plan is None:
                raise InputError(f"There is no plan to start from. Add plans/current.csv. {' '.join(solution.notes)}")
            self._keep(start=(start := Draft().with_plan(solution.plan)))
        return "start", start

    def _keep(self, **changes: object) -> None:
        """On disk first: what the planner sees is never ahead of what a restart would show."""
        self.folder.write(work := self.work.model_copy(update=changes))
        self.work = work

    def _draft_after(self, steps: int) -> Draft:
        return self.work.steps[steps - 1].draft if steps > 0 else self.baseline

    @property
    def draft(self) -> Draft:
        with self._lock:
            return self._draft_after(self.work.done)

    @property
    def previous(self) -> Draft:
        """As it was before the last change."""
        with self._lock:
            return self._draft_after(self.work.done - 1)

    @property
    def desk(self) -> Desk:
        return Desk(self.cities, self.draft, {site.id for draft in self.work.drafts for site in draft.sites})

    def _take(self, step: Step) -> Step:
        self.cities.of(step.draft)  # a city that cannot be is refused before it is saved
        with self._lock:
            if step.draft != self.draft:
                steps = (*self.work.steps[: self.work.done], step)[-MOST_STEPS:]
                self._keep(steps=steps, done=len(steps))
        return step

    def apply(self, edit: Edit) -> Step:
        with self._lock:
            return self._take(edit.apply(self.desk))

    def undo(self) -> None:
        with self._lock:
            self._keep(done=max(self.work.done - 1, 0))

    def redo(self) -> None:
        with self._lock:
            self._keep(done=min(self.work.done + 1, len(self.work.steps)))

    def effect(self, since: Draft | None = None) -> Effect:
        """The quick figures of the draft, against today's plan or another."""
        return self.quick.effect(since or self.baseline, self.draft)

    def calls_a_year(self, draft: Draft) -> float:
        return self.cities.of(draft).calls_per_day * DAYS_A_YEAR

    def cautions(self) -> list[str]:
        """What to keep in mind about the draft's quick figures."""
        city = self.cities.of(draft := self.draft)
        found = plan_suspicions(city, "This plan", draft.plan(city))
        if self.baseline_name != "current":
            found.append("The city has no plan named current, so the start is one that mexclp made.")
        if replayed(city).dispatch != city.dispatch:
            found.append(f"Quick figures leave out the live relocation ({city.dispatch.relocate}). Confirm has it.")
        if draft.sites and self.site_timing != BY_ROAD:
            found.append(self.site_timing)
        return found

    @cached_property
    def site_timing(self) -> str:
        return timing_of(self.city)

    def suggest(self, kind: Kind, vehicle: str, go_on: Callable[[], None] = lambda: None) -> Suggestion:
        """`kind` is move, add, remove or site. Nothing changes until its `edit` is applied."""
        desk = self.desk
        edit = Search(self.quick, desk, vehicle, go_on).best(kind)
        step = edit.apply(desk)
        return Suggestion(edit, step.words, self.quick.effect(desk.draft, step.draft))

    def optimiser(self, effort: Effort) -> Optimiser:
        return Optimiser(self.desk, effort, self.jobs)

    def optimise(self, optimiser: Optimiser) -> Solution:
        """Its plan, if it finds one, becomes the next step."""
        draft, solution = self.draft, optimiser.solve()
        if solution.plan:
            words = f"Optimise with {solution.solver}" + ", stopped early" * solution.interrupted
            self._take(Step(words=words, draft=draft.with_plan(solution.plan)))
        return solution

    def confirm(self, with_alternatives: bool = False, progress: Progress | None = None) -> Confirmation:
        """Run `compare` on the draft, and perhaps on the alternatives that suppose the same conditions."""
        drafts = {self.name_of(draft := self.draft): draft}
        for name, other in self.work.alternatives.items() if with_alternatives else ():
            if other.conditions == draft.conditions:
                drafts.setdefault(name, other)
        return confirm(self.cities, (self.baseline_name, self.baseline), drafts, self.folder.path, self.jobs, progress)

    def name_of(self, draft: Draft) -> str:
        return next((name for name, other in self.work.alternatives.items() if other == draft), THIS_PLAN)

    def keep_as(self, name: str, overwrite: bool = False) -> None:
        """Keep the draft as a named alternative."""
        name = " ".join(name.split())
        if not 0 < len(name) <= LONGEST_NAME or name in (THIS_PLAN, self.baseline_name):
            raise InputError(f"Give a name of 1 to {LONGEST_NAME} letters, not {THIS_PLAN} or {self.baseline_name}.")
        with self._lock:
            if name in self.work.alternatives and not overwrite:
                raise NameTakenError(f"There is an alternative named {name}. Replace it, or choose another name.")
            if len(alternatives := self.work.alternatives | {name: self.draft}) > MOST_ALTERNATIVES:
                raise InputError(f"{MOST_ALTERNATIVES} alternatives are kept at most. Delete one first.")
            self._keep(alternatives=alternatives)

    def forget(self, name: str) -> None:
        with self._lock:
            self._keep(alternatives={key: draft for key, draft in self.work.alternatives.items() if key != name})

    @property
    def plans(self) -> dict[str, Draft]:
        """All that can be taken up, by name: today's plan, the city's others, and the alternatives."""
        own = {name: Draft().with_plan(plan) for name, plan in self.city.plans.items()}
        return {self.baseline_name: self.baseline} | own | self.work.alternatives

    def take_up(self, name: str) -> None:
        """As a step, which can be undone."""
        if name not in (plans := self.plans):
            raise InputError(f"There is {unknown('plan', name, plans)}")
        self._take(Step(words=f"Start from {name}", draft=plans[name]))

    def add_run(self, folder: str | Path) -> None:
        """A run's plans become alternatives, the recommended one first, as far as there is room."""
        results = load_run(folder)
        ours = (self.city.stations.ids, self.city.vehicle_names)
        ranked = [c for c in (results.best, *results.candidates) if c and c.plan]
        plans = {c.name: c.plan for c in ranked if c.plan and (c.plan.stations, c.plan.vehicles) == ours}
        if not plans:
            raise Place(flag="--run").error(f"{folder} has no plan for this city's stations. Give one of its runs.")
        with self._lock:
            alternatives = dict(self.work.alternatives)
            for name, plan in plans.items():
                draft = Draft().with_plan(plan)
                if draft not in (self.baseline, *alternatives.values()) and len(alternatives) < MOST_ALTERNATIVES // 2:
                    alternatives.setdefault(f"{name} ({results.folder.resolve().name})"[:LONGEST_NAME], draft)
            self._keep(alternatives=alternatives)

    def save_plan(self, name: str, overwrite: bool = False) -> Path:
        if not name.strip():
            raise InputError("Give the plan a name.")
        return save_plan(self.cities, self.draft, name, self.folder.path, overwrite)
