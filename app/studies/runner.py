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
from siaga.optimise.protocol import Solution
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

    def _do(self, stage: str, tasks: Sequence[Task], done: int = 0, total: int | None = None) -> None:
        distinct = {task.key: task for task in tasks}
        todo = [task for key, task in distinct.items() if key not in self._settled and not self.folder.is_done(task)]
        done, total = done + len(distinct) - len(todo), total or len(distinct)
        self._progress(stage, done, total, todo[0].title if len(todo) == 1 else "")
        for task, result in self.workers.run(todo, self._cities) if todo else ():
            self.folder.keep_result(task, result)
            self._progress(stage, done := done + 1, total, "")
        self._settled.update(distinct)

    def _solve_all(self) -> None:
        waiting = [slot for slot in self.layout.slots if slot.entry]
        total = len(waiting)
        while waiting:
            ready = [slot for slot in waiting if slot.after is None or slot.after.solved_by]
            # In a comparison each solver has all the cores in turn; elsewhere tasks run side by side, a core each.
            ready = ready[:1] if self.study.kind == "compare" else ready
            tasks = [self.layout.solve_task(slot) for slot in ready]
            self._do("Solving", tasks, total - len(waiting), total)
            for slot, task in zip(ready, tasks, strict=True):
                result = self.folder.result(task.key)
                slot.solved_by, slot.solution = task, Solution.from_json(result) if result.get("plan") else None
                slot.plan = slot.solution.plan if slot.solution else None
            waiting = [slot for slot in waiting if slot.solved_by is None]

    def _judge_all(self, reps: int) -> dict[str, Any]:
        layout, study = self.layout, self.study
        candidates, quick, long = [], [], []
        ceilings: dict[tuple[str, str], Task] = {}
        for slot in layout.slots:
            plan = slot.plan if study.simulate else None
            if plan:
                sampling = study.simulation.model_dump() | {"reps": reps}
                ceilings[slot.site.label, slot.scenario] = layout.task("ceiling", slot, "", sampling=sampling)
            for place, dispatch in enumerate(layout.dispatches(slot.site)[: None if plan else 1]):
                entry, tune = self._entry(slot, dispatch, place == 0), plan and layout.tune_task(slot, dispatch)
                tuned = self.folder.result(tune.key).get("dispatch") if tune else dispatch  # none, if tuning failed
                tasks, score = layout.simulate_tasks(slot, tuned, reps) if plan and tuned else [], None
                if plan and tuned and not plan.is_timetable:
                    quick.append(score := layout.task("score", slot, slot.name, tuned, plan=plan.to_rows()))
                long += tasks
                keys = {"tune": tune and tune.key, "score": score and score.key, "simulate": [t.key for t in tasks]}
                candidates.append(entry | keys)
        bound = layout.bound_task()
        self._do("Predicting", [*quick, *ceilings.values(), *filter(None, [bound])])
        self._do("Simulating", long)
        return {
            "reps": reps,
            "candidates": candidates,
            "bound": bound and bound.key,
            "ceilings": [[*where, task.key] for where, task in ceilings.items()],
        }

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
