"""The page, its requests, and the reports that it has made. No path leads to any other file."""

import json
import secrets
import threading
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import HTMLResponse, PlainTextResponse, Response
from starlette.routing import Route

from siaga.api.whatif.edits import Edit
from siaga.api.whatif.optimising import Effort
from siaga.api.whatif.saving import NameTakenError
from siaga.api.whatif.session import WhatIf
from siaga.api.whatif.suggestions import Kind
from siaga.files.atomic import strict
from siaga.models.errors import InputError
from siaga.models.schema import Schema, validated
from siaga.optimise.execution import default_time_limit
from siaga.optimise.registry import solver_names
from siaga.report.ground import Ground
from siaga.report.map_data import TILES, city_data
from siaga.report.map_page import templates
from siaga.report.maps import can_map
from siaga.web import replies
from siaga.web.jobs import Job

Reply = dict[str, Any]
# The address holds the token, so it is neither kept nor passed on.
PRIVATE = {"Cache-Control": "no-store", "Referrer-Policy": "strict-origin", "X-Content-Type-Options": "nosniff"}
PRIVATE |= {"X-Frame-Options": "DENY"}


class Plain(Schema):
    against: str = replies.BASELINE


class Editing(Plain):
    edit: Edit


class Naming(Plain):
    name: str
    overwrite: bool = False


class Suggesting(Plain):
    kind: Kind
    vehicle: str


class Optimising(Plain):
    effort: Effort = Effort()


class Page:
    """Each action takes its typed request. One that returns nothing is answered with the new state."""

    def __init__(self, whatif: WhatIf) -> None:
        self.whatif = whatif
        self.job: Job | None = None
        self._ground = Ground(whatif.city) if can_map(whatif.city) else None
        self._city = city_data(whatif.city, self._ground)
        self._reports: dict[str, Path] = {}
        self._changing = threading.Lock()
        self._actions: dict[str, tuple[type[Plain], Callable[[Any], Reply | None]]] = {
            "state": (Plain, lambda _: None),
            "answer": (Plain, lambda asked: replies.quick_answer(whatif, asked.against)),
            "side-by-side": (Plain, lambda _: replies.side_by_side(whatif)),
            "edit": (Editing, lambda asked: self._change(partial(whatif.apply, asked.edit))),
            "undo": (Plain, lambda _: self._change(whatif.undo)),
            "redo": (Plain, lambda _: self._change(whatif.redo)),
            "take-up": (Naming, lambda asked: self._change(partial(whatif.take_up, asked.name))),
            "keep": (Naming, lambda asked: whatif.keep_as(asked.name, asked.overwrite)),
            "forget": (Naming, lambda asked: whatif.forget(asked.name)),
            "save": (Naming, lambda asked: {"path": str(whatif.save_plan(asked.name, asked.overwrite))}),
            "suggest": (Suggesting, lambda asked: self._start("suggest", partial(self._suggest, asked))),
            "optimise": (Optimising, lambda asked: self._start("optimise", partial(self._optimise, asked.effort))),
            "confirm": (Plain, lambda _: self._start("confirm", self._confirm)),
            "export": (Plain, lambda _: self._start("export", self._confirm)),
            "job": (Plain, lambda _: self._job()),
            "stop": (Plain, lambda _: self._stop()),
        }

    def app(self) -> Starlette:
        routes = [Route("/", self._page), Route("/api/{action}", self._act, methods=["POST"])]
        return Starlette(routes=[*routes, Route("/report/{run}", self._report)])

    def _page(self, _: Request) -> Response:
        nonce, city = secrets.token_urlsafe(), self.whatif.city
        template = templates(Path(__file__).parent / "assets").get_template("whatif.html")
        optimising = {"solvers": solver_names(), "usual": Effort(), "seconds": default_time_limit(city)}
        page = template.render(city=city, map=self._city, nonce=nonce, **optimising)
        policy = f"default-src 'none'; script-src 'nonce-{nonce}'; style-src 'nonce-{nonce}'; connect-src 'self'"
        policy += f"; img-src data: {TILES}; base-uri 'none'; form-action 'none'"
        return HTMLResponse(page, headers=PRIVATE | {"Content-Security-Policy": policy})

    def _report(self, request: Request) -> Response:
        if (path := self._reports.get(request.path_params["run"])) is None or not path.is_file():
            return PlainTextResponse("There is no such report. Export it again.", 404)
        return HTMLResponse(path.read_bytes(), headers=PRIVATE)

    async def _act(self, request: Request) -> Response:
        if (action := request.path_params["action"]) not in self._actions:
            return PlainTextResponse("There is no such action.", 404)
        return await run_in_threadpool(self._respond, action, await request.body())

    def _respond(self, action: str, body: bytes) -> Response:
        schema, act = self._actions[action]
        try:
            asked = validated(schema, _parsed(body), "Request")
            reply, status = act(asked) or replies.state(self.whatif, self._ground, asked.against) | self._job(), 200
        except NameTakenError as error:
            reply, status = {"error": str(error), "taken": True}, 409
        except (InputError, OSError) as error:
            reply, status = {"error": str(error)}, 400
        view = reply.pop("view", None)  # large, and finite already
        text = json.dumps(strict(reply) | {"view": view}, allow_nan=False, separators=(",", ":"))
        return Response(text, status, PRIVATE, "application/json")

    def _change(self, change: Callable[[], object]) -> None:
        with self._changing:
            if self.job and self.job.running and self.job.kind == "optimise":
                raise InputError("A solver is working on this plan. Stop it, or wait for it to end.")
            change()

    def _start(self, kind: str, work: Callable[[Job], Reply]) -> Reply:
        with self._changing:
            if self.job and self.job.running:
                raise InputError("Something else is still running. Stop it, or wait for it to end.")
            self.job = Job(kind, self.whatif.draft, work)
            self.job.start()
        return self._job()

    def _job(self) -> Reply:
        """What was found for another draft than the present one is not shown."""
        job = self.job
        return {"job": job.to_json() if job and (job.running or job.draft == self.whatif.draft) else None}

    def _stop(self) -> Reply:
        if self.job:
            self.job.stop()
        return self._job()

    def _suggest(self, asked: Suggesting, job: Job) -> Reply:
        job.progress = lambda: ("Trying the candidates", None)
        found = self.whatif.suggest(asked.kind, asked.vehicle, job.go_on)
        return {
            "edit": found.edit.model_dump(),
            "words": found.words,
            "figures": replies.figures(self.whatif, found.effect),
        }

    def _optimise(self, effort: Effort, job: Job) -> Reply:
        optimiser = self.whatif.optimiser(effort)
        job.progress, job.on_stop = optimiser.progress, optimiser.stop
        job.go_on()
        before, solution = job.draft, self.whatif.optimise(optimiser)
        job.draft = self.whatif.draft
        return {"status": solution.status, "notes": solution.notes, "changed": job.draft != before}

    def _confirm(self, job: Job) -> Reply:
        def progress(stage: str, done: int, total: int, _: str) -> None:
            job.progress = lambda: (stage, done / max(total, 1))
            job.go_on()

        confirmation = self.whatif.confirm(job.kind == "export", progress)
        folder = confirmation.results.folder
        self._reports[folder.name] = folder / "report.html"
        return replies.confirmed(self.whatif, confirmation)


def _parsed(body: bytes) -> Any:
    try:
        data = json.loads(body or b"{}")
        json.dumps(data, ensure_ascii=False).encode()  # half of a surrogate pair could not be saved
    except (ValueError, RecursionError):
        raise InputError("The request is not JSON.") from None
    return data
