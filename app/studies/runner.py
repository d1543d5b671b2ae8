"""Running a study into its folder. Finished tasks are kept at once, so running again resumes."""

import hashlib
import math
import platform
from collections.abc import Callable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import tomli_w

from siaga.files.atomic import safe_name, write_text
from siaga.files.plans import write_plan
from siaga.models.errors import warn
from siaga.optimise.prediction import is_compiled
from siaga.optimise.protocol import Solution
from siaga.optimise.registry import find_solver
from siaga.simulate.sampling import BLOCK
from siaga.studies.findings import Findings
from siaga.studies.folder import RunFolder
from siaga.studies.layout import Layout, Slot
from siaga.studies.tasks import Task
from siaga.studies.versions import code_digest, library_versions
from siaga.studies.workers import Workers

Progress = Callable[[str, int, int, str], None]
"""Told the stage, how many of its tasks are done, of how many, and what is in hand."""


class Runner:
    def __init__(self, layout: Layout, folder: RunFolder, workers: Workers, progress: Progress | None = None) -> None:
        self.layout, self.study, self.folder, self.workers = layout, layout.study, folder, workers
        self._progress = progress or (lambda *_: None)
        self._cities = {site.checksum: site.city for site in layout.sites}
        self._settled: set[str] = set()

    def run(self, command: str, half_width: Callable[[Findings], float]) -> None:
        """The folder must be claimed. `half_width` is what the study's `precision` must bring down."""
        study = self.study
        places = {
            site.label: self.folder.keep_city(site.label, site.city, site.checksums) for site in self.layout.sites
        }
        resolved = self._resolved(places)
        write_text(self.folder.inside("study.toml"), tomli_w.dumps(resolved))
        manifest = {
            "study": resolved,
            "command": command,
            "versions": self._versions(),
            "cities": {
                site.label: {"folder": places[site.label], "checksums": site.checksums} for site in self.layout.sites
            },
        }
        self.folder.write_manifest(manifest | {"finished": False})
        self._solve_all()
        planned = [slot for slot in self.layout.slots if slot.plan]
        tunings = (self.layout.tune_task(s, dispatch) for s in planned for dispatch in self.layout.dispatches(s.site))
        if tasks := list(filter(None, tunings)):
            self._do("Tuning", tasks)
        reps = study.simulation.reps
        while True:
            manifest |= self._judge_all(reps)
            widest = half_width(Findings.of(self.folder, manifest, self._by_label())) if study.precision else 0.0
            if study.precision is None or widest <= study.precision or reps >= study.max_reps:
                break
            wanted = min(reps * (widest / study.precision) ** 2 * 1.1, 4 * reps)
            reps = min(BLOCK * math.ceil(max(wanted, reps + 1, 2 * BLOCK) / BLOCK), study.max_reps)
        self.folder.write_manifest(manifest | {"finished": True})

    def _versions(self) -> dict[str, str]:
        now = {"code": code_digest()} | library_versions() | self.layout.plugins
        before = self.folder.manifest().get("versions")
        before = before if isinstance(before, dict) else {}
        if changed := [name for name in now if before.get(name, now[name]) != now[name]]:
            words = "; ".join("Siaga's code" if n == "code" else f"{n}, from {before[n]} to {now[n]}" for n in changed)
            warn(f"Changed since the last run in {self.folder.path}: {words}. What depends on it is done again.")
        return {"siaga": version("siaga"), "python": platform.python_version()} | now

    def _by_label(self) -> dict[str, Any]:
        return {site.label: site.city for site in self.layout.sites}

    def _resolved(self, places: dict[str, str]) -> dict[str, Any]:
        """The study with its defaults filled in and its inputs pointing into the folder."""
        site, study = self.layout.sites[0], self.study.model_dump(mode="json", by_alias=True, exclude_none=True)

        def kept(word: str) -> str:
            if word in site.city.plans and site.plans[word] is site.city.plans[word]:
                return word
            mark = hashlib.sha256(repr((word, site.plans[word].to_rows())).encode()).hexdigest()[:12]
            relative = f"inputs/{mark}/{safe_name(self.layout.plan_name(site, word))}.csv"
            write_plan(self.folder.inside(relative), site.plans[word])
            return relative

        study |= {key: kept(study[key]) for key in ("baseline", "from", "start") if study.get(key) in site.plans}
        for entry in study["solvers"]:
            entry["options"] = {key: value for key, value in entry["options"].items() if value is not None}
        return study | {"cities": list(places.values()), "plans": [kept(word) for word in study["plans"]]}

    def _do(self, stage: str, tasks: Sequence[Task], done: int = 0, total: int = 0, spare: Sequence[Task] = ()) -> None:
        """`spare` tasks belong to a later stage, and keep busy a core that would wait for this one to end."""
        distinct = {task.key: task for task in tasks}
        todo = [task for task in distinct.values() if self._is_left(task)]
        done, total = done + len(distinct) - len(todo), total or len(distinct)
        note = "" if is_compiled() else "and compiling, which is done only once"
        self._progress(
            stage, done, total, ", ".join(filter(None, [todo[0].title * (len(todo) == 1), note] if todo else []))
        )
        if spare and len(todo) > 1:
            # The first solver compiles the queueing model. With the replay too, it would keep the others waiting.
            ahead = [] if is_compiled() else [self.layout.task("compile", self.layout.slots[0], "")]
            todo = [*ahead, *todo, *filter(self._is_left, spare)]
        for task, result in self.workers.run(todo, self._cities) if todo else ():
            if task.kind != "compile":
                self.folder.keep_result(task, result)
            self._settled.add(task.key)
            self._progress(stage, done := done + (task.key in distinct), total, "" if is_compiled() else note)
        self._settled.update(distinct)

    def _is_left(self, task: Task) -> bool:
        return task.key not in self._settled and not self.folder.is_done(task)

    def _solve_all(self) -> None:
        waiting = [slot for slot in self.layout.slots if slot.entry]
        total = len(waiting)
        # Tasks run side by side, a core each. But where a comparison has cores to spare, each solver has all in turn.
        in_turn = self.study.kind == "compare" and total <= self.workers.cores
        while waiting:
            ready = [slot for slot in waiting if slot.after is None or slot.after.solved_by]
            ready = ready[:1] if in_turn else sorted(ready, key=_slowest_first) if self.workers.cores > 1 else ready
            tasks = [self.layout.solve_task(slot) for slot in ready]
            self._do("Solving", tasks, total - len(waiting), total, self._early_tasks())
            for slot, task in zip(ready, tasks, strict=True):
                result = self.folder.result(task.key)
                slot.solved_by, slot.solution = task, Solution.from_json(result) if result.get("plan") else None
                slot.plan = slot.solution.plan if slot.solution else None
            waiting = [slot for slot in waiting if slot.solved_by is None]

    def _early_tasks(self) -> list[Task]:
        """What a comparison will need, whatever its solvers find."""
        layout, reps = self.layout, self.study.simulation.reps
        if self.study.kind != "compare" or not self.study.simulate:
            return []
        given = [(slot, own) for slot in layout.slots if not slot.entry for own in layout.dispatches(slot.site)]
        simulations = [t for pair in given if not layout.tune_task(*pair) for t in layout.simulate_tasks(*pair, reps)]
        tasks = [layout.bound_task(), *simulations, *(layout.ceiling_task(slot, reps) for slot, _ in given)]
        return list({task.key: task for task in tasks if task}.values())

    def _judge_all(self, reps: int) -> dict[str, Any]:
        layout, study = self.layout, self.study
        candidates, scores, simulations = [], list[Task](), []
        ceilings: dict[tuple[str, str], Task] = {}
        for slot in layout.slots:
            judged = study.simulate and slot.plan is not None
            if judged:
                ceilings[slot.site.label, slot.scenario] = layout.ceiling_task(slot, reps)
            for place, dispatch in enumerate(layout.dispatches(slot.site)[: None if judged else 1]):
                tune, score, tasks = self._judging(slot, dispatch, reps) if judged else (None, None, [])
                keys = {"tune": tune and tune.key, "score": score and score.key, "simulate": [t.key for t in tasks]}
                candidates.append(self._entry(slot, dispatch, place == 0) | keys)
                scores += filter(None, [score])
                simulations += tasks
        bound = layout.bound_task()
        self._do("Predicting", [*filter(None, [bound]), *ceilings.values(), *scores])
        self._do("Simulating", simulations)
        return {
            "reps": reps,
            "candidates": candidates,
            "bound": bound and bound.key,
            "ceilings": [[*where, task.key] for where, task in ceilings.items()],
        }

    def _judging(self, slot: Slot, dispatch: dict[str, Any], reps: int) -> tuple[Task | None, Task | None, list[Task]]:
        """A plan's tuning, which is done by now, and the tasks that predict and simulate it."""
        layout, plan = self.layout, slot.plan
        assert plan is not None
        tune = layout.tune_task(slot, dispatch)
        if not (tuned := self.folder.result(tune.key).get("dispatch") if tune else dispatch):  # the tuning failed
            return tune, None, []
        score = None if plan.is_timetable else layout.task("score", slot, slot.name, tuned, plan=plan.to_rows())
        return tune, score, layout.simulate_tasks(slot, tuned, reps)

    def _entry(self, slot: Slot, dispatch: dict[str, Any], first: bool) -> dict[str, Any]:
        rules = slot.rules
        return {
            "source": slot.name,
            "city": slot.site.label,
            "scenario": slot.scenario,
            "size": slot.size,
            "budget": slot.budget,
            "secondary": rules.secondary if rules else None,
            "seed": slot.seed,
            "policy": dispatch["policy"],
            "relocate": dispatch["relocate"],
            "is_baseline": slot.is_baseline and first,
            "plan": slot.plan.to_rows() if slot.plan and not slot.entry else None,
            "solve": slot.solved_by and slot.solved_by.key,
        }


def _slowest_first(slot: Slot) -> int:
    """So that no core is left to do a long solve alone at the end. Searches mostly use their whole time."""
    assert slot.entry is not None
    return {"simulation": 0, "heuristic": 1}.get(find_solver(slot.entry.name).family, 2)


def default_folder(name: str, unique: bool) -> Path:
    """Under `runs/`. A comparison gets a folder of its own each time; a study keeps one, so that it resumes."""
    path = Path("runs") / safe_name(name)
    if not unique:
        return path
    number = 1
    while True:
        try:
            (numbered := path.with_name(f"{path.name}-{number}")).mkdir(parents=True)
            return numbered
        except FileExistsError:
            number += 1
